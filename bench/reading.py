"""Reading large files with ``read_table``, beside ``pandas.read_csv``.

Each read has a process of its own, so that its peak memory can be told.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from bench.helpers.common import parser, write_table
from scsl_jax import read_table

MEGABYTES = 200


def zeros_and_ones(rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.binomial(1, 0.1, (1000, 1000))).add_prefix("gene")


def decimals(rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.normal(size=(1000, 200)).round(4)).add_prefix("marker")


def with_quoted_words(rng: np.random.Generator) -> pd.DataFrame:
    sites = rng.choice(["colon, left", "colon, right", "skin"], 1000)
    return zeros_and_ones(rng).assign(site=sites)


def write_repeated(table: pd.DataFrame, path: Path) -> None:
    header, rows = table.to_csv(index=False).split("\n", 1)
    with path.open("w") as file:
        print(header, file=file)
        file.writelines([rows] * round(MEGABYTES * 1e6 / len(rows)))


def peak_gib() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30


def measure(read: Callable[[Path], pd.DataFrame], path: Path) -> tuple[float, float, float]:
    """Processor seconds, the rise of the peak memory, and the size of the frame."""
    before, start = peak_gib(), time.process_time()
    frame = read(path)
    return time.process_time() - start, peak_gib() - before, frame.memory_usage().sum() / 2**30


def best_of_three(read: Callable[[Path], pd.DataFrame], path: Path) -> tuple[float, float, float]:
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        return min(pool.map(measure, [read] * 3, [path] * 3))


def main() -> None:
    args = parser(__doc__, full=False).parse_args()
    rows = []
    for make in (zeros_and_ones, decimals, with_quoted_words):
        with tempfile.TemporaryDirectory() as folder:
            write_repeated(make(np.random.default_rng(0)), path := Path(folder, "table.csv"))
            seconds, peak, size = best_of_three(read_table, path)
            peer_seconds, peer_peak, _ = best_of_three(pd.read_csv, path)
        rows.append(
            {
                "table": make.__name__.replace("_", " "),
                "seconds": seconds,
                "pandas' seconds": peer_seconds,
                "ratio": seconds / peer_seconds,
                "frame GiB": size,
                "peak GiB": peak,
                "pandas' peak GiB": peer_peak,
            }
        )
    write_table(pd.DataFrame(rows), args.out, "reading")


if __name__ == "__main__":
    main()
