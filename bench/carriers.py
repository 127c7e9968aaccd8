"""The tail for X columns with few carriers: its level, and how p falls as carriers are added."""

import warnings

import jax
import numpy as np
import pandas as pd

from bench.helpers import carriers, common
from bench.helpers.level import tail_rates
from scsl_jax import run_scsl

KEY = jax.random.key(0)


def level(case, rows: int, count: int, tables: int) -> dict:
    rng = np.random.default_rng(count)
    draws = (case(rng, rows, count) for _ in range(tables))
    p = [run_scsl(KEY, X, Y, covariates=group).p_values for X, Y, group in draws]
    return {"case": case.__name__, "rows": rows, "carriers": count} | tail_rates(np.ravel(p))


def power(count: int, homozygotes: int, rows: int = 2000) -> dict:
    """The first column shifts the outcome by 4 SD for each copy."""
    rng, log_p = np.random.default_rng(count), []
    for _ in range(50):
        X, Y, _ = carriers.normal(rng, rows, count)
        X[np.flatnonzero(X[:, 0])[:homozygotes], 0] = 2
        log_p.append(run_scsl(KEY, X, Y + 4 * X[:, :1]).log_p_values[0, 0] / np.log(10))
    figures = {"median log10 p": np.median(log_p), "largest log10 p": np.max(log_p)}
    return {"carriers": count, "homozygotes": homozygotes} | figures


def main() -> None:
    args = common.parser(__doc__).parse_args()
    warnings.simplefilter("ignore")
    counts = 3, 5, 8, 12, 20, 35, 45, 80, 200
    table = pd.DataFrame([power(count, doubled) for doubled in (0, 1) for count in counts])
    common.write_table(table, args.out, "carriers-power")
    tables = 5000 if args.full else 1000
    cells = [level(case, 2000, n, tables) for case in carriers.NULLS[:-1] for n in (8, 50)]
    cells.append(level(carriers.rare_events, 22_352, 5, 2 * tables))
    common.write_table(pd.DataFrame(cells), args.out, "carriers-level")


if __name__ == "__main__":
    main()
