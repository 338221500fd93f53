"""A life table, a trial with deaths from other causes, and their curves in closed form."""

import functools
import math

import numpy as np
import pandas as pd

import sqhopt_cure as sc

TRUTH = {"Intercept": 0.6, "x": -0.7, "gamma1": 0.8, "gamma2": 0.6}
LAST_AGE, FIRST_YEAR, LAST_YEAR = 105, 2000, 2012
COLUMNS = {"age": "age", "sex": "sex", "date": "year"}


def rate(sex, age, year):
    """Of whole ages and years."""
    trend = 0.97 ** (min(year, LAST_YEAR) - FIRST_YEAR)
    return {"F": 2e-5, "M": 3e-5}[sex] * math.exp(0.1 * min(age, LAST_AGE)) * trend


def table_rows():
    cells = [
        (sex, age, year, rate(sex, age, year))
        for sex in "FM"
        for age in range(LAST_AGE + 1)
        for year in range(FIRST_YEAR, LAST_YEAR + 1)
    ]
    return pd.DataFrame(cells, columns=["sex", "age", "year", "hazard"])


@functools.cache
def life_table():
    return sc.LifeTable(table_rows(), **COLUMNS)


def patients(n, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "x": np.arange(n) % 2,
            "age": rng.uniform(45, 85, n),
            "sex": rng.choice(["F", "M"], n),
            "year": rng.uniform(2001, 2008, n),
        }
    )


def design(n):
    return sc.Design(
        patients(n), TRUTH, sc.Censoring(uniform=(6, 10)),
        formula="x", model="mixture", background=life_table(), unit="years",
    )  # fmt: skip


@functools.cache
def _trial():
    return sc.simulate(design(300), seed=2)


def trial():
    return _trial().copy()


def fit(data=None, **arguments):
    usual = {"formula": "x", "model": "mixture", "background": life_table(), "unit": "years"}
    return sc.fit(trial() if data is None else data, **usual | arguments)


@functools.cache
def fitted():
    return fit()


class Person:
    """One row's curves under the Weibull mixture model, cell by cell, without the package."""

    def __init__(self, row, params):
        self.params = params
        self.cure = 1 / (1 + math.exp(params["Intercept"] + params["x"] * row["x"]))
        whole = np.arange(1.0, 160)
        self.edges = np.unique([0, *(whole - row["age"] % 1), *(whole - row["year"] % 1)])
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        self.rates = np.array(
            [rate(row["sex"], int(row["age"] + t), int(row["year"] + t)) for t in middles]
        )
        self.sums = np.append(0, np.cumsum(self.rates * np.diff(self.edges)))

    def other_hazard(self, t):
        return self.rates[np.searchsorted(self.edges, t, side="right") - 1]

    def expected(self, t):
        return np.exp(-np.interp(t, self.edges, self.sums))

    def _cumulative(self, t):
        return (self.params["gamma2"] * np.asarray(t)) ** (1 / self.params["gamma1"])

    def relative(self, t):
        return self.cure + (1 - self.cure) * np.exp(-self._cumulative(t))

    def density(self, t):
        hazard = self._cumulative(t) / (self.params["gamma1"] * t)
        return (1 - self.cure) * hazard * np.exp(-self._cumulative(t))

    def survival(self, t):
        return self.expected(t) * self.relative(t)

    def integral(self, function, begin, end):
        edges = np.unique(np.clip([*self.edges, *2.0 ** -np.arange(30)], begin, min(end, 150)))
        nodes, weights = np.polynomial.legendre.leggauss(10)
        halves = np.diff(edges)[:, None] / 2
        return np.sum(function(edges[:-1, None] + halves * (nodes + 1)) * halves * weights)
