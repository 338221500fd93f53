"""Cure-model likelihoods and predictions, written from the definitions in the documentation.

Nothing here comes from sqhopt or sqhopt_cure. Everything is done in logarithms, so linear
predictors of several hundred are safe. Where a value cannot be computed the log-likelihood is
-inf: that can weaken a search, but cannot make it report a point that is not real.

A *point* holds the cure coefficients, the latency coefficients, the baseline's parameters and
the family's, each on a scale without bounds (see `to_free`).
"""

import math
from typing import NamedTuple

import numba
import numpy as np

compiled = numba.njit(cache=True, error_model="numpy")

FAMILIES = ("mixture", "promotion", "bct", "negbin", "compoisson")
MIXTURE, PROMOTION, BCT, NEGBIN, COMPOISSON = range(5)
BASELINES = ("weibull", "lognormal", "piecewise", "exponential", "loglogistic", "gompertz")
WEIBULL, LOGNORMAL, PIECEWISE, EXPONENTIAL, LOGLOGISTIC, GOMPERTZ = range(6)
QUANTITIES = ("cure_rate", "survival", "hazard", "restricted_mean", "cured_given_survival")
CURE_RATE, SURVIVAL, HAZARD, RESTRICTED_MEAN, CURED_GIVEN_SURVIVAL = range(5)

FAMILY_PARAMETERS = {"bct": ["alpha"], "negbin": ["dispersion"], "compoisson": ["nu"]}
BASELINE_PARAMETERS = {
    "weibull": {"gamma1": "log", "gamma2": "log"},
    "lognormal": {"meanlog": "plain", "sdlog": "log"},
    "exponential": {"rate": "log"},
    "loglogistic": {"shape": "log", "scale": "log"},
    "gompertz": {"shape": "root", "rate": "log"},
}
LOWEST_NU, HIGHEST_NU = 0.05, 50.0
LARGEST_LOG = 708.0  # beyond it a positive parameter is not a floating-point number
LARGEST_PREDICTOR = 1e6  # beyond it rounding would show in the log-likelihood
SERIES_TERMS = 150  # of the COM-Poisson sum; points that need more are not evaluated
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
FINE_PANELS = 2000  # of the restricted mean's quadrature, for values that are reported


class Model(NamedTuple):
    """A sample and its model. An event lies in (lower, upper], or at lower if they are equal."""

    family: int
    baseline: int
    knots: np.ndarray
    log_lower: np.ndarray
    log_upper: np.ndarray
    cure: np.ndarray  # the columns of the cure formula, the intercept first
    latency: np.ndarray


class Quantity(NamedTuple):
    """One prediction for one row. A quantile is posed as the survival at that time."""

    kind: int
    time: float
    cure: np.ndarray
    latency: np.ndarray


def terms(formula):
    """The columns in a formula that is a plain sum."""
    return [term for term in (formula or "1").split(" + ") if term != "1"]


def parameter_scales(options, knots):
    """The name of each coordinate of a point, with its scale."""
    scales = dict.fromkeys(["Intercept", *terms(options["formula"])], "plain")
    scales.update({f"latency:{term}": "plain" for term in terms(options.get("latency"))})
    if options["baseline"] == "piecewise":
        scales.update({f"rate{k + 1}": "log" for k in range(len(knots) + 1)})
    else:
        scales.update(BASELINE_PARAMETERS[options["baseline"]])
    scales.update({name: name for name in FAMILY_PARAMETERS.get(options["model"], [])})
    return scales


def to_free(value, scale):
    """A parameter as a coordinate. Bounds become folds, so a maximum on one is stationary."""
    if scale == "log":
        return math.log(max(value, math.ulp(0.0)))
    if scale == "root":
        return math.sqrt(value)
    if scale == "alpha":
        return math.asin(math.sqrt(value))
    if scale == "dispersion":
        return math.asinh(math.sqrt(value))
    if scale == "nu":
        share = math.log(value / LOWEST_NU) / math.log(HIGHEST_NU / LOWEST_NU)
        return math.asin(math.sqrt(min(max(share, 0.0), 1.0)))
    return value


def from_free(coordinate, scale):
    """The inverse of `to_free`. A value beyond floating point is text, such as "exp(-800.0)"."""
    if scale == "log":
        if abs(coordinate) > LARGEST_LOG:
            return f"exp({coordinate})"
        return math.exp(coordinate)
    if scale == "root":
        return coordinate**2
    if scale in ("alpha", "dispersion", "nu"):
        families = {"alpha": BCT, "dispersion": NEGBIN, "nu": COMPOISSON}
        return family_parameter(families[scale], coordinate)
    return coordinate


def model_of(data, options, knots):
    """The `Model` for a table and the keyword arguments of `sqhopt_cure.fit`."""
    lower = data["time"].to_numpy(float)
    if "time2" in options:
        upper = data[options["time2"]].to_numpy(float)
    else:
        upper = np.where(data["event"] == 1, lower, np.inf)
    with np.errstate(divide="ignore"):
        log_lower, log_upper = np.log(lower), np.log(upper)
    cure = np.c_[np.ones(len(data)), data[terms(options["formula"])].to_numpy(float)]
    latency = data[terms(options.get("latency"))].to_numpy(float)
    return Model(
        family=FAMILIES.index(options["model"]),
        baseline=BASELINES.index(options["baseline"]),
        knots=np.array(knots, dtype=float),
        log_lower=log_lower,
        log_upper=log_upper,
        cure=np.array(cure, order="C"),
        latency=np.array(latency, order="C"),
    )


@compiled
def softplus(x):
    """log(1 + e^x)."""
    if x > 35:
        return x + math.exp(-x)
    return math.log1p(math.exp(x))


@compiled
def log_normal_tail(z):
    """log P(Z > z), by the asymptotic series where erfc would underflow."""
    if z < 0:
        return math.log1p(-0.5 * math.erfc(-z / math.sqrt(2)))
    if z < 35:
        return math.log(0.5 * math.erfc(z / math.sqrt(2)))
    r = 1 / z**2
    series = r * (-1 + r * (3 + r * (-15 + r * 105)))
    return -0.5 * z**2 - math.log(z) - LOG_ROOT_2PI + math.log1p(series)


@compiled
def from_hazards(log_cumulative, log_hazard):
    """log S, log F and log f, from log H and log h."""
    cumulative = math.exp(log_cumulative)
    if log_cumulative < -36:  # F = H to the last digit, and H may underflow
        return -cumulative, log_cumulative, log_hazard - cumulative
    return -cumulative, math.log(-math.expm1(-cumulative)), log_hazard - cumulative


@compiled
def piecewise_at(knots, log_rates, log_t, shift):
    """The piecewise baseline, its hazard multiplied by e^shift. A knot ends its piece."""
    t = math.exp(log_t)
    piece, highest = 0, log_rates[0]
    # The margin keeps a time that is a knot in its piece, however the logarithm was rounded.
    while piece < knots.size and t > knots[piece] * (1 + 1e-13):
        piece += 1
        highest = max(highest, log_rates[piece])
    cumulative, begin = 0.0, 0.0  # in units of the highest rate, which may underflow
    for k in range(piece + 1):
        end = knots[k] if k < piece else t
        cumulative += math.exp(log_rates[k] - highest) * (end - begin)
        begin = end
    return from_hazards(math.log(cumulative) + highest + shift, log_rates[piece] + shift)


@compiled
def baseline_at(baseline, knots, theta, log_t, shift):
    """log S, log F and log f of a baseline, where `shift` is the latency predictor."""
    if baseline == PIECEWISE:
        return piecewise_at(knots, theta, log_t, shift)
    stretched = log_t - shift
    if baseline == WEIBULL:
        w = (stretched + theta[1]) * math.exp(-theta[0])
        return from_hazards(w, w - theta[0] - log_t)
    if baseline == LOGNORMAL:
        z = (stretched - theta[0]) * math.exp(-theta[1])
        log_density = -0.5 * z**2 - LOG_ROOT_2PI - theta[1] - log_t
        return log_normal_tail(z), log_normal_tail(-z), log_density
    if baseline == EXPONENTIAL:
        return from_hazards(theta[0] + stretched, theta[0] - shift)
    if baseline == LOGLOGISTIC:
        w = (stretched - theta[1]) * math.exp(theta[0])
        log_s, log_f = -softplus(w), -softplus(-w)
        return log_s, log_f, log_s + log_f + theta[0] - log_t
    # Gompertz: H = rate · t · (e^g - 1)/g, with g = shape · t.
    g = theta[0] ** 2 * math.exp(stretched)
    log_growth = g + math.log(-math.expm1(-g) / g) if g > 0 else 0.0
    return from_hazards(theta[1] + stretched + log_growth, theta[1] + g - shift)


@compiled
def family_parameter(family, coordinate):
    """α, δ or ν from the last coordinate of a point."""
    if family == BCT:
        return math.sin(coordinate) ** 2
    if family == NEGBIN:
        return math.sinh(coordinate) ** 2
    if family == COMPOISSON:
        return LOWEST_NU * (HIGHEST_NU / LOWEST_NU) ** (math.sin(coordinate) ** 2)
    return 1.0 if family == MIXTURE else 0.0


@compiled
def series_factors(family, nu):
    """j^(-ν) for j = 1, 2, ..., which all rows share."""
    if family != COMPOISSON:
        return np.empty(0)
    return np.arange(1.0, SERIES_TERMS + 1) ** -nu


@compiled
def compoisson_series(log_a, factors):
    """log Z(a) and log Z′(a) for Z = Σ aʲ/(j!)^ν, or NaN if the sum is out of reach."""
    a = math.exp(log_a)
    term, total, slope = 1.0, 1.0, 1.0  # `term` is a^(j-1)/(j!)^ν
    for j in range(2, factors.size + 1):
        term *= a * factors[j - 1]
        total += term
        slope += j * term
        if j * term < 1e-16 * slope < math.inf:
            return softplus(log_a + math.log(total)), math.log(slope)
    return math.nan, math.nan


@compiled
def population(family, extra, factors, eta, log_s, log_f):
    """log S_p, and the log of the population hazard over the baseline's density."""
    if family == COMPOISSON:
        log_z, log_slope = compoisson_series(eta + log_s, factors)
        return log_z - compoisson_series(eta, factors)[0], eta + log_slope - log_z
    if extra < 1e-200:  # promotion time, and the limit of the other two
        return -math.exp(eta + log_f), eta
    log_u = math.log(extra) + eta
    if family == NEGBIN:
        log_base = softplus(log_u + log_f)
        return -log_base / extra, eta - log_base
    top, bottom = softplus(log_u + log_s), softplus(log_u)
    q = math.exp(log_f + (log_u - bottom))
    if q < 0.5:  # top - bottom would cancel
        return math.log1p(-q) / extra, eta - top
    return (top - bottom) / extra, eta - top


@compiled
def inner(row, point, first):
    """A row of covariates times the coefficients that begin at `first`."""
    total = 0.0
    for j in range(row.size):
        total += row[j] * point[first + j]
    return total


@compiled
def loglik(model, point):
    """The log-likelihood at a point, or -inf where it cannot be computed."""
    family, baseline, knots = model.family, model.baseline, model.knots
    n_cure = model.cure.shape[1]
    theta = point[n_cure + model.latency.shape[1] :]
    extra = family_parameter(family, point[-1])
    factors = series_factors(family, extra)
    total = 0.0
    for i in range(model.log_lower.size):
        eta, shift = inner(model.cure[i], point, 0), inner(model.latency[i], point, n_cure)
        if abs(eta) + abs(shift) > LARGEST_PREDICTOR:
            return -math.inf
        lower, upper = model.log_lower[i], model.log_upper[i]
        at_lower = 0.0
        if lower > -math.inf:
            log_s, log_f, log_density = baseline_at(baseline, knots, theta, lower, shift)
            at_lower, log_ratio = population(family, extra, factors, eta, log_s, log_f)
            total += at_lower
            if upper == lower:
                total += log_ratio + log_density
        if lower < upper < math.inf:
            log_s, log_f, _ = baseline_at(baseline, knots, theta, upper, shift)
            at_upper, _ = population(family, extra, factors, eta, log_s, log_f)
            total += math.log(-math.expm1(at_upper - at_lower))
        if not math.isfinite(total):
            return -math.inf
    return total


@compiled
def linked_prediction(model, point, quantity, panels):
    """A prediction on the scale of `link`. Restricted means use `panels` Gauss rules."""
    family, baseline, knots = model.family, model.baseline, model.knots
    n_cure = quantity.cure.size
    theta = point[n_cure + quantity.latency.size :]
    extra = family_parameter(family, point[-1])
    factors = series_factors(family, extra)
    eta, shift = inner(quantity.cure, point, 0), inner(quantity.latency, point, n_cure)
    log_t = math.log(quantity.time)

    if quantity.kind == RESTRICTED_MEAN:
        lost = 0.0  # the mean of 1 - S_p; t = T·v³ puts the nodes where the curve may be steep
        for panel in range(panels):
            for k in range(GAUSS_NODES.size):
                v = (panel + (GAUSS_NODES[k] + 1) / 2) / panels
                log_s, log_f, _ = baseline_at(
                    baseline, knots, theta, log_t + 3 * math.log(v), shift
                )
                log_survival, _ = population(family, extra, factors, eta, log_s, log_f)
                lost -= math.expm1(log_survival) * 3 * v**2 * GAUSS_WEIGHTS[k] / (2 * panels)
        return math.log(-math.log1p(-lost))

    log_cured, _ = population(family, extra, factors, eta, -math.inf, 0.0)
    if quantity.kind == CURE_RATE:
        return math.log(-log_cured)
    log_s, log_f, log_density = baseline_at(baseline, knots, theta, log_t, shift)
    log_survival, log_ratio = population(family, extra, factors, eta, log_s, log_f)
    if quantity.kind == SURVIVAL:
        return math.log(-log_survival)
    if quantity.kind == HAZARD:
        return log_ratio + log_density
    return math.log(log_survival - log_cured)


def link(quantity, value):
    """A value without bounds: the log of a hazard, and log(-log) of a share of its range."""
    if quantity.kind == HAZARD:
        return math.log(value)
    if quantity.kind == RESTRICTED_MEAN:
        value /= quantity.time
    return math.log(-math.log(value))


def predict(model, point, quantity):
    """A prediction on its own scale."""
    linked = linked_prediction(model, point, quantity, FINE_PANELS)
    size = math.exp(min(linked, LARGEST_LOG))
    if quantity.kind == HAZARD:
        return size
    if quantity.kind == RESTRICTED_MEAN:
        return quantity.time * math.exp(-size)
    return math.exp(-size)
