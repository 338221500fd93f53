"""A fit's arguments repeat it on other rows, and a grid of fits reads its rows once."""

import pandas as pd
import pytest

import sqhopt_cure as sc
from sqhopt_cure.fitting import spec as specs
from sqhopt_cure.io.reader import as_table
from sqhopt_cure.results.fit import fitted_model
from sqhopt_cure.results.refitting import fit_sample
from sqhopt_cure.results.training import solution_of

FIRST, SECOND = (sc.simulate(sc.BinaryDesign(), seed=seed) for seed in (1, 2))


@pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
@pytest.mark.parametrize("baseline", ["spline", "cox"])
def test_a_fits_spec_repeats_it_on_other_rows(baseline):
    fixed = {"alpha": 0.5}
    fit = sc.fit(FIRST, formula="x", baseline=baseline, fixed=fixed)
    expected = sc.fit(SECOND, formula="x", baseline=baseline, fixed=fixed)
    fixed["alpha"] = 0.0
    spec = solution_of(fitted_model(fit), "this test").spec
    again = sc.Fit(fit_sample(spec, spec.sample(as_table(SECOND, "time"))))
    pd.testing.assert_series_equal(again.params, expected.params)
    assert again.knots.tolist() == expected.knots.tolist()


@pytest.mark.parametrize(
    ("models", "reads"), [(["mixture", "promotion"], 1), (["mixture", "none"], 2)]
)
def test_select_reads_the_rows_once_for_each_set_of_formulas(monkeypatch, models, reads):
    calls, to_sample = [], specs.to_sample
    monkeypatch.setattr(specs, "to_sample", lambda *args: calls.append(args) or to_sample(*args))
    ranking = sc.select(FIRST, formula="x", models=models, baselines=["weibull", "lognormal"])
    assert (len(ranking), len(calls)) == (4, reads)


def test_select_refuses_an_argument_that_fit_lacks():
    with pytest.raises(TypeError, match="unexpected keyword argument 'formla'"):
        sc.select(FIRST, formla="x")
