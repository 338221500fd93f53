"""Without the compiler the kernel is plain Python, checks its indices, and gives the same fit."""

import json

import pytest
from cure_helpers import BASELINES, FAMILIES, baseline_of, trial
from processes import needs_compiler, run_python

import sqhopt_cure as sc

PROGRAM = """
import json, warnings
import sqhopt_cure as sc
warnings.simplefilter("ignore")
heights = []
for options in json.load(open("cases.json")):
    options["baseline"] = sc.Baseline(options["baseline"], knots=options.pop("knots"))
    heights.append(sc.fit("trial.csv", **options).loglik)
print(json.dumps(heights))
"""


def cases():
    """Every baseline and family at given values, with every kind of row, and one whole fit."""
    rows = [{"entry": "entry"}, {"time2": "upper"}, {"background": "other", "weights": "w"}]
    for k, baseline in enumerate(BASELINES):
        model = list(FAMILIES)[k % len(FAMILIES)]
        fixed = {"Intercept": 0.3, "x": -0.5, "latency:z": 0.2, "destructive:d": 0.4}
        yield {
            "formula": "x",
            "latency": "z",
            "destructive": "d",
            "model": model,
            "baseline": baseline,
            "fixed": fixed | BASELINES[baseline] | FAMILIES[model],
            **rows[k % len(rows)],
        }
    start = {"Intercept": 0.0}  # one run: plain Python would take a minute over the whole search
    yield {
        "formula": "x",
        "latency": "z",
        "model": "mixture",
        "baseline": "weibull",
        "start": start,
    }


@needs_compiler
def test_the_plain_kernel_gives_the_compiled_ones_numbers(tmp_path):
    data = trial()[:60].assign(other=0.02, w=2)
    data = data.assign(entry=data["time"] / 3, upper=(data["time"] + 1).where(data["event"] == 1))
    data.to_csv(tmp_path / "trial.csv")
    listed, expected = [], []
    for options in cases():
        baseline = baseline_of(options["baseline"])
        listed.append(options | {"knots": getattr(baseline, "knots", None)})
        expected.append(sc.fit(data, **options | {"baseline": baseline}).loglik)
    (tmp_path / "cases.json").write_text(json.dumps(listed))
    printed = run_python(PROGRAM, tmp_path, NUMBA_DISABLE_JIT="1")
    assert json.loads(printed) == pytest.approx(expected, rel=1e-9)
