"""The error level on absent edges that are hard to rule out, and the power beside it.

Only pairs with a path between them are counted as nulls, since easy ones would hide an excess.
"""

import itertools

import jax
import numpy as np
import pandas as pd

from bench.helpers import common, graphs
from bench.helpers.cases import CONFIGS
from bench.helpers.level import p_values, tail_rates
from scsl_jax import run_scsl

GRAPHS = (
    graphs.chains,
    graphs.colliders,
    graphs.mediator_and_collider,
    graphs.many_of_each,
    graphs.random_dag,
    graphs.weak_links,
    graphs.hidden_cause,
    graphs.hidden_cause_and_faint_edge,
    graphs.hidden_cause_and_mediator,
)


def rare_columns(cfg, replicates: int) -> np.ndarray:
    """p-values between independent columns of 2% ones, at 1,000 rows.

    With one outcome there is one set, so no maximum over sets can hide a thin tail.
    """
    rng = np.random.default_rng(0)
    tables = (rng.random((replicates, 1000, 11)) < 0.02).astype(float)
    results = (run_scsl(jax.random.key(0), t[:, 1:], t[:, :1], cfg, progress=False) for t in tables)
    return np.concatenate([result.p_values.ravel() for result in results])


def few_rows(cfg, replicates: int) -> pd.DataFrame:
    """100 correlated X and one outcome that three of them cause, on barely enough rows."""
    cells = []
    for rows, kind in itertools.product((125, 200, 400), graphs.KINDS[:3]):
        rng, nulls = np.random.default_rng(rows), []
        graph = graphs.Graph(np.eye(100, 3).sum(axis=1, keepdims=True), np.zeros((1, 1)))
        for _ in range(replicates):
            X, Y, edges, _ = graphs.draw(rng, graph, rows, kind)
            result = run_scsl(jax.random.key(0), X, Y, cfg, progress=False)
            nulls.extend(np.asarray(result.p_values)[~edges])
        cells.append({"rows": rows, "kind": kind} | tail_rates(np.array(nulls)))
    return pd.DataFrame(cells)


def main() -> None:
    arguments = common.parser(__doc__)
    arguments.add_argument("--config", choices=CONFIGS, default="default")
    arguments.add_argument("--rows", type=int, nargs="+", default=[200, 2000, 20_000, 100_000])
    arguments.add_argument("--outcomes", type=int, nargs="+", default=[6, 24])
    arguments.add_argument("--graphs", nargs="+", default=[graph.__name__ for graph in GRAPHS])
    arguments.add_argument("--nulls", type=int, help="for each cell; 32 by default, 400 in full")
    arguments.add_argument("--extremes", action="store_true", help="add rare events and few rows")
    arguments.add_argument("--seed", type=int, default=0)
    args = arguments.parse_args()
    cfg, count, cells = CONFIGS[args.config], args.nulls or (400 if args.full else 32), []
    for rows, m, name, kind in itertools.product(
        args.rows, args.outcomes, args.graphs, graphs.KINDS
    ):
        nulls, true = p_values(cfg, getattr(graphs, name), kind, rows, m, count, args.seed)
        case = {"graph": name, "kind": kind, "rows": rows, "outcomes": m}
        counts = {
            "nulls": len(nulls),
            "false": (nulls < 0.05).sum(),
            "at 0.001": (nulls < 1e-3).sum(),
        }
        cells.append(case | counts | {"edges": len(true), "found": (true < 0.05).sum()})
        print(*cells[-1].values(), sep="\t", flush=True)

    table = pd.DataFrame(cells)
    common.write_table(table, args.out, f"level-{args.config}-cells")
    for factor in ("graph", "kind", "rows", "outcomes"):
        total = table.groupby(factor, sort=False)[
            ["nulls", "false", "at 0.001", "edges", "found"]
        ].sum()
        rates = {
            "p < 0.05": total["false"] / total.nulls,
            "p < 0.001": total["at 0.001"] / total.nulls,
            "power": total.found / total.edges,
        }
        summary = total[["nulls"]].assign(**rates).reset_index()
        common.write_table(summary, args.out, f"level-{args.config}-by-{factor}")
    if args.extremes:
        replicates = 3000 if cfg.refit else 300
        rare = pd.DataFrame([tail_rates(rare_columns(cfg, replicates))])
        common.write_table(rare, args.out, f"level-{args.config}-rare")
        common.write_table(
            few_rows(cfg, replicates // 50), args.out, f"level-{args.config}-few-rows"
        )


if __name__ == "__main__":
    main()
