"""The level of each test of a planned trial, the power of its sizes, and their speed.

Usage: python examples/benchmarks/sizing.py E1690.csv
"""

import sys
import warnings

import pandas as pd
from speed_analysis import lifelines_fit
from timing import as_long, in_turn

from sqhopt_cure import Trial

PLAN = {"median": 1.0, "shape": 1.3, "accrual": 3, "follow_up": 3}
EFFECTS = {"more cured, and later": ((0.3, 0.45), 0.8), "crossing hazards": ((0.3, 0.5), 1.5)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, null = pd.read_csv(sys.argv[1]), Trial((0.3, 0.3), **PLAN)
    for test in "logrank", "restricted_mean", "cure_rate":
        times = in_turn(
            lambda t=test: null.power(400, t, 1000), lambda: lifelines_fit(data), repeats=5
        )
        print(f"{test}: 1,000 trials of 400 beside one lifelines fit: {as_long(times)}")
        print(f"  at no effect, {null.power(400, test, 4000).power:.1%} of 4,000 are significant")
        for name, (cure, ratio) in EFFECTS.items():
            trial = Trial(cure, hazard_ratio=ratio, **PLAN)
            size = trial.sample_size(0.8, test=test)
            again = trial.power(size.n, test, 6000, seed=2).power
            print(f"  {name}: {size.n} (formula {size.formula_n}); anew, power {again:.1%}")
