"""Likelihoods of a dict, against closed forms and statsmodels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from processes import needs_compiler
from scipy import optimize, special, stats

import sqhopt
from sqhopt import Between, Covariance, Ordered, Positive, Simplex

CUT = stats.chi2.ppf(0.95, 1) / 2


def log_normal(y, mean, sd):
    return -0.5 * ((y - mean) / sd) ** 2 - np.log(sd) - 0.5 * np.log(2 * np.pi)


def multinomial(counts, start=None):
    start = start or np.full(len(counts), 1 / len(counts))
    return sqhopt.mle(lambda p: special.xlogy(counts, p["w"]).sum(), {"w": Simplex(start)})


def binomial_limits(count, total):
    def miss(p):
        top = stats.binom.logpmf(count, total, count / total)
        return stats.binom.logpmf(count, total, p) - top + CUT

    lower = optimize.brentq(miss, 1e-12, count / total) if count else 0.0
    return [lower, optimize.brentq(miss, count / total, 1 - 1e-12)]


def normal_terms(p, y):
    centred = y - p["mu"]
    squares = np.sum(centred * np.linalg.solve(p["S"], centred.T).T, axis=1)
    return -0.5 * (squares + np.linalg.slogdet(2 * np.pi * p["S"])[1])


def normal_sample(rows=80):
    matrix = [[1, 12, 0.002], [12, 400, 0], [0.002, 0, 1e-4]]
    return np.random.default_rng(0).multivariate_normal([1, 100, 0], matrix, rows)


@needs_compiler
def test_a_multivariate_normal_matches_its_closed_form():
    y = normal_sample()
    start = {"mu": np.zeros(3), "S": Covariance(np.eye(3))}
    estimate = sqhopt.mle(normal_terms, start, args=(y,))
    matrix = np.cov(y.T, bias=True)
    variances = np.diag(matrix)
    assert estimate.values["mu"] == pytest.approx(y.mean(axis=0), rel=1e-5)
    assert estimate.values["S"] == pytest.approx(matrix, rel=1e-4)
    assert estimate.errors["mu"] == pytest.approx(np.sqrt(variances / 80), rel=1e-3)
    wishart = np.sqrt((matrix**2 + np.outer(variances, variances)) / 80)
    assert estimate.errors["S"] == pytest.approx(wishart, rel=1e-3)
    assert (estimate.names[3:6], estimate.n_free) == (("S[0,0]", "S[1,0]", "S[1,1]"), 9)

    # A variance's profile is that of its own column alone.
    ratios = estimate.conf_int(names=["S[1,1]"])[0] / variances[1]
    assert 40 * (np.log(ratios) + 1 / ratios - 1) == pytest.approx([CUT, CUT], abs=1e-4)
    correlation = np.corrcoef(y.T)[2, 1]
    test = estimate.test({"S[2,1]": 0})
    assert (test.statistic, test.df) == (pytest.approx(-80 * np.log(1 - correlation**2), 1e-4), 1)


def test_a_gradient_of_a_dict_goes_through_the_maps():
    def gradient(p, y):
        inverse, centred = np.linalg.inv(p["S"]), y - p["mu"]
        in_matrix = 0.5 * (inverse @ centred.T @ centred @ inverse - len(y) * inverse)
        return {"mu": inverse @ centred.sum(axis=0), "S": in_matrix}

    y = normal_sample()[:, :2] / [1, 20]
    start = {"mu": np.zeros(2), "S": Covariance(np.eye(2))}
    estimate = sqhopt.mle(normal_terms, start, args=(y,), gradient=gradient)
    assert estimate.notes == []
    assert estimate.result.njev > estimate.result.nfev
    assert estimate.values["S"] == pytest.approx(np.cov(y.T, bias=True), rel=1e-5)
    assert estimate.errors["mu"] == pytest.approx(y.std(axis=0) / np.sqrt(80), rel=1e-4)


@needs_compiler
def test_an_ordered_probit_matches_statsmodels():
    ordinal = pytest.importorskip("statsmodels.miscmodels.ordinal_model")
    rng = np.random.default_rng(1)
    x = rng.normal(size=(300, 2))
    y = np.digitize(x @ [0.8, -0.5] + rng.normal(size=300), [-1, 0, 1.2])

    def loglik(p):
        cuts, index = np.r_[-np.inf, p["cuts"], np.inf], x @ p["beta"]
        return np.log(special.ndtr(cuts[y + 1] - index) - special.ndtr(cuts[y] - index))

    estimate = sqhopt.mle(loglik, {"beta": np.zeros(2), "cuts": Ordered([-1, 0, 1])})
    peer = ordinal.OrderedModel(y, x, distr="probit").fit(method="newton", disp=False)
    gaps = np.r_[1, np.exp(peer.params[3:])]  # its later parameters are the logs of the gaps
    jacobian = np.tril(np.ones((3, 3))) * gaps
    cuts = np.cumsum(np.r_[peer.params[2], gaps[1:]])
    errors = np.sqrt(np.diag(jacobian @ peer.cov_params()[2:, 2:] @ jacobian.T))
    assert estimate.params == pytest.approx(np.r_[peer.params[:2], cuts], abs=1e-5)
    assert estimate.stderr == pytest.approx(np.r_[peer.bse[:2], errors], rel=1e-3)
    assert (estimate.aic, estimate.bic) == pytest.approx((peer.aic, peer.bic))
    upper = estimate.conf_int(names=["cuts"])[1, 1]
    assert estimate.test({"cuts[1]": upper}).pvalue == pytest.approx(0.05, abs=1e-5)


def peer_fit(terms, start):
    """By statsmodels' general likelihood model, in the parameters that are free."""
    model = pytest.importorskip("statsmodels.base.model")

    class Peer(model.GenericLikelihoodModel):
        def loglikeobs(self, params):
            return terms(params)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = Peer(np.zeros(len(terms(np.array(start)))))
        near = peer.fit(np.array(start), method="nm", maxiter=3000, disp=False).params
        found = peer.fit(near, method="newton", disp=False)
    return found.params, found.bse


@needs_compiler
def test_a_mixture_of_three_matches_statsmodels():
    rng = np.random.default_rng(2)
    y = rng.normal(rng.choice([-3, 0, 4], 400, p=[0.2, 0.3, 0.5]))

    def loglik(p):
        return np.log(np.exp(log_normal(y[:, None], p["mu"], p["sd"])) @ p["w"])

    start = {"w": Simplex([1 / 3] * 3), "mu": [-2, 1, 3], "sd": Positive(np.ones(3))}
    estimate = sqhopt.mle(loglik, start)
    params, errors = peer_fit(
        lambda q: loglik({"w": np.r_[1 - q[:2].sum(), q[:2]], "mu": q[2:5], "sd": q[5:]}),
        [0.3, 0.5, -3, 0, 4, 1, 1, 1],
    )
    assert estimate.params[1:] == pytest.approx(params, abs=1e-4)
    assert estimate.stderr[1:] == pytest.approx(errors, rel=2e-3)


@needs_compiler
def test_a_garch_model_matches_statsmodels():
    from scipy.signal import lfilter

    rng, y, variance = np.random.default_rng(3), np.zeros(1500), 1.0
    for t in range(1, y.size):
        variance = 0.1 + 0.15 * y[t - 1] ** 2 + 0.75 * variance
        y[t] = np.sqrt(variance) * rng.normal()

    def loglik(p):
        alpha, beta = p["shares"][:2]
        news = np.r_[y.var(), p["omega"] + alpha * y[:-1] ** 2]
        return log_normal(y, 0, np.sqrt(lfilter([1], [1, -beta], news)))

    estimate = sqhopt.mle(loglik, {"omega": Positive(0.5), "shares": Simplex([0.3, 0.3, 0.4])})
    params, errors = peer_fit(lambda q: loglik({"omega": q[0], "shares": q[1:]}), [0.1, 0.15, 0.75])
    assert estimate.params[:3] == pytest.approx(params, abs=1e-4)
    assert estimate.stderr[:3] == pytest.approx(errors, rel=2e-3)


@pytest.mark.parametrize("counts", [[0, 7, 13], [7, 0, 13], [7, 13, 0]])
def test_a_weight_of_zero_is_exact_and_has_a_profile_interval(counts):
    with pytest.warns(UserWarning, match=rf"w\[{counts.index(0)}\] is on its lower bound"):
        estimate = multinomial(counts)
    assert estimate.values["w"][counts.index(0)] == 0
    errors = np.where(np.array(counts) > 0, np.sqrt(0.35 * 0.65 / 20), np.nan)
    assert estimate.stderr == pytest.approx(errors, rel=1e-3, nan_ok=True)
    expected = [binomial_limits(count, 20) for count in counts]
    assert np.asarray(estimate.conf_int()) == pytest.approx(np.array(expected), abs=1e-5)


def test_a_corner_of_the_simplex_does_not_trap_the_run():
    """From the corner, only a move to the second share pays, and its fraction starts at 0."""
    gains = np.array([0.0, 1.0, -9.0, -1.0])
    with pytest.warns(UserWarning, match="bound"):
        estimate = sqhopt.mle(
            lambda p: gains @ p["w"] - 5 * p["w"][1] ** 2, {"w": Simplex([0, 0, 0, 1])}
        )
    assert estimate.params == pytest.approx([0.9, 0.1, 0, 0], abs=1e-6)


def test_tied_entries_are_said_to_be_and_have_profile_intervals():
    with pytest.warns(UserWarning, match="c has entries that are equal"):
        estimate = sqhopt.mle(lambda p: -np.sum((p["c"] - [1, 0]) ** 2) / 2, {"c": Ordered([0, 1])})
    assert estimate.params == pytest.approx([0.5, 0.5])
    # Above, the first pushes the second ahead of it. Below, it lets the second go to 0.
    expected = [1 - np.sqrt(2 * CUT + 0.5), 0.5 + np.sqrt(CUT)]
    assert estimate.conf_int()[0] == pytest.approx(expected, abs=1e-5)


def test_a_limit_leaves_the_edge_that_the_estimate_is_on():
    with pytest.warns(UserWarning, match="equal"):
        estimate = sqhopt.mle(lambda p: -2 * (p["c"] - [1, 0.8]) ** 2, {"c": Ordered([0, 1])})
    assert estimate.conf_int()[1, 1] == pytest.approx(0.8 + np.sqrt((CUT + 0.04) / 2), abs=1e-5)


@needs_compiler
def test_a_contour_spreads_out_from_an_edge_that_runs_across_its_plane():
    with pytest.warns(UserWarning, match="lower bound"):
        a, b = multinomial([4, 6, 0]).contour("w[0]", "w[1]").T
    inside = a + b < 0.999
    deviance = 2 * (4 * np.log(0.4 / a) + 6 * np.log(0.6 / b))
    assert deviance[inside] == pytest.approx(stats.chi2.ppf(0.95, 2), abs=1e-4)
    assert inside.sum() > 15


@needs_compiler
def test_a_correlation_of_one_has_a_profile_interval():
    def loglik(matrix):
        return -2 * np.sum((matrix - np.array([[1.0, 1.2], [1.2, 1.0]])) ** 2)

    def correlation(p):
        return p["S"][1, 0] / np.sqrt(p["S"][0, 0] * p["S"][1, 1])

    with pytest.warns(UserWarning, match="singular"):
        estimate = sqhopt.mle(lambda p: loglik(p["S"]), {"S": Covariance(np.eye(2))})
    r = estimate.derived(correlation, method="profile", limits=(-1, 1)).lower
    held = optimize.minimize(lambda s: -loglik(np.outer(s, s) * [[1, r], [r, 1]]), [1, 1.1])
    assert estimate.loglik + held.fun == pytest.approx(CUT, abs=1e-3)


def test_a_singular_covariance_is_said_to_be():
    target = np.array([[1.0, 3.0], [3.0, 2.0]])
    with pytest.warns(UserWarning, match="S is singular"):
        estimate = sqhopt.mle(
            lambda p: -np.sum((p["S"] - target) ** 2), {"S": Covariance(np.eye(2))}
        )
    values, vectors = np.linalg.eigh(target)
    nearest = values[1] * np.outer(vectors[:, 1], vectors[:, 1])
    assert estimate.values["S"] == pytest.approx(nearest, abs=1e-5)


def test_fixing_a_weight_shares_the_rest_among_the_others():
    estimate = multinomial([2, 6, 12])
    fixed = estimate.fix({"w[0]": 0.4})
    assert fixed.params == pytest.approx([0.4, 0.2, 0.4])
    assert (fixed.n_free, fixed.stderr[0]) == (1, 0)
    test = estimate.test(w=[0.2, 0.3, 0.5])
    peer = stats.power_divergence([2, 6, 12], [4, 6, 10], lambda_=0)
    assert (test.statistic, test.pvalue) == pytest.approx((peer.statistic, peer.pvalue))
    with pytest.raises(ValueError, match=r"cannot fix w\[0\] = 0.7, w\[1\] = 0.7: the shares"):
        estimate.fix({"w[0]": 0.7, "w[1]": 0.7})
    with pytest.raises(ValueError, match="the data may rule that out"):
        estimate.fix({"w[0]": 0})
    with pytest.raises(ValueError, match=r"its range is 0\.0 to 1\.0"):
        estimate.fix({"w[0]": 2})


def test_a_test_warns_where_parameters_vanish_under_its_null():
    y = np.random.default_rng(4).normal(np.repeat([0, 4], [40, 10]))

    def loglik(p):
        return np.log(
            (1 - p["w"]) * stats.norm.pdf(y, p["base"]) + p["w"] * stats.norm.pdf(y, p["mu"])
        )

    estimate = sqhopt.mle(loglik, {"w": Between(0.5, 0, 1), "base": 0.0, "mu": 3.0})
    with pytest.warns(UserWarning, match="lose their effect"):
        assert estimate.test(w=0).on_boundary


@needs_compiler
@pytest.mark.parametrize("k", [0, 1, 2])
def test_that_warning_and_the_degrees_of_freedom_do_not_depend_on_the_label(k):
    y = np.random.default_rng(4).normal(np.repeat([0, 4, 8], 20))

    def loglik(p):
        return np.log(np.exp(log_normal(y[:, None], p["mu"], p["sd"])) @ p["w"])

    start = {"w": Simplex([1 / 3] * 3), "mu": [0, 4, 8], "sd": Positive(np.ones(3))}
    with pytest.warns(UserWarning, match="lose their effect"):
        assert sqhopt.mle(loglik, start).test({f"w[{k}]": 0}).df == 1


def test_a_series_keeps_its_names():
    start = pd.Series({"age": 0.0, "sex": 0.0})
    flat = sqhopt.mle(lambda x: -np.sum((x - [1, 2]) ** 2), start)
    assert flat.values == pytest.approx({"age": 1, "sex": 2})
    inner = sqhopt.mle(lambda p: -np.sum((p["b"] - [1, 2]) ** 2), {"b": start})
    assert inner.names == ("b[age]", "b[sex]")
    assert inner.fix(b=pd.Series({"sex": 5.0, "age": 3.0})).params.tolist() == [3, 5]


def test_the_callback_and_the_result_speak_of_entries():
    seen = []
    estimate = sqhopt.mle(
        lambda p: np.log(p["w"]) @ [2, 3, 5], {"w": Simplex([0.6, 0.2, 0.2])}, callback=seen.append
    )
    assert [result.x.sum() for result in seen] == pytest.approx([1] * estimate.result.nit)
    assert seen[0].names == estimate.result.names == ("w[0]", "w[1]", "w[2]")


@pytest.mark.parametrize(
    ("loglik", "start", "more", "message"),
    [
        (lambda p: 0.0, {"a": 1.0}, {"bounds": [(0, 1)]}, "its own names and bounds"),
        (lambda p: 0.0, {"a": {"b": 1}}, {}, "the start of 'a' must be a number"),
        (lambda p: 0.0, {}, {}, "empty dict"),
        (lambda p: np.log(p["a"]), {"a": -1}, {}, "not finite at the start, {'a': -1.0}"),
        (lambda p: np.zeros((3, 3)), {"a": 1}, {}, r"not an array of shape \(3, 3\)"),
        (lambda p: (0.0, 1.0), {"a": 1}, {}, "returned a tuple"),
        (lambda p: -(p["a"] ** 2), {"a": 1}, {"gradient": lambda p: {"b": 0}}, "have the keys"),
        (lambda p: -(p["a"] ** 2), {"a": 1}, {"robust": True}, "one term for each"),
    ],
)
def test_a_mistake_is_named(loglik, start, more, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sqhopt.mle(loglik, start, **more)
