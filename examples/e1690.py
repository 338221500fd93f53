"""The whole analysis of the melanoma trial E1690, beside the published one.

Usage: python examples/e1690.py FILE [PICTURE.png]

FILE has the columns time (years), event and nodule (1 to 4). Needs the extra "plot".
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sqhopt
import sqhopt_cure

PUBLISHED = [-1.228, 0.386, 0.561, 0.376, 0.051]
PUBLISHED_ERRORS = [0.115, 0.024, 0.022, 0.024, 0.008]


def as_published(data, start="kaplan-meier"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each of these fits warns that it has not converged
        return sqhopt_cure.fit(
            data, formula="nodule", start=start, settings=sqhopt.Settings.published()
        )


def main(path, picture="e1690.png"):
    data = pd.read_csv(path)
    fit = sqhopt_cure.fit(data, formula="nodule")
    print(fit.summary())

    replicates = fit.bootstrap(500, seed=1)
    print("\nCure rates, with bootstrap errors")
    print(replicates.cure_rate({"nodule": [1, 2, 3, 4]}).round(3).to_string(index=False))
    print("\nResiduals:", fit.residual_test(seed=1))
    print("A cured fraction:", fit.cure_test(99, seed=1))

    rng, short = np.random.default_rng(1), as_published(data)
    resampled = [data.sample(frac=1, replace=True, random_state=rng) for _ in range(500)]
    own, common = (
        [as_published(rows, start).params for rows in resampled]
        for start in ("kaplan-meier", short.params)
    )
    rows = {
        "published estimate": PUBLISHED,
        "published start and settings": short.params,
        "the maximum": fit.params,
        "published bootstrap s.e.": PUBLISHED_ERRORS,
        "s.e., published settings, each from its own start": np.std(own, axis=0, ddof=1),
        "s.e., published settings, all from the estimate": np.std(common, axis=0, ddof=1),
        "s.e., converged": replicates.stderr,
    }
    table = pd.DataFrame(np.array(list(rows.values())), list(rows), fit.params.index)
    print(f"\n{table.round(3).to_string()}")
    print(
        f"log-likelihood {short.loglik:.3f} with the published settings, {fit.loglik:.3f} at the "
        "maximum"
    )

    figure, axes = plt.subplots(
        1, 3, figsize=(13, 4.4), width_ratios=[1.6, 1, 1], layout="constrained"
    )
    fit.plot_survival("nodule", ax=axes[0]).set_xlabel("years")
    fit.plot_qq(seed=1, ax=axes[1])
    fit.plot_profile("alpha", ax=axes[2])
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
