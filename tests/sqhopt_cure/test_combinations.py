"""Pairs and triples of options, with every prediction. A new option joins `OPTIONS`.

An option changes the rows and `fit`'s arguments. A pair that has no meaning must be in `REFUSED`,
with the words of its refusal.
"""

import itertools
import json
import warnings

import life_helpers as life
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import reloaded, said
from scipy import stats

import sqhopt_cure as sc
from sqhopt_cure.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning", "ignore::RuntimeWarning")
ROWS = 500


def arguments_only(**arguments):
    return lambda rows, rng: (rows, arguments)


def weights(rows, rng):
    return rows.assign(w=rng.integers(0, 3, len(rows)) + (rows["z"] > 0)), {"weights": "w"}


def entry(rows, rng):
    rows = rows.assign(start=rng.uniform(-0.5, 0.5, len(rows)).clip(0))
    return rows[rows["time"] > rows["start"]], {"entry": "start"}


def intervals(rows, rng):
    lower = np.maximum(np.floor(4 * rows["time"]) / 4, rows.get("start", 0))
    upper = np.where(rows["event"], np.ceil(4 * rows["time"]) / 4, np.inf)
    rows = rows.assign(time=np.where(rows["event"], lower, rows["time"]), upper=upper)
    return rows.drop(columns="event"), {"time2": "upper"}


def where(rows, rng):
    others = rows.assign(endpoint="other", z=rows["z"] + 2)
    return pd.concat([rows.assign(endpoint="chosen"), others]), {"where": {"endpoint": "chosen"}}


def strata(rows, rng):
    return rows.assign(centre=np.where(rows["family"] % 2, "north", "south")), {"strata": "centre"}


def centres(rows, rng):
    """Those who have the event tend to be in the first six."""
    has_event = rows["event"] == 1 if "event" in rows else np.isfinite(rows["upper"])
    is_first = rng.random(len(rows)) < 0.35 + 0.3 * has_event
    return rows.assign(hospital=rows["family"] % 6 + 6 * is_first), {"frailty": "hospital"}


def with_gaps(rows, rng):
    return rows.assign(z=rows["z"].mask(rng.random(len(rows)) < 0.1)), {}


# In the order in which they are applied.
OPTIONS = {
    "lognormal": arguments_only(baseline="lognormal"),
    "spline": arguments_only(baseline="spline"),
    "cox": arguments_only(baseline="cox"),
    "bct": arguments_only(model="bct"),
    "promotion": arguments_only(model="promotion"),
    "none": arguments_only(model="none"),
    "shape": arguments_only(shape="x"),
    "cluster": arguments_only(cluster="family"),
    "robust": arguments_only(robust=True),
    "life table": arguments_only(background=life.life_table()),
    "weights": weights,
    "entry": entry,
    "intervals": intervals,
    "where": where,
    "link": arguments_only(link="probit"),
    "labels": arguments_only(labels={"x=1": "treated"}, per={"z": 2}),
    "strata": strata,
    "prior": arguments_only(prior=sc.Prior("survival", stats.beta(16, 4), {"x": 0}, 12, 4)),
    "slopes": arguments_only(prior=sc.Prior("slopes", stats.norm(0, 0.5))),
    "frailty": centres,
    "ridge": arguments_only(penalty="ridge", strength=5.0),
    "lasso": arguments_only(penalty="lasso", unpenalised="x"),
    "impute": with_gaps,
    "score": arguments_only(),
    "competing": arguments_only(),
    "waning": arguments_only(),  # these change what is asked of the fit
    "posterior": arguments_only(),
}
EXCLUSIVE = [{"lognormal", "spline", "cox"}, {"bct", "promotion", "none"}, {"prior", "slopes"}]
EXCLUSIVE += [{"slopes", "ridge", "lasso"}, {"impute", "score", "posterior", "competing"}]
EXCLUSIVE += [{"waning", "competing"}]
WANING = (0.5, 1.5)
REFUSED = {
    **{(model, "link"): "only the mixture model has a link" for model in EXCLUSIVE[1]},
    ("spline", "shape"): "no shape parameter",
    ("cox", "shape"): "no shape parameter",
    ("cox", "none"): "cannot be without cure",
    ("cox", "life table"): "background hazard cannot be added",
    ("cox", "intervals"): "needs exact event times",
    ("cox", "frailty"): "takes no frailty",
    ("none", "frailty"): "acts on the cure rate",
    ("entry", "frailty"): "delayed entry",
    **dict.fromkeys([("cluster", "frailty"), ("robust", "frailty")], "leave one of the two out"),
    ("cox", "prior"): "not on a prediction over time",
    **dict.fromkeys(itertools.product(["cluster", "robust"], EXCLUSIVE[2]), "true likelihood"),
}
REFUSED_OF_FIT = {
    ("lasso", "posterior"): "no honest errors",
    ("entry", "score"): "followed from time 0",
    ("intervals", "score"): "need exact times",
    ("cox", "waning"): "waning blends two hazards",
    ("cox", "posterior"): "have no posterior",
    **dict.fromkeys([("cluster", "posterior"), ("robust", "posterior")], "true likelihood"),
}
REFUSED_TO_POOL = {
    ("lasso", "impute"): "no honest errors",
    ("cox", "impute", "waning"): "waning blends two hazards",
    **{
        (name, "impute"): "cannot go with"
        for name in ("weights", "cluster", "intervals", "frailty")
    },
}
REFUSED_TO_JOIN = {
    "life table": "has a background",
    "intervals": "has intervals",
    **dict.fromkeys(["cluster", "robust"], "not independent"),
}
# Each with its points, and the options that it needs and cannot have. Under waning, 300 draws of a
# time would take seconds in each case, so test_waning has those.
PREDICTIONS = {
    "cure_rate": (None, set(), {"none"}),
    "survival": (2.0, set(), set()),
    "hazard": (1.0, set(), {"cox"}),
    "quantile": (0.2, set(), {"cox", "waning"}),
    "restricted_mean": (5.0, set(), set()),
    "cured_given_survival": (2.0, set(), {"none"}),
    "time_to_cure": (0.8, set(), {"none", "cox", "waning"}),
    "life_years": (20.0, set(), set()),
    "life_years_lost": (None, {"life table"}, set()),
    "crude_probability": (3.0, {"life table"}, set()),
}


def combinations(size):
    every = itertools.combinations(OPTIONS, size)
    return [some for some in every if all(len(group & set(some)) < 2 for group in EXCLUSIVE)]


def drawn(size, count):
    every = combinations(size)
    return [every[k] for k in np.random.default_rng(size).permutation(len(every))[:count]]


QUICK = drawn(2, 5) + drawn(3, 5)
CASES = [
    pytest.param(some, id=" + ".join(some), marks=() if some in QUICK else pytest.mark.lengthy)
    for some in combinations(2) + drawn(3, 40)
]


def case(chosen):
    rng = np.random.default_rng([list(OPTIONS).index(name) for name in chosen])
    patients = life.patients(ROWS).assign(z=rng.normal(size=ROWS), family=np.arange(ROWS) // 2)
    other_causes = (
        {"background": life.life_table(), "unit": "years"} if "life table" in chosen else {}
    )
    truth = (
        life.TRUTH | {"z": 0.5, "gamma1": 0.7} | ({"Intercept": 20.0} if "none" in chosen else {})
    )
    design = sc.Design(
        patients,
        truth,
        sc.Censoring(uniform=(7, 11)),
        formula="x + z",
        model="mixture",
        **other_causes,
    )
    rows = patients.assign(**sc.simulate(design, seed=int(rng.integers(1000)))[["time", "event"]])
    arguments = {"formula": "x + z", "model": "mixture", "unit": "years"}
    for name in chosen:
        rows, more = OPTIONS[name](rows, rng)
        arguments |= more
    return rows.reset_index(drop=True), arguments


def asked_for(chosen):
    for name, (at, needs, excludes) in PREDICTIONS.items():
        if needs <= set(chosen) and not excludes & set(chosen):
            yield name, at


def scenario(chosen):
    return {"waning": WANING, "towards": {"x": 0}} if "waning" in chosen else {}


def numbers(source, chosen, newdata=None):
    """Each prediction for the treated, standardised, with the delta method's limits."""
    tables = [
        source.average(name, {"x": 1}, newdata, at=at, method="delta", **scenario(chosen))
        for name, at in asked_for(chosen)
    ]
    return pd.concat(tables)[["estimate", "lower", "upper"]].to_numpy()


def flags(arguments, folder):
    for name, value in arguments.items():
        if name == "background":
            life.table_rows().to_csv(folder / "table.csv", index=False)
            yield from ["--life-table", str(folder / "table.csv")]
            yield from (f"--{role}={column}" for role, column in life.COLUMNS.items())
        elif name in ("where", "per"):
            yield from (f"--{name}={column}={given}" for column, given in value.items())
        elif name == "prior":
            text = f"{value.distribution.dist.name}{value.distribution.args}"
            cells = {"on": value.on, "distribution": text, "at": value.at, "given": value.given}
            pd.DataFrame([cells | dict(value.rows or {})]).to_csv(folder / "p.csv", index=False)
            yield f"--prior={folder / 'p.csv'}"
        elif name == "labels":
            yield from (word for pair in value.items() for word in ("--label", *pair))
        else:
            yield f"--{name}" if value is True else f"--{name}={value}"


def from_the_command_line(rows, arguments, chosen, folder, status):
    file, saved = str(folder / "trial.csv"), str(folder / "command.json")
    rows.to_csv(file, index=False)
    fitted = CliRunner().invoke(main, ["fit", file, *flags(arguments, folder), "--save", saved])
    assert fitted.exit_code == status, fitted.output
    for name, at in asked_for(chosen):
        points = [] if at is None else [f"--times={at}"]
        points += ["--waning={},{}".format(*WANING)] if "waning" in chosen else []
        command = ["predict", saved, file, f"--quantity={name}", *points, "--by=x", "--json"]
        result = CliRunner().invoke(main, command)
        assert result.exit_code == 0, result.output
        treated = json.loads(result.stdout)["predictions"][1]
        yield [treated[column] for column in ("estimate", "lower", "upper")]


def with_copies(rows, arguments):
    """A row's weight as its copies. Under sampling weights, those are one cluster."""
    copies = rows.reset_index(names="row").loc[lambda d: d.index.repeat(d["w"])]
    kept = {name: value for name, value in arguments.items() if name not in ("weights", "robust")}
    return copies, ({"cluster": "row"} | kept if arguments.get("robust") else kept)


def assert_scores_agree(fit, rows, folder):
    own = fit.score(times=[1, 3])
    pd.testing.assert_frame_equal(reloaded(fit, folder).score(rows[::-1], [1, 3]), own, rtol=1e-6)
    validated = fit.validate([1, 3], replicates=4)
    assert validated["apparent"].tolist() == own["estimate"].tolist()
    is_small = validated["optimism"].abs() < own["upper"] - own["lower"]
    assert is_small[own["measure"] != "calibration_slope"].all()  # which needs more replicates


def assert_pooled_is_near_the_complete_rows(fit, rows, arguments, chosen, folder):
    """A tenth is missing, completely at random."""
    names = ("where", "entry", "weights", "cluster", "time2", "frailty")
    reading = {name: arguments[name] for name in names if name in arguments}
    tables = sc.impute(rows, "time", "event", ["x", "z"], 3, **reading)
    pooled = sc.pool(sc.fit(one, **arguments) for one in tables)
    found, expected = numbers(pooled, chosen), numbers(fit, chosen)
    assert np.abs((found - expected) / np.diff(expected[:, 1:])).max() < 0.35
    rows.to_csv(folder / "trial.csv", index=False)
    command = ["fit", str(folder / "trial.csv"), *flags(arguments, folder), "--impute=3"]
    result = CliRunner().invoke(main, command)
    assert "pooled over 3 imputations" in result.output


def assert_twin_causes_share_the_events(rows, arguments, chosen):
    """The second cause has every third event."""
    if "intervals" in chosen:
        fits = dict.fromkeys((1, 2), sc.fit(rows, **arguments))
    else:
        rows = rows.assign(event=rows["event"] * (1 + (rows.index % 3 == 0)))
        fits = {cause: sc.fit(rows, event_value=cause, **arguments) for cause in (1, 2)}
    if refusals := [words for name, words in REFUSED_TO_JOIN.items() if name in chosen]:
        with pytest.raises(ValueError, match="|".join(refusals)):
            sc.competing_risks(fits)
        return
    both = sc.competing_risks(fits)
    found = both.average("cumulative_incidence", at=3, level=None)["estimate"]
    assert found.sum() + both.average("survival", at=3, level=None)[
        "estimate"
    ].item() == pytest.approx(1)
    observed = both.aalen_johansen(3)
    assert ((found - observed["estimate"]).abs() < 1.5 * observed["stderr"]).all()


def assert_lasso_agrees(fit, rows, arguments, chosen, folder):
    expected = numbers(fit, chosen)
    assert np.isfinite(expected[:, 0]).all() and np.isnan(expected[:, 1:]).all()
    np.testing.assert_allclose(numbers(reloaded(fit, folder), chosen, rows), expected, 1e-6)
    printed = list(from_the_command_line(rows, arguments, chosen, folder, 1 - fit.converged))
    np.testing.assert_allclose(np.array(printed, dtype=float), expected, 1e-3)
    assert sc.fit(rows[::-1], **arguments).strength == pytest.approx(fit.strength, rel=1e-4)


@pytest.mark.parametrize("chosen", CASES)
def test_options_that_meet_give_one_answer(chosen, tmp_path, request):
    rows, arguments = case(chosen)
    if refusals := [words for pair, words in REFUSED.items() if set(pair) <= set(chosen)]:
        with pytest.raises(ValueError, match="|".join(refusals)):
            sc.fit(rows, **arguments)
        return
    if "competing" in chosen:
        assert_twin_causes_share_the_events(rows, arguments, chosen)
        return
    fit = sc.fit(rows, **arguments)
    if "posterior" in chosen:
        request.getfixturevalue("sampler")
    if refusals := [words for pair, words in REFUSED_TO_POOL.items() if set(pair) <= set(chosen)]:
        with pytest.raises(ValueError, match="|".join(refusals)):
            assert_pooled_is_near_the_complete_rows(fit, rows, arguments, chosen, tmp_path)
        return
    if refusals := [words for pair, words in REFUSED_OF_FIT.items() if set(pair) <= set(chosen)]:
        with pytest.raises(ValueError, match="|".join(refusals)):
            numbers(fit, chosen)
            fit.score(times=1) if "score" in chosen else fit.posterior()
        return
    if "impute" in chosen:
        assert_pooled_is_near_the_complete_rows(fit, rows, arguments, chosen, tmp_path)
        return
    if "score" in chosen:
        assert_scores_agree(fit, rows, tmp_path)
        return
    if "lasso" in chosen:
        assert_lasso_agrees(fit, rows, arguments, chosen, tmp_path)
        return
    expected = numbers(fit, chosen)
    assert np.isfinite(expected).all() or said(fit, "not converged")
    # Where the likelihood has no maximum, limits depend on where the search stops.
    compared = np.isfinite(np.diff(expected[:, 1:])) & [True, fit.converged, fit.converged]

    def assert_same(found, claim, tolerance=1e-3):
        """To within this share of each interval's width."""
        errors = np.abs(np.array(found, dtype=float) - expected) / np.diff(expected[:, 1:])
        assert errors[compared].max() < tolerance, (claim, errors.round(4))

    assert_same(numbers(reloaded(fit, tmp_path), chosen, rows), "loaded equals live")
    printed = list(from_the_command_line(rows, arguments, chosen, tmp_path, 1 - fit.converged))
    assert_same(printed, "the command line equals Python")
    if "spline" in chosen:  # whose knots are placed among the rows
        arguments |= {"baseline": sc.Baseline("spline", knots=fit.knots)}
    if "weights" in chosen:
        copies, unweighted = with_copies(rows, arguments)
        assert_same(numbers(sc.fit(copies, **unweighted), chosen), "weights equal copies", 5e-3)
    if "cluster" in chosen:
        stronger = {"strength": 3 * fit.strength} if fit.penalty else {}
        tripled = sc.fit(pd.concat([rows] * 3), **arguments | stronger)
        assert_same(numbers(tripled, chosen), "copies within a cluster change nothing", 5e-3)

    if "labels" in chosen:
        assert {"x: treated", "z, per 2"} < {*fit.effects(method="wald")["label"], ""}

    if not fit.converged:  # a spline's last slope may run to 0
        with pytest.raises(ValueError, match="draws need a converged fit"):
            fit.draws()
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the likelihood is far from normal")
        draws = (
            fit.posterior(300, seed=1).draws if "posterior" in chosen else fit.draws(300, seed=1)
        )
    values = [
        draws.average(name, {"x": 1}, at=at, **scenario(chosen)).to_numpy()
        for name, at in asked_for(chosen)
    ]
    quantiles = [np.quantile(one, [0.5, 0.025, 0.975]) for one in values]
    assert_same(quantiles, "draws agree with intervals", 0.2)
