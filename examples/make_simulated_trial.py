"""Write simulated_trial.csv. Its rows are simulated, not patients.

Usage: python examples/make_simulated_trial.py
"""

from pathlib import Path

import numpy as np

import sqhopt_cure

rng = np.random.default_rng(1)
rows = {"arm": ["control", "treated"] * 200, "age": rng.normal(55, 11, 400).round()}
truth = {
    "Intercept": -0.5,
    "arm[T.treated]": -0.7,
    "age": 0.02,
    "gamma1": 0.6,
    "gamma2": 0.5,
    "alpha": 0.5,
}
design = sqhopt_cure.Design(
    rows, truth, sqhopt_cure.Censoring(rate=0.03, uniform=(5, 10)), formula="arm + age"
)
trial = sqhopt_cure.simulate(design, seed=1).rename(columns={"time": "years", "event": "relapsed"})
trial.round(4).astype({"age": int}).to_csv(
    Path(__file__).with_name("simulated_trial.csv"), index=False
)
