"""F1 and wall time of SCSL, PC-p and Tetrad's searches, on binary and continuous outcomes.

As in the paper, a method with p-values draws an edge where p < 0.1. Seconds leave out JAX's
compiling and Java's start. A blank is a search that failed or passed its time limit.
"""

import sys
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from bench.helpers import common, tetrad
from bench.helpers.cases import Case, Method, binary_cases, replicate_keys, scsl_and_pcp, tumours_in
from scsl_jax import metrics

THRESHOLD = 0.1


def experiment(
    cases: Sequence[Case],
    methods: Mapping[str, Method] | None = None,
    peers: Sequence[str] = tetrad.PEERS,
    *,
    time_limit: float = 60.0,
    replicates: int = 1,
    tumours: common.Tumours | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """A row for each case and method, with its mean F1 and seconds over the replicates."""
    peers = peers if peers and tetrad.available() else ()
    records = []
    grid = [(c, r) for c in range(len(cases)) for r in range(replicates)]
    for c, replicate in tqdm(grid, disable=None, leave=False):
        key_cohort, key_run = replicate_keys(seed, c, replicate)
        X, Y, edges = cases[c].draw(key_cohort, tumours)
        case = str(cases[c])
        for name, method in (methods or scsl_and_pcp()).items():
            result, seconds, _ = common.timed(partial(method.run, key_run, X, Y))
            f1 = metrics.f1(result.p_values < THRESHOLD, edges)
            records.append((case, name, float(f1), seconds))
        for name in peers:
            try:
                found, seconds = tetrad.run_peer(name, X, Y, time_limit=time_limit)
                records.append((case, name, float(metrics.f1(found, edges)), seconds))
            except (TimeoutError, RuntimeError) as error:
                tqdm.write(f"{case}: {error}", file=sys.stderr)
                records.append((case, name, np.nan, np.nan))
    table = pd.DataFrame(records, columns=["case", "method", "f1", "seconds"])
    # A mean over only the replicates that finished would flatter a slow search.
    return table.groupby(["case", "method"], sort=False, as_index=False).mean(skipna=False)


def side_by_side(table: pd.DataFrame, value: str) -> pd.DataFrame:
    """``"f1"`` or ``"seconds"``, with a row for each case and a column for each method."""
    wide = table.pivot(index="case", columns="method", values=value)
    return wide.loc[table.case.unique(), table.method.unique()]


def draw(table: pd.DataFrame):
    """Both tables as heat maps."""
    cases, methods = table.case.nunique(), table.method.nunique()
    figure, axes = common.panels(
        1, 2, width=1.8 + 0.5 * methods, height=1.8 + 0.3 * cases, sharey=True
    )
    styles = {
        "f1": {"cmap": "Blues", "vmin": 0, "vmax": 1},
        "seconds": {"cmap": "Oranges", "norm": "log"},
    }
    for ax, (value, style) in zip(axes.flat, styles.items(), strict=True):
        wide = side_by_side(table, value)
        image = ax.imshow(wide, aspect="auto", **style)
        for (row, column), cell in np.ndenumerate(wide):
            if np.isfinite(cell):
                text = f"{cell:.2f}" if cell < 10 else f"{cell:.0f}"
                colour = "white" if image.norm(cell) > 0.6 else "black"
                ax.text(column, row, text, ha="center", va="center", color=colour, size="small")
        ax.set_xticks(range(methods), wide.columns, rotation=40, ha="right")
        ax.set_yticks(range(cases), wide.index)
        ax.set_title(value.capitalize())
    return figure


def paper_cases() -> list[Case]:
    """Every row of the paper's tables."""
    sizes, densities = (5, 10, 15, 20), (0.0, 0.2, 0.4, 0.6, 0.8)
    return [
        *(Case(rows, size, size) for rows in (200, 2000, 20_000) for size in sizes),
        *(case for size in sizes for case in binary_cases(20_000, size, size, densities)),
        *(Case(rows, size, size, 0.4, True) for rows in (200, 2000) for size in sizes),
        *(Case(20_000, size, size, d, True) for size in sizes for d in densities),
    ]


def main() -> None:
    args = common.parser(__doc__, data="optional").parse_args()
    cases, tumours = paper_cases(), tumours_in(args.data)
    if args.full:
        table = experiment(cases, scsl_and_pcp(max_size=4), tumours=tumours)
    else:
        # Two shapes only, since each is compiled afresh.
        cases = [
            case
            for case in cases
            if case[:2] in ((20_000, 5), (20_000, 10)) and case.density in (None, 0.4, 0.8)
        ]
        table = experiment(cases, time_limit=5.0, tumours=tumours)
    common.write_table(side_by_side(table, "f1").round(2).reset_index(), args.out, "peers_f1")
    common.write_table(side_by_side(table, "seconds").reset_index(), args.out, "peers_seconds")
    common.write_figure(draw(table), args.out, "peers")


if __name__ == "__main__":
    main()
