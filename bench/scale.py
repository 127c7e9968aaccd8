"""Time, peak memory and level as rows, pairs and outcomes grow.

Each size has its own process, in which the paper's size is timed just before and after it, so that
their ratio stands when the machine's speed drifts.
"""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import jax
import numpy as np
import pandas as pd

from bench.helpers import common
from scsl_jax import run_scsl
from scsl_jax.simulate import synthetic_confounding

PAPER = 22_352, 47, 23
SIZES = (
    PAPER,
    (223_520, 47, 23),
    (22_352, 470, 23),
    (20_000, 500, 50),
    (20_000, 50, 100),
)


def analysis(rows: int, features: int, outcomes: int) -> tuple[partial, np.ndarray]:
    key, sizes = jax.random.key(0), {"rows": rows, "features": features, "outcomes": outcomes}
    X, Y, edges = map(np.asarray, synthetic_confounding(key, **sizes, density=2 / outcomes))
    return partial(run_scsl, key, X, Y, progress=False), edges


def measure(rows: int, features: int, outcomes: int) -> dict:
    (baseline, _), (call, edges) = analysis(*PAPER), analysis(rows, features, outcomes)
    call()
    before = [common.timed(baseline).seconds for _ in range(3)]
    run = common.timed(call)
    after = [common.timed(baseline).seconds for _ in range(3)]
    found = np.asarray(run.value.p_values < 0.05)
    return {
        "size": f"{rows:,} × {features} × {outcomes}",
        "seconds": run.seconds,
        "× the paper's size": run.seconds / np.median(before + after),
        "peak GiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,  # Linux gives KiB
        "nulls with p < 0.05": found[~edges].mean(),
        "power": found[edges].mean(),
    }


def main() -> None:
    args = common.parser(__doc__, full=False).parse_args()
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=spawn, max_tasks_per_child=1) as pool:
        table = pd.DataFrame(pool.map(measure, *zip(*SIZES, strict=True)))
    common.write_table(table, args.out, "scale")


if __name__ == "__main__":
    main()
