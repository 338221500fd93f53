"""Weights, clusters, refits and the bootstrap of an estimate."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import LinearConstraint

import sqhopt
from sqhopt import Covariance, Positive, Simplex

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
GROUPS = RNG.integers(0, 40, 200)
DESIGN = np.column_stack([np.ones(200), RNG.normal(size=200), RNG.normal(size=40)[GROUPS]])
COUNTS = RNG.poisson(np.exp(DESIGN @ [0.5, 0.3, -0.2] + RNG.normal(0, 0.5, 40)[GROUPS]))
WEIGHTS = RNG.integers(0, 4, 200)


def poisson_terms(b, design, counts):
    return counts * (design @ b) - np.exp(design @ b)


def poisson(rows=slice(None), **more):
    return sqhopt.mle(poisson_terms, np.zeros(3), args=(DESIGN[rows], COUNTS[rows]), **more)


def sandwich(b, weights, groups, design=DESIGN):
    mean, counted = np.exp(design @ b), weights > 0
    bread = np.linalg.inv(design.T * (weights * mean) @ design)
    scores = pd.DataFrame(design * (weights * (COUNTS - mean))[:, None]).groupby(groups).sum()
    clusters, terms = np.unique(groups[counted]).size, counted.sum()
    factor = clusters / (clusters - 1) * (terms - 1) / (terms - b.size)
    return factor * bread @ scores.T.to_numpy() @ scores.to_numpy() @ bread


def test_cluster_errors_are_those_of_statsmodels():
    sm = pytest.importorskip("statsmodels.api")
    model = sm.GLM(COUNTS, DESIGN, sm.families.Poisson())
    peer = model.fit(cov_type="cluster", cov_kwds={"groups": GROUPS})
    estimate = poisson(cluster=GROUPS)
    assert_allclose(estimate.cov, peer.cov_params(), rtol=1e-4)
    assert_allclose(estimate.conf_int(), peer.conf_int(), atol=1e-5)
    theirs = peer.wald_test(np.eye(3)[1:], scalar=True)
    assert estimate.wald_test(x1=0, x2=0).pvalue == pytest.approx(theirs.pvalue, rel=1e-3)


@pytest.mark.parametrize("labels", [GROUPS, pd.Series(GROUPS).map("site {}".format), -GROUPS / 7])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_clusters_by_any_labels_and_with_weights(labels, weights):
    estimate = poisson(cluster=labels, weights=weights)
    expected = sandwich(estimate.params, np.ones(200) if weights is None else weights, GROUPS)
    assert estimate.robust
    assert_allclose(estimate.cov, expected, rtol=1e-4)


def test_clusters_under_an_equality_are_those_of_the_smaller_model():
    estimate = poisson(cluster=GROUPS, constraints=LinearConstraint([[0, 1, 1]], 0, 0))
    smaller = np.column_stack([DESIGN[:, 0], DESIGN[:, 1] - DESIGN[:, 2]])
    expected = sandwich(estimate.params[:2], np.ones(200), GROUPS, smaller)
    assert_allclose(estimate.cov[:2, :2], expected, rtol=1e-4)


def test_weights_count_copies():
    weighted, copied = poisson(weights=WEIGHTS), poisson(np.repeat(np.arange(200), WEIGHTS))
    for name in "params", "loglik", "stderr", "bic":
        assert_allclose(getattr(weighted, name), getattr(copied, name), rtol=1e-5)
    assert_allclose(weighted.conf_int(), copied.conf_int(), atol=1e-4)
    assert weighted.test(x2=0).statistic == pytest.approx(copied.test(x2=0).statistic)


def test_the_scale_of_sampling_weights_does_not_matter():
    one, other = (poisson(weights=scale * WEIGHTS, robust=True) for scale in (1, 1000))
    assert_allclose(one.stderr, other.stderr, rtol=1e-4)


def test_a_term_of_no_weight_may_have_no_value():
    y = np.array([1.0, np.nan, 3.0])
    assert sqhopt.mle(lambda x: -((y - x) ** 2), [0], weights=[1, 0, 3]).params == pytest.approx(
        2.5
    )


@pytest.mark.parametrize(("count", "words"), [(3, "singular"), (12, "too small")])
def test_few_clusters_are_warned_of(count, words):
    with pytest.warns(UserWarning, match=f"only {count} clusters for 3 parameters.*{words}"):
        poisson(cluster=GROUPS % count)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"robust": "cluster"}, "cluster="),
        ({"robust": "HC3"}, "cluster="),
        ({"cluster": GROUPS[1:]}, "199 values"),
        ({"cluster": np.ones(200)}, "one cluster"),
        ({"cluster": np.where(GROUPS, GROUPS, np.nan)}, "is missing"),
        ({"cluster": np.column_stack([GROUPS, GROUPS])}, "one way"),
        ({"weights": WEIGHTS[1:]}, "199 values"),
        ({"weights": WEIGHTS - 1}, "not negative"),
        ({"weights": 0 * WEIGHTS}, "all the weights are 0"),
    ],
)
def test_bad_units_are_refused(more, words):
    with pytest.raises((TypeError, ValueError), match=words):
        poisson(**more)


@pytest.mark.parametrize("name", ["weights", "cluster"])
def test_they_need_the_terms(name):
    with pytest.raises(ValueError, match="term"):
        sqhopt.mle(lambda x: -x @ x, [1.0], **{name: [1, 2]})


@pytest.mark.parametrize("name", ["weights", "cluster"])
def test_a_series_in_another_order_than_the_terms_is_refused(name):
    table = pd.DataFrame({"y": COUNTS, "weights": WEIGHTS, "cluster": GROUPS})
    given, shuffled = {name: table[name]}, table.y.sort_values()
    estimate = sqhopt.mle(lambda x, y: -((y - x[0]) ** 2), [0], args=(table.y,), **given)
    assert estimate.params == pytest.approx(np.average(COUNTS, weights=given.get("weights")))
    with pytest.raises(ValueError, match=f"index of {name}.*another order"):
        estimate.refit((shuffled,), **given)


def test_a_clustered_estimate_has_no_likelihood_ratio():
    with pytest.raises(ValueError, match="wald_test"):
        poisson(cluster=GROUPS).test(x2=0)


def test_a_refit_is_the_fit_of_the_other_data():
    half, estimate = slice(100), poisson(weights=WEIGHTS)
    again = estimate.refit((DESIGN[half], COUNTS[half]), weights=WEIGHTS[half])
    assert_allclose(again.table(), poisson(half, weights=WEIGHTS[half]).table(), atol=1e-4)
    clustered = estimate.refit(cluster=GROUPS)
    assert_allclose(clustered.cov, sandwich(estimate.params, WEIGHTS, GROUPS), rtol=1e-4)
    with pytest.raises(ValueError, match="pass weights="):
        estimate.refit((DESIGN[half], COUNTS[half]))
    with pytest.raises(ValueError, match="weights would not belong"):
        estimate.bootstrap(lambda rng: (DESIGN, COUNTS), 5)


def test_a_refit_of_a_fixed_fit_stays_fixed():
    def normal(p, y):
        return stats.norm.logpdf(y, p["mu"], p["sd"])

    fixed = sqhopt.mle(normal, {"mu": 0.0, "sd": Positive(1.0)}, args=(COUNTS,)).fix(mu=1)
    assert_allclose(fixed.refit((np.array([4.0, -2.0]),)).params, [1, 3], atol=1e-6)


def test_a_refit_starts_afresh_where_the_estimate_has_no_likelihood():
    def uniform(x, y):
        return -y.size * np.log(x[0]) - 1 / (x[0] - y.max()) if x[0] > y.max() else -np.inf

    estimate = sqhopt.mle(uniform, [100.0], args=(np.array([1.0, 2.0]),))
    top = estimate.refit((np.array([1.0, 50.0]),)).params[0]
    assert 2 / top == pytest.approx((top - 50) ** -2, rel=1e-5)


@pytest.mark.parametrize("through_objective", [False, True])
def test_the_bootstrap_is_in_the_users_entries(through_objective):
    rows, drawn = np.random.default_rng(1).multivariate_normal([0, 0], [[4, 1], [1, 1]], 30), []

    def loglik(p, y):
        return stats.multivariate_normal.logpdf(y, [0, 0], p["cov"])

    def resample(rng):
        drawn.append(y := rng.choice(rows, 30))
        return (y,)

    estimate = sqhopt.mle(loglik, {"cov": Covariance(np.eye(2))}, args=(rows,))
    if through_objective:
        objective = estimate.objective
        found = sqhopt.bootstrap(lambda rng: objective.replace(args=resample(rng)), 4, seed=1)
    else:
        found = estimate.bootstrap(resample, 4, seed=1)
    assert estimate.names == ("cov[0,0]", "cov[1,0]", "cov[1,1]")
    moments = [(y.T @ y / 30)[np.tril_indices(2)] for y in drawn]
    assert_allclose(sorted(found.params.tolist()), sorted(map(list, moments)), atol=1e-5)


def test_the_bootstrap_counts_failed_refits():
    def resample(rng):
        return (rng.multinomial(50, [0.3, 0.7]) * (np.nan if rng.random() < 0.2 else 1),)

    estimate = sqhopt.mle(
        lambda p, n: n * np.log(p["p"]), {"p": Simplex([0.5, 0.5])}, args=([15, 35],)
    )
    with pytest.warns(UserWarning, match="of 30"):
        replicates = estimate.bootstrap(resample, 30, seed=1)
    assert 0 < np.sum(~replicates.usable) == np.isnan(replicates.params[:, 0]).sum()
