"""Help that groups a command's many flags, with the common ones first."""

from __future__ import annotations

import click

# By the parameters' names. One that is in no section stands in the first, after those.
SECTIONS = {
    "Common options": "time event event_value causes formula latency model models baseline "
    "baselines report save as_json",
    "More of the model": "link knots strata shape destructive frailty cluster robust fixed",
    "Words in tables and plots": "labels per",
    "Choosing rows": "where subject missing",
    "Times, censoring and weights": "time2 entry weights origin unit dayfirst last_contact "
    "zero_time",
    "Deaths from other causes": "life_table age sex date smr background",
    "Priors and shrinkage": "prior count penalty strength folds unpenalised",
    "Resampling and imputation": "bootstrap validate impute seed scheduler",
    "Arms and extrapolation": "by times horizon discount waning",
    "If the file is misread": "sep decimal encoding skip_rows sheet",
    "The solver": "start method settings",
}


class Sectioned(click.Command):
    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        records = {one.name: one.get_help_record(context) for one in self.get_params(context)}
        sections = [[records.pop(name, None) for name in one.split()] for one in SECTIONS.values()]
        sections[0] += records.values()
        for title, rows in zip(SECTIONS, sections, strict=True):
            if any(rows):
                with formatter.section(title):
                    formatter.write_dl([row for row in rows if row])
