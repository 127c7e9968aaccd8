"""The level and the power under missing="impute" and "drop", by where the gaps are and why.

"mediated" and "confounded" give the share of tables in which that absent edge has p < 0.05.
"""

import itertools
import warnings

import jax
import numpy as np
import pandas as pd

from bench.helpers import common, gaps
from bench.helpers.level import summary
from scsl_jax import Config, run_scsl

WHERE = [
    *itertools.product(("mediator", "confounder", "cause", "outcome"), (0.05, 0.3)),
    ("all", 0.15),
]


def cell(rows: int, kind: str, column: str, share: float, depends: str, seeds: range) -> dict:
    imputed, dropped = [], []
    for seed in seeds:
        rng = np.random.default_rng([seed, rows, *(kind + column + depends).encode()])
        table = gaps.with_gaps(rng, gaps.cohort(rng, rows, kind), column, share, depends)
        # Dropped by hand, since run_scsl refuses to drop most of a table. The empty rows that
        # stand in for them keep one shape.
        whole = table.mask(
            np.broadcast_to(table.isna().any(axis=1).to_numpy()[:, None], table.shape)
        )
        for results, given in ((imputed, table), (dropped, whole)):
            X, Y = given[gaps.X_NAMES].to_numpy(), given[gaps.Y_NAMES].to_numpy()
            results.append(run_scsl(jax.random.key(seed), X, Y, Config(missing="impute")))

    figures = summary([(result, gaps.EDGES, gaps.PATHS) for result in imputed])
    row = {name: figures[name] for name in ("p < 0.05", "p < 0.001", "total < 0.05")}
    for prefix, results in (("", imputed), ("drop: ", dropped)):
        p = np.stack([result.p_values for result in results])
        row |= {prefix + name: np.mean(p[:, j, k] < 0.05) for name, (j, k) in gaps.PAIRS.items()}
    hard = np.stack([result.p_values for result in imputed])[:, 1, 1:3]
    return row | {"either < 0.001": np.mean(hard < 0.001)}


def main() -> None:
    arguments = common.parser(__doc__, full=False)
    arguments.add_argument("--rows", type=int, nargs="+", default=[2000, 20_000])
    arguments.add_argument("--kinds", nargs="+", default=gaps.KINDS)
    arguments.add_argument(
        "--depends", nargs="+", default=["nothing", "observed"], help="or itself"
    )
    arguments.add_argument("--tables", type=int, default=20, help="for each cell")
    args = arguments.parse_args()
    warnings.simplefilter("ignore")
    cells = []
    for rows, kind, depends, (column, share) in itertools.product(
        args.rows, args.kinds, args.depends, WHERE
    ):
        case = {
            "rows": rows,
            "kind": kind,
            "depends on": depends,
            "gaps": f"{share:.0%} of {column}",
        }
        cells.append(case | cell(rows, kind, column, share, depends, range(args.tables)))
        print(common.markdown(pd.DataFrame(cells[-1:])).splitlines()[-1], flush=True)
    table = pd.DataFrame(cells)
    common.write_table(table, args.out, "missing-cells")
    for factor in case:
        means = table.groupby(factor, sort=False)[table.columns[len(case) :]].mean()
        common.write_table(means.reset_index(), args.out, f"missing-by-{factor.split()[0]}")


if __name__ == "__main__":
    main()
