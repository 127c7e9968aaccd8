"""The level under missing="drop" and "impute", by where the gaps are.

The graph is confounder → cause → mediator → outcome, with confounder → other. Two absent edges are
at risk: cause → outcome, which only the mediator explains, and cause → other, which only the
confounder explains. The table gives the share of data sets in which each has p < 0.05.
"""

import warnings

import jax
import numpy as np
import pandas as pd

from bench.helpers.common import parser, write_table
from scsl_jax import Config, run_scsl

ROWS = 2000
PAIRS = {"mediated": (1, 1), "confounded": (1, 2), "true edge": (1, 0)}
# Where the gaps are, and the share of cells that go, completely at random.
GAPS = [
    ("outcome", 0.3),
    ("mediator", 0.05),
    ("mediator", 0.3),
    ("confounder", 0.05),
    ("confounder", 0.3),
]


def cohort(rng: np.random.Generator, binary: bool) -> pd.DataFrame:
    def child(parent: np.ndarray | float) -> np.ndarray:
        if binary:
            return (rng.logistic(size=ROWS) < 3 * parent - 1.5).astype(float)
        return parent + rng.normal(size=ROWS)

    confounder = child(0.5)
    cause = child(confounder)
    mediator = child(cause)
    columns = {"confounder": confounder, "cause": cause, "mediator": mediator}
    return pd.DataFrame(columns | {"outcome": child(mediator), "other": child(confounder)})


def rejections(seed: int, binary: bool, column: str, share: float, missing: str) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    table = cohort(rng, binary)
    table.loc[rng.random(ROWS) < share, column] = np.nan
    X, Y = table.iloc[:, :2], table.iloc[:, 2:]
    p_values = np.asarray(run_scsl(jax.random.key(seed), X, Y, Config(missing=missing)).p_values)
    return {name: p_values[pair] < 0.05 for name, pair in PAIRS.items()}


def main() -> None:
    args = parser(__doc__).parse_args()
    seeds = range(200 if args.full else 40)
    warnings.filterwarnings("ignore", "Dropped")
    rows = [
        {"columns": "binary" if binary else "continuous", "gaps": f"{share:.0%} of {column}"}
        | {
            f"{missing}: {name}": rate
            for missing in ("drop", "impute")
            for name, rate in pd.DataFrame(
                rejections(seed, binary, column, share, missing) for seed in seeds
            )
            .mean()
            .items()
        }
        for binary in (True, False)
        for column, share in GAPS
    ]
    write_table(pd.DataFrame(rows), args.out, "missing")


if __name__ == "__main__":
    main()
