"""Many shapes of table in one process: its memory and its mappings must stop growing.

Linux ends a process at 65,530 mappings, by default. No programs are kept on disk.
"""

import os
import time
import warnings
from collections.abc import Iterator
from itertools import count, islice, product
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from bench.helpers import common
from scsl_jax import Config, run_scsl, simulate

# None runs only the simulator.
WORK = {"default": Config(), "cheap": Config(adjust="linear", refit=False), "simulate": None}


def shapes() -> Iterator[tuple[int, int, int]]:
    """Far apart, and none fits inside an earlier one, so that padding spares no compiling."""
    for doubling in count():
        yield from product([200 * 2**doubling], (3, 6, 12, 24, 48), (2, 3, 5, 9))


def footprint() -> dict:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return {
        "mappings": len(Path("/proc/self/maps").read_text().splitlines()),
        "RSS MiB": pages * os.sysconf("SC_PAGE_SIZE") // 2**20,
    }


def run(rows: int, features: int, outcomes: int, cfg: Config | None) -> None:
    key = jax.random.key(0)
    if cfg is None:
        simulate.synthetic_confounding(key, rows=rows, features=features, outcomes=outcomes)
        return
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, features))
    Y = X[:, :1] + rng.normal(size=(rows, outcomes))
    jax.block_until_ready(run_scsl(key, X, Y, cfg, progress=False))


def main() -> None:
    arguments = common.parser(__doc__, full=False)
    arguments.add_argument("--count", type=int, default=100, help="how many shapes")
    arguments.add_argument("--work", choices=WORK, default="default", help="what each shape runs")
    args = arguments.parse_args()
    if not Path("/proc/self/maps").exists():
        raise SystemExit("This benchmark reads /proc, so it needs Linux.")
    os.environ["SCSL_CACHE_DIR"] = ""
    warnings.simplefilter("ignore")
    events, rows = [], []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    for number, shape in enumerate(islice(shapes(), args.count), 1):
        events.clear()
        start = time.perf_counter()
        run(*shape, WORK[args.work])
        row = {"number": number, "shape": " × ".join(map(str, shape))}
        row["seconds"] = round(time.perf_counter() - start, 2)
        row["compiled"] = sum(name.endswith("backend_compile_duration") for name in events)
        rows.append(row | footprint())
        print(rows[-1], flush=True)
    common.write_table(pd.DataFrame(rows), args.out, "shapes")


if __name__ == "__main__":
    main()
