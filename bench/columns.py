"""The level, the FDR and the power on skewed, graded and counted columns, and on curves.

With a data folder, real mutation counts serve as a confounder too.
"""

import itertools
import warnings

import jax
import numpy as np
import pandas as pd

from bench.helpers import columns, common
from bench.helpers.cases import CONFIGS
from bench.helpers.level import summary
from scsl_jax import run_scsl


def main() -> None:
    arguments = common.parser(__doc__, data="optional", full=False)
    arguments.add_argument("--config", choices=CONFIGS, default="default")
    arguments.add_argument("--cases", nargs="+", help="all by default")
    arguments.add_argument("--rows", type=int, nargs="+", default=[2000, 20_000])
    arguments.add_argument("--outcomes", type=int, nargs="+", default=[6])
    arguments.add_argument("--tables", type=int, default=20, help="for each cell")
    arguments.add_argument("--seed", type=int, default=0)
    args = arguments.parse_args()
    cases, cfg = columns.ORDINARY | columns.HARSH, CONFIGS[args.config]
    if args.data:
        counts = common.load_mskmet(args.data).mutations.sum(axis=1).to_numpy(float)
        cases["real mutation counts"] = columns.with_real_burden(counts)

    warnings.simplefilter("ignore")
    cells = []
    for rows, m, name in itertools.product(args.rows, args.outcomes, args.cases or cases):
        draws = (np.random.default_rng([args.seed, i]) for i in range(args.tables))
        tables = (cases[name](rng, rows, m) for rng in draws)
        runs = [(run_scsl(jax.random.key(0), t.X, t.Y, cfg), t.edges, t.paths) for t in tables]
        cells.append({"case": name, "rows": rows, "outcomes": m} | summary(runs))
        print(common.markdown(pd.DataFrame(cells[-1:])).splitlines()[-1], flush=True)
    common.write_table(pd.DataFrame(cells), args.out, f"columns-{args.config}")


if __name__ == "__main__":
    main()
