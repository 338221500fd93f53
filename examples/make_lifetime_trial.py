"""Write gompertz_life_table.csv and lifetime_trial.csv.

The table is a Gompertz law and no country's mortality. The rows are simulated, not patients.

Usage: python examples/make_lifetime_trial.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

import sqhopt_cure

folder = Path(__file__).parent
table = pd.MultiIndex.from_product([["female", "male"], range(111)], names=["sex", "age"])
table = table.to_frame(index=False)
at_birth = table["sex"].map({"female": 1.5e-5, "male": 2.4e-5})
table["hazard"] = at_birth * np.exp(0.1 * (table["age"] + 0.5))
table["source"] = "a Gompertz law; not a real population"
table.to_csv(folder / "gompertz_life_table.csv", index=False, float_format="%.5g")

rng = np.random.default_rng(1)
rows = {
    "arm": ["control", "treated"] * 300,
    "age": rng.normal(64, 9, 600).round(1),
    "sex": rng.choice(["F", "M"], 600),
}
design = sqhopt_cure.Design(
    rows,
    {"Intercept": 0.7, "arm[T.treated]": -0.6, "gamma1": 0.75, "gamma2": 0.6},
    sqhopt_cure.Censoring(rate=0.02, uniform=(6, 9)),
    formula="arm",
    model="mixture",
    background=sqhopt_cure.LifeTable(table, age="age", sex="sex"),
    unit="years",
)
trial = sqhopt_cure.simulate(design, seed=1).rename(columns={"time": "years", "event": "died"})
trial.round(4).to_csv(folder / "lifetime_trial.csv", index=False)
