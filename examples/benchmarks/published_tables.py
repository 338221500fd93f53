"""Set the tables of `sqhopt-cure study` beside the published ones.

Usage: python examples/benchmarks/published_tables.py STUDY_FOLDER PUBLISHED_FOLDER

The second folder holds the paper's figures as errors.csv and zeta_sensitivity.csv.
"""

import sys
from pathlib import Path

import pandas as pd

KEYS = ["table", "n", "p01", "alpha", "quantity", "zeta"]


def cells(table):
    table = table.assign(**{key: table.get(key) for key in KEYS}).astype(
        {"p01": float, "zeta": float}
    )
    columns = [c for c in ("sqh_mae", "sqh_rmse", "ncg_mae", "ncg_rmse") if c in table]
    return table.melt(KEYS, columns, "cell").dropna(subset="value")


def main(ours, published):
    tables = [
        pd.read_csv(Path(ours, f"table_{k}.csv")).assign(table=k) for k in (1, 2, 3, 4, 5, 6, 8)
    ]
    tables[-1]["zeta"] = tables[-1]["constant"].str.split("=").str[1]
    zeta = pd.read_csv(Path(published, "zeta_sensitivity.csv")).assign(table=8)
    paper = [
        pd.read_csv(Path(published, "errors.csv")),
        zeta.rename(columns={"mae": "sqh_mae", "rmse": "sqh_rmse"}),
    ]
    both = pd.concat(map(cells, paper)).merge(
        pd.concat(map(cells, tables)), on=[*KEYS, "cell"], suffixes=("_paper", "")
    )
    both["close"] = (both["value"] - both["value_paper"]).abs() <= (
        0.15 * both["value_paper"]
    ).clip(lower=0.002)
    both["ratio"], both["method"] = both["value"] / both["value_paper"], both["cell"].str[:3]
    aside = (both["alpha"] == 0) & (both["quantity"] == "alpha")
    print(both[~aside].groupby("method")["close"].agg(["sum", "count", "mean"]), "\n")
    print("Ours over the published value")
    print(
        both[~aside]
        .groupby(["method", "quantity"])["ratio"]
        .agg(["min", "median", "max"])
        .round(2),
        "\n",
    )
    print("Cells that are not within 15% (or 0.002), and alpha's at alpha = 0")
    print(
        both[aside | ~both["close"]]
        .drop(columns=["close", "method"])
        .round(3)
        .to_string(index=False)
    )


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
