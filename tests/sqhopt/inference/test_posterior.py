"""Priors and posteriors of `mle`, against conjugate closed forms."""

import sys
import warnings

import numpy as np
import pytest
from processes import run_python
from scipy import optimize, special, stats

import sqhopt
from sqhopt import Between, Covariance, Ordered, Positive, Simplex

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COUNTS = np.array([2, 5, 1, 4])
SHARES = [0.025, 0.25, 0.5, 0.75, 0.975]


def assert_follows(draws, distribution):
    """To within four Monte Carlo errors of 2,000 effective draws."""
    reached = distribution.cdf(np.quantile(draws, SHARES))
    errors = np.sqrt(np.multiply(SHARES, np.subtract(1, SHARES)) / 2000)
    assert (np.abs(reached - SHARES) < 4 * errors).all(), reached


def poisson(p, counts):
    return counts * np.log(p["rate"]) - p["rate"]


def gamma_prior(p):
    return 2 * np.log(p["rate"]) - 2 * p["rate"]


def rate(counts=COUNTS, **options):
    return sqhopt.mle(poisson, {"rate": Positive(1)}, args=(counts,), prior=gamma_prior, **options)


def test_the_mode_is_that_of_the_entries_and_the_log_likelihood_stays_apart():
    estimate, mode = rate(), 14 / 6
    assert estimate.params == pytest.approx([mode], abs=1e-5)
    assert estimate.stderr == pytest.approx([mode / np.sqrt(14)], rel=1e-4)
    assert estimate.loglik == pytest.approx(12 * np.log(mode) - 4 * mode)
    assert estimate.log_prior == pytest.approx(2 * np.log(mode) - 2 * mode)
    assert "log prior" in repr(estimate)

    def fall(value):
        return 14 * np.log(mode / value) - 6 * (mode - value) - stats.chi2.ppf(0.95, 1) / 2

    limits = [optimize.brentq(fall, *ends) for ends in ((0.1, mode), (mode, 9))]
    assert estimate.conf_int()[0] == pytest.approx(limits, rel=1e-4)


def test_a_prior_stays_through_refits_weights_and_a_gradient():
    assert rate().refit(args=(COUNTS + 1,)).params == pytest.approx([18 / 6], abs=1e-5)
    assert rate(weights=[2, 2, 2, 2]).params == pytest.approx([26 / 10], abs=1e-5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimate = rate(gradient=lambda p, counts: {"rate": np.sum(counts / p["rate"] - 1)})
    assert estimate.params == pytest.approx([14 / 6], abs=1e-5)
    assert estimate.result.njev > 0


@pytest.mark.parametrize(
    "ask",
    [
        lambda: rate().aic,
        lambda: rate().test(rate=1),
        lambda: rate().bootstrap(lambda rng: (COUNTS,)),
        lambda: rate(robust=True),
        lambda: rate().refit(cluster=[0, 0, 1, 1]),
        lambda: sqhopt.lr_test(rate().fix(rate=1), rate()),
    ],
)
def test_what_would_take_the_prior_for_data_is_refused(ask):
    with pytest.raises(ValueError, match="prior"):
        ask()


@pytest.mark.parametrize("counts", [COUNTS, np.zeros(4)])
def test_a_positive_rate_has_its_gamma_posterior(sampler, counts):
    posterior = rate(counts).posterior(seed=1)
    assert_follows(posterior.params[:, 0], stats.gamma(3 + counts.sum(), scale=1 / 6))
    assert posterior.notes == []


def test_an_estimate_on_its_bound_has_a_posterior_inside(sampler):
    estimate = sqhopt.mle(lambda p: special.xlog1py(9, -p["share"]), {"share": Between(0.5, 0, 1)})
    assert estimate.params == [0]
    assert_follows(estimate.posterior(seed=1).params[:, 0], stats.beta(1, 10))


def test_an_upper_bound_alone_is_handled_as_a_lower_one(sampler):
    estimate = sqhopt.mle(lambda x: 2 * x[0], [0.0], [(None, 3)])
    assert_follows(3 - estimate.posterior(seed=1).params[:, 0], stats.expon(scale=0.5))


@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_simplex_has_its_dirichlet_posterior(sampler, with_gradient):
    counts, prior = np.array([0, 3, 9, 1]), np.array([1.0, 2.0, 1.0, 3.0])
    estimate = sqhopt.mle(
        lambda p: special.xlogy(counts, p["w"]).sum(),
        {"w": Simplex([0.25] * 4)},
        prior=lambda p: special.xlogy(prior - 1, p["w"]),
        gradient=(lambda p: {"w": counts / np.maximum(p["w"], 1e-300)}) if with_gradient else None,
    )
    draws, weights = estimate.posterior(seed=2).values["w"], counts + prior
    for k, weight in enumerate(weights):
        assert_follows(draws[:, k], stats.beta(weight, weights.sum() - weight))


@pytest.mark.lengthy
def test_a_covariance_has_its_inverse_wishart_posterior(sampler):
    rows = np.random.default_rng(0).normal(size=(6, 3)) @ np.triu(np.ones((3, 3)))
    scatter = rows.T @ rows

    def kernel(matrix, power, scale):
        return (
            -power / 2 * np.linalg.slogdet(matrix)[1] - np.trace(np.linalg.solve(matrix, scale)) / 2
        )

    estimate = sqhopt.mle(
        lambda p: kernel(p["S"], 6, scatter),
        {"S": Covariance(np.eye(3))},
        prior=lambda p: kernel(p["S"], 5 + 3 + 1, np.eye(3)),
    )
    draws, scale = estimate.posterior(seed=3).values["S"], scatter + np.eye(3)
    for direction in [*np.eye(3), np.array([1.0, -1.0, 0.5])]:
        expected = stats.invgamma((11 - 2) / 2, scale=direction @ scale @ direction / 2)
        assert_follows(draws @ direction @ direction, expected)


def test_ordered_entries_between_held_ones_are_order_statistics(sampler):
    free = sqhopt.mle(
        lambda p: -np.sum((p["c"] - [0, 0.3, 0.6, 1]) ** 2) * 1e-4, {"c": Ordered([0, 1, 2, 3])}
    )
    draws = free.fix({"c[0]": 0, "c[3]": 1}).posterior(seed=1).values["c"]
    assert_follows(draws[:, 1], stats.beta(1, 2))
    assert_follows(draws[:, 2], stats.beta(2, 1))


def logistic(y, x):
    def loglik(p):
        eta = p["a"] + p["b"] * x
        return y * eta - np.logaddexp(0, eta)

    return loglik


@pytest.mark.parametrize(
    ("loglik", "start"),
    [
        (logistic(np.array([0, 0, 1, 1]), np.arange(4.0)), {"a": 0.0, "b": 0.0}),
        (lambda p: -((p["a"] + p["b"]) ** 2), {"a": 0.0, "b": 1.0}),
        (lambda p: -np.log(p["sd"]) - 1 / p["sd"] ** 2, {"sd": Positive(1)}),
        (lambda p: np.log(np.exp(-(p["a"] ** 2)) + 0.01), {"a": 0.5}),
    ],
    ids=["separated", "aliased", "one over sd", "plateau"],
)
def test_an_improper_posterior_is_refused(sampler, loglik, start):
    with pytest.raises(ValueError, match=r"improper.*prior="):
        sqhopt.mle(loglik, start).posterior(seed=1)


def test_a_plateau_that_the_sampler_would_never_see_is_warned_of(sampler):
    estimate = sqhopt.mle(lambda p: np.logaddexp(-(p["a"] ** 2), -40), {"a": 0.5})
    with pytest.warns(UserWarning, match="improper: its log density levels off as a .* 40 below"):
        estimate.posterior(400, seed=1)


def test_a_heavy_tail_is_no_fault(sampler):
    estimate = sqhopt.mle(lambda p: -2.5 * np.log1p(p["a"] ** 2 / 4), {"a": 0.5})
    assert_follows(estimate.posterior(seed=1).params[:, 0], stats.t(4))


def test_chains_start_at_rival_maxima_and_say_so_if_they_stay_apart(sampler):
    def two_peaks(x):
        return np.logaddexp(-((x[0] - 30) ** 2) / 2, -1 - (x[0] + 30) ** 2 / 2)

    estimate = sqhopt.mle(two_peaks, [25.0], starts=[[-25.0]])
    with pytest.warns(UserWarning) as caught:
        posterior = estimate.posterior(400, seed=1)
    assert "the chains disagree on x0" in str(caught[0].message)
    assert posterior.params.min() < -25 < 25 < posterior.params.max()


def test_a_wall_is_warned_of_as_divergences(sampler):
    estimate = sqhopt.mle(lambda x: -(x[0] ** 2) / 2 if x[0] > -0.5 else -np.inf, [1.0])
    with pytest.warns(UserWarning) as caught:
        estimate.posterior(400, seed=1)
    assert any("diverged" in str(one.message) for one in caught)


def test_an_exception_in_the_likelihood_reaches_the_user(sampler):
    calls = []

    def loglik(x):
        calls.append(x)
        if len(calls) > 2000:
            raise KeyError("gone")
        return -x @ x

    with pytest.raises(KeyError, match="gone"):
        sqhopt.mle(loglik, [1.0]).posterior(seed=1)


def test_the_draws_serve_tables_functions_arviz_and_a_plot(sampler, capsys):
    posterior, expected = (
        rate().posterior(2001, seed=1, progress=True),
        stats.gamma(15, scale=1 / 6),
    )
    assert "draws" in capsys.readouterr().err
    assert posterior.params.shape == (2001, 1)
    row = posterior.table(0.8).loc["rate"]
    assert row[["lower", "estimate", "upper"]].tolist() == pytest.approx(
        expected.ppf([0.1, 0.5, 0.9]), rel=0.04
    )
    assert posterior.derived(lambda p: 1 / p["rate"]) == pytest.approx(
        1 / expected.ppf([0.5, 0.975, 0.025]), rel=0.06
    )
    assert posterior.to_arviz().posterior["rate"].shape == (4, 501)
    figure = pytest.importorskip("matplotlib.figure").Figure()
    heights, edges, _ = posterior.plot_prior("rate", ax=figure.subplots()).patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(
        np.diff(stats.gamma(3, scale=0.5).cdf(edges[[0, -1]]))[0], abs=0.03
    )


@pytest.mark.lengthy
def test_a_seed_gives_the_same_draws_on_any_number_of_threads(sampler, tmp_path):
    program = (
        "import sqhopt; estimate = sqhopt.mle(lambda x: -x @ x, [1.0, 2.0]);"
        "print(estimate.posterior(2000, seed=5).params.sum())"
    )
    sums = {
        run_python(program, tmp_path, NUMBA_NUM_THREADS=n, RAYON_NUM_THREADS=n).split()[-1]
        for n in "13"
    }
    assert len(sums) == 1


def test_constraints_and_a_bad_count_are_refused(sampler):
    inside = {"type": "ineq", "fun": lambda x: 4 - x @ x}
    with pytest.raises(ValueError, match="takes no constraints"):
        sqhopt.mle(lambda x: -x @ x, [1.0, 0.0], constraints=inside).posterior()
    with pytest.raises(ValueError, match="number of draws"):
        rate().posterior(2.5)


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(ImportError, match=r"sqhopt\[bayes\]"):
        rate().posterior()
