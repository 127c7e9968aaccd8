"""Time, peak memory and level as rows, pairs and outcomes grow. Each size has its own process."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import jax
import numpy as np
import pandas as pd

from bench import common
from scsl_jax import run_scsl
from scsl_jax.simulate import synthetic_confounding

SIZES = (
    (22_352, 47, 23),
    (223_520, 47, 23),
    (22_352, 470, 23),
    (20_000, 500, 50),
    (20_000, 50, 100),
)


def measure(rows: int, features: int, outcomes: int) -> dict:
    key, sizes = jax.random.key(0), {"rows": rows, "features": features, "outcomes": outcomes}
    X, Y, edges = map(np.asarray, synthetic_confounding(key, **sizes, density=2 / outcomes))
    run = common.timed(partial(run_scsl, key, X, Y, progress=False))
    found = np.asarray(run.value.p_values < 0.05)
    return sizes | {
        "seconds": run.seconds,
        "compile s": run.compile_seconds,
        "ms a pair": 1000 * run.seconds / edges.size,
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
