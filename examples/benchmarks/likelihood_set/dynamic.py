"""Time series, point processes and differential equations."""

import functools

import numba
import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from scipy.special import gammaln

from .case import FREE, POSITIVE, UNIT, Case, case, column, log_normal


def returns(index):
    return np.diff(np.log(column("datasets", "EuStockMarkets", index)))[-800:]


def variances(shocks, omega, beta, first):
    later, _ = lfilter([1], [1, -beta], omega + shocks[:-1], zi=[beta * first])
    return np.r_[first, later]


@case("GARCH")
def garch(rng):
    """In the units of the returns, so that the constant is near 1e-6."""
    y = returns("DAX")

    def loglik(p):
        if p[2] + p[3] >= 1:
            return -np.inf
        variance = variances(p[2] * (y - p[0]) ** 2, p[1], p[3], y.var())
        return log_normal(y, p[0], np.sqrt(variance)).sum()

    return Case(loglik, [0, 1e-4, 0.1, 0.5], [FREE, POSITIVE, UNIT, UNIT])


@case("GARCH")
def garch_with_t_errors(rng):
    y = 100 * returns("SMI")

    def loglik(p):
        mean, omega, alpha, beta, df = p
        if alpha + beta >= 1:
            return -1e10
        spread = (df - 2) * variances(alpha * (y - mean) ** 2, omega, beta, y.var())
        constant = gammaln((df + 1) / 2) - gammaln(df / 2)
        tail = (df + 1) / 2 * np.log1p((y - mean) ** 2 / spread)
        return np.sum(constant - 0.5 * np.log(np.pi * spread) - tail)

    return Case(loglik, [0, 1, 0.1, 0.5, 10], [FREE, POSITIVE, UNIT, UNIT, (2, np.inf)])


@case("GARCH")
def threshold_garch(rng):
    y = 100 * returns("CAC")

    def loglik(p):
        variance = variances((p[1] + p[2] * (y < 0)) * y**2, p[0], p[3], y.var())
        return log_normal(y, 0, np.sqrt(variance)).sum()

    return Case(loglik, [1, 0.1, 0.1, 0.1], [POSITIVE, UNIT, UNIT, UNIT])


@numba.njit(error_model="numpy")
def kalman(y, persistence, state_variance, noise_variance, state, variance):
    total = 0.0
    for value in y:
        spread = variance + noise_variance
        total -= 0.5 * (np.log(2 * np.pi * spread) + (value - state) ** 2 / spread)
        state = persistence * (state + variance / spread * (value - state))
        variance = persistence**2 * variance * noise_variance / spread + state_variance
    return total


@case("state space")
def local_level(rng):
    y = column("datasets", "Nile", "value")
    return Case(lambda p: kalman(y, 1.0, p[0], p[1], y[0], 1e7), [1, 1], [POSITIVE] * 2)


@case("state space")
def noisy_autoregression(rng):
    y = 50 + lfilter([1], [1, -0.9], rng.normal(size=300)) + rng.normal(0, 1.5, 300)

    def loglik(p):
        return kalman(y - p[0], p[1], p[2] ** 2, p[3] ** 2, 0.0, p[2] ** 2 / (1 - p[1] ** 2))

    return Case(loglik, [40, 0.1, 1, 1], [FREE, (-1, 1), POSITIVE, POSITIVE])


@case("state space")
def arma(rng):
    y = column("datasets", "LakeHuron", "value")

    def loglik(p):
        return log_normal(lfilter([1, -p[1]], [1, p[2]], y - p[0]), 0, p[3]).sum()

    return Case(loglik, [570, 0, 0, 1], [FREE, (-1, 1), (-1, 1), POSITIVE])


@numba.njit(error_model="numpy")
def excitations(times, decay):
    found = np.zeros(times.size)
    for k in range(1, times.size):
        found[k] = np.exp(-decay * (times[k] - times[k - 1])) * (1 + found[k - 1])
    return found


@case("point processes")
def hawkes(rng):
    parents = times = rng.uniform(0, 1e4, 150)
    while parents.size:
        parents = np.repeat(parents, rng.poisson(0.6, parents.size))
        parents = parents + rng.exponential(8, parents.size)
        times = np.r_[times, parents]
    times = np.sort(times[times < 1e4])

    def loglik(p):
        expected = p[0] * 1e4 - p[1] / p[2] * np.expm1(-p[2] * (1e4 - times)).sum()
        return np.log(p[0] + p[1] * excitations(times, p[2])).sum() - expected

    return Case(loglik, [1, 0.5, 1], [POSITIVE] * 3)


@case("point processes")
def falling_rate(rng):
    """Of disasters in coal mines, in calendar years."""
    years = column("boot", "coal", "date")

    def loglik(p):
        expected = (np.exp(p[0] + p[1] * 1963) - np.exp(p[0] + p[1] * 1851)) / p[1]
        return np.sum(p[0] + p[1] * years) - expected

    return Case(loglik, [0, 0.001], [FREE] * 2)


@case("ODE fits")
def epidemic(rng):
    days = np.arange(1.0, 15)

    def infected(p, **tolerance):
        def change(t, y):
            return -p[0] * y[0] * y[1] / 763, p[0] * y[0] * y[1] / 763 - p[1] * y[1]

        return solve_ivp(change, (0, 14), [762, 1], t_eval=days, **tolerance).y[1]

    y = rng.poisson(infected([1.7, 0.45], rtol=1e-10))

    def loglik(p, **tolerance):
        mean = infected(p, **tolerance)
        return np.sum(y * np.log(mean) - mean - gammaln(y + 1))

    exact = functools.partial(loglik, rtol=1e-11, atol=1e-11, method="DOP853")
    return Case(loglik, [1, 0.2], [(0, 10)] * 2, exact)


@case("ODE fits")
def absorption(rng):
    """One compartment, whose equations are solved in closed form."""
    time, y = (column("datasets", "Theoph", name)[1:11] for name in ("Time", "conc"))

    def loglik(p):
        curve = 4.02 * p[0] / (p[2] * (p[0] - p[1])) * (np.exp(-p[1] * time) - np.exp(-p[0] * time))
        return log_normal(y, curve, p[3]).sum()

    return Case(loglik, [1, 0.5, 1, 1], [POSITIVE] * 4)
