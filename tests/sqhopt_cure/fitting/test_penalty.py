import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import FAMILIES, reference, reloaded, rows_of, said, weibull_mixture_loglik
from scipy import optimize, stats
from scipy.special import expit

import sqhopt_cure as sc
from sqhopt_cure.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")


def wide(rows, columns, seed=1):
    """Only the first two covariates matter."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("v")
    time = np.where(
        rng.random(rows) < expit(1.5 * table["v0"] - table["v1"]), rng.weibull(1.5, rows), 99
    )
    end = rng.uniform(2, 6, rows)
    return table.assign(time=np.minimum(time, end), event=time < end), " + ".join(table)


ROWS, FORMULA = wide(200, 6)


def fit(rows=ROWS, **arguments):
    return sc.fit(rows, **{"formula": FORMULA, "model": "mixture", "penalty": "lasso"} | arguments)


@pytest.mark.parametrize(
    "name", ["e1690_penalised", "e1684_penalised_latency", "e1690_penalised_separated"]
)
def test_ridge_and_lasso_match_glmnet_with_the_same_zeros(shared, name):
    record = reference(shared, "penalised", name)
    latency = record.get("latency_formula")
    for expected in (one for one in record["fits"] if one["penalty"] != "cauchy"):
        is_lasso = expected["penalty"] == "lasso"
        found = sc.fit(
            rows_of(shared, record), record["time"], record["event"], model="mixture",
            formula=record["formula"], latency=latency,
            unpenalised=latency and f"latency:{latency}",
            penalty="lasso" if is_lasso else "ridge",
            strength=expected["lam"] if is_lasso else expected["scale"] ** -2,
        )  # fmt: skip
        params, wanted = found.params, np.array([*expected["coefficients"].values()])
        params[-2:] = np.log(params[-2:])
        assert params.tolist() == pytest.approx(wanted, abs=1e-4)
        assert (params == 0).tolist() == (wanted == 0).tolist()
        assert found.loglik + found.log_prior == pytest.approx(expected["objective"], abs=1e-6)


def test_the_cox_lasso_matches_an_independent_one_in_both_parts(shared):
    record = reference(shared, "lasso", "e1690_cox_mixture_lasso", "reference2.json")
    rows, columns = rows_of(shared, record), record["columns"]
    rows[columns] = (rows[columns] - rows[columns].mean()) / rows[columns].std()
    formula, n = " + ".join(columns), len(rows)
    for step in record["path"]:
        strength = step["penalty"] * n / np.sqrt(1 - 1 / n)
        found = fit(rows, formula=formula, latency=formula, baseline="cox", strength=strength)
        wanted = pd.Series(step["zero_tail_independent"]["coefficients"])
        assert found.params.tolist() == pytest.approx(wanted.tolist(), abs=1e-4)
        assert (found.params == 0).tolist() == (wanted == 0).tolist()


def test_the_lasso_meets_its_optimality_conditions_in_a_separate_likelihood():
    found = fit(strength=6.0)
    design = np.column_stack([np.ones(len(ROWS)), ROWS.iloc[:, :6]])
    slopes, gammas = found.params.to_numpy()[:7], found.params.to_numpy()[7:]

    def loglik(b):
        return weibull_mixture_loglik(ROWS, expit(-design @ b), *gammas)

    scores = [(loglik(slopes + h) - loglik(slopes - h)) / 2e-5 for h in 1e-5 * np.eye(7)[1:]]
    scores, signs = scores / design[:, 1:].std(axis=0), np.sign(slopes[1:])
    assert 0 < np.count_nonzero(signs) < 6
    assert scores[signs != 0] == pytest.approx(6 * signs[signs != 0], abs=1e-3)
    assert np.abs(scores[signs == 0]).max() < 6


def test_a_ridge_is_a_normal_prior_on_the_slopes():
    ridge = fit(penalty="ridge", strength=4.0)
    prior = fit(penalty=None, prior=sc.Prior("slopes", stats.norm(0, 0.5)))
    pd.testing.assert_frame_equal(ridge.conf_int(), prior.conf_int(method="wald"), atol=1e-5)
    assert "ridge penalty of strength 4, as stated" in ridge.summary()


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_the_held_out_likelihood_is_that_of_refits_without_each_row(penalty):
    rows = ROWS[:60]
    path = fit(rows, formula="v0 + v1", penalty=penalty, folds=60, fixed={"gamma1": 0.7}).path()
    line, total = path.iloc[25], 0.0
    sizes = rows[["v0", "v1"]].std(ddof=0)
    for k in rows.index:
        others = rows.drop(k)

        # The folds keep the whole sample's standardisation.
        def objective(p, others=others):
            slopes = p[1:3] * sizes.to_numpy()
            cost = np.abs(slopes).sum() if penalty == "lasso" else slopes @ slopes / 2
            return line["strength"] * 59 / 60 * cost - loglik(others, p)

        def loglik(some, p):
            cure = expit(-p[0] - some[["v0", "v1"]].to_numpy() @ p[1:3])
            return weibull_mixture_loglik(some, cure, 0.7, np.exp(p[3]))

        start = [*line[["Intercept", "v0", "v1"]], np.log(line["gamma2"])]
        total += loglik(rows.loc[[k]], optimize.minimize(objective, start).x)
    assert line["held_out"] == pytest.approx(total, abs=0.01)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_the_chosen_strength_is_the_paths_best_whatever_the_order_of_the_rows(penalty):
    found, shuffled = (
        fit(penalty=penalty),
        fit(ROWS.sample(frac=1, random_state=1), penalty=penalty),
    )
    path = found.path()
    best = path.loc[path["held_out"].idxmax()]
    assert found.strength == best["strength"] == pytest.approx(shuffled.strength)
    assert best[found.params.index].tolist() == pytest.approx(found.params.tolist(), abs=1e-3)
    assert path["held_out"].tolist() == pytest.approx(
        shuffled.path()["held_out"].tolist(), abs=1e-3
    )
    assert not np.allclose(path["held_out"], fit(penalty=penalty, seed=2).path()["held_out"])


def test_folds_keep_clusters_whole():
    rows, formula = wide(80, 20)
    copies = pd.concat([rows.reset_index(names="patient")] * 3)
    leaky, whole = (fit(copies, formula=formula, cluster=one) for one in (None, "patient"))
    assert whole.strength == pytest.approx(3 * fit(rows, formula=formula).strength, rel=0.15)
    assert leaky.strength < whole.strength / 2


@pytest.mark.parametrize("baseline", ["weibull", "cox"])
@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_more_covariates_than_rows(penalty, baseline):
    rows, formula = wide(80, 100)
    found = fit(rows, formula=formula, penalty=penalty, baseline=baseline)
    assert found.converged and found.params[1:101].idxmax() == "v0"
    assert found.score(wide(2000, 100, seed=2)[0], 2)["estimate"][0] > 0.55
    assert "effective parameters" in found.summary()


@pytest.mark.lengthy
@pytest.mark.parametrize("model", FAMILIES)
def test_every_family_takes_a_lasso_and_the_weakest_is_its_plain_fit(model):
    plain, weak = fit(model=model, penalty=None), fit(model=model, strength=1e-7)
    assert weak.loglik == pytest.approx(plain.loglik, abs=2e-3)
    assert fit(model=model).path()["nonzero"].iloc[0] == 0


def test_a_lasso_gives_estimates_and_no_limits_and_is_saved_whole(tmp_path):
    found = fit()
    for one in found, reloaded(found, tmp_path):
        assert (one.penalty, one.strength, one.aic) == ("lasso", found.strength, found.aic)
        assert one.stderr.isna().all() and one.effects()[["lower", "upper", "p"]].isna().all(
            axis=None
        )
        assert "chosen by 5-fold cross-validation" in one.summary()
        with pytest.warns(sc.CureWarning, match="no honest errors"):
            assert one.cure_rate(ROWS[:2])["lower"].isna().all()
    for ask in "conf_int", "anova", "draws", "posterior", "influence":
        with pytest.raises(ValueError, match="no honest errors"):
            getattr(found, ask)()
    with pytest.raises(ValueError, match="has a penalty"):
        found.bootstrap()
    assert found.aic / 2 + found.loglik == pytest.approx(np.count_nonzero(found.params))


@pytest.mark.lengthy
@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_the_command_reports_a_penalised_fit(penalty, tmp_path):
    file, page = tmp_path / "trial.csv", tmp_path / "report.html"
    ROWS.to_csv(file, index=False)
    flags = [f"--formula={FORMULA}", f"--penalty={penalty}", "--folds=3", "--seed=4", "--json"]
    result = CliRunner().invoke(main, ["fit", str(file), *flags, f"--report={page}"])
    expected = fit(model="bct", penalty=penalty, folds=3, seed=4).strength
    assert json.loads(result.stdout)["strength"] == pytest.approx(expected)
    assert "penalty&#39;s path" in page.read_text("utf-8")


def test_a_separated_fit_names_the_remedies_and_they_work():
    rows = ROWS.assign(rare=~ROWS["event"] & (ROWS.index < 20))
    assert said(fit(rows, formula="rare", penalty=None), "penalty='ridge' or a prior")
    assert fit(rows, formula="rare", penalty="ridge", strength=1).converged
    with pytest.raises(sc.DataError, match="penalty or prior"):
        fit(wide(30, 20)[0], formula=wide(30, 20)[1], penalty=None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"penalty": "elastic"}, "must be 'ridge' or 'lasso'"),
        ({"strength": 0}, "positive number"),
        ({"penalty": None, "strength": 1}, "need penalty"),
        ({"folds": 1}, "from 2 to"),
        ({"formula": "1"}, "no slope is left"),
        ({"method": "em"}, "default method"),
        ({"prior": sc.Prior("slopes", stats.norm())}, "leave one of the two out"),
        ({"cluster": "event"}, "too few"),
    ],
)
def test_a_penalty_that_has_no_meaning_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        fit(**arguments)


def test_a_ridge_that_takes_most_of_the_slopes_says_that_its_intervals_show_nothing():
    noise = fit(formula="v3 + v4 + v5", penalty="ridge")
    assert said(noise, "show no absence of an effect")
    assert not said(fit(formula="v0 + v1", penalty="ridge"), "absence")
    with pytest.warns(sc.CureWarning, match="varies too much"):
        assert np.isnan(noise.validate(2, 20)["corrected"].iloc[-1])


def test_a_ridge_is_validated_with_rare_levels_and_warns_of_gross_overfitting():
    rows = ROWS.assign(site=[f"s{k % 70}" for k in range(len(ROWS))])
    with pytest.warns(sc.CureWarning, match="grossly overfitted"):
        table = fit(rows[:140], formula="site", penalty="ridge", strength=0.5).validate(2, 8)
    assert table.attrs["replicates"] == 8
    assert fit(ROWS.assign(v5=3.0), penalty="ridge", strength=1).params["v5"] == pytest.approx(
        0, abs=1e-6
    )


def test_an_ensemble_with_a_lasso_has_no_limits():
    table = sc.ensemble([fit(), fit(penalty=None)]).cure_rate(ROWS[:2])
    assert table["estimate"].notna().all() and table[["lower", "upper"]].isna().all(axis=None)
