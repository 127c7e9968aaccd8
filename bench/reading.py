"""Reading large files with ``read_table``, beside ``pandas.read_csv``; and reading genotypes.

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
from scsl_jax._input.files.sheet import Request, read_sheet
from scsl_jax._input.files.source import Format

MEGABYTES = 200
BLOCK = 1000
"""Variants that are written or read at a time."""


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


def write_bed(path: Path, samples: int, variants: int) -> None:
    block = np.random.default_rng(0).bytes(BLOCK * samples // 4)
    with path.open("wb") as file:
        file.writelines([b"l\x1b\1", *[block] * (variants // BLOCK)])
    path.with_suffix(".fam").write_text("".join(f"0 S{i} 0 0 0 -9\n" for i in range(samples)))
    path.with_suffix(".bim").write_text("".join(f"1 rs{j} 0 {j} A G\n" for j in range(variants)))


def write_vcf(path: Path, samples: int, variants: int) -> None:
    calls = np.random.default_rng(0).choice(["0|0", "0|1", "1|1"], (BLOCK, samples))
    rows = ["\t".join(row) for row in calls]
    header = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".replace(" ", "\t")
    with path.open("w") as file:
        print("##fileformat=VCFv4.2", file=file)
        print(header, *(f"S{i}" for i in range(samples)), sep="\t", file=file)
        for j in range(variants):
            print(1, j + 1, *".GA...", "GT", rows[j % BLOCK], sep="\t", file=file)


def measure_genotypes(path: Path) -> dict[str, float]:
    before, start = peak_gib(), time.process_time()
    genotypes = read_sheet(Request(path, Format())).genotypes
    opened = time.process_time()
    for first in range(0, genotypes.shape[1], BLOCK):
        genotypes.read(slice(first, first + BLOCK))
    return {
        "seconds to open": opened - start,
        "seconds for all blocks": time.process_time() - opened,
        "peak GiB": peak_gib() - before,
    }


def genotype_rows() -> list[dict[str, object]]:
    rows = []
    for kind, write, *shape in (
        ("bed", write_bed, 50_000, 100_000),
        ("vcf", write_vcf, 2500, 40_000),
    ):
        with tempfile.TemporaryDirectory() as folder, fresh_processes() as pool:
            write(path := Path(folder, f"genotypes.{kind}"), *shape)
            figures = pool.submit(measure_genotypes, path).result()
        rows.append({"format": kind, "samples": shape[0], "variants": shape[1], **figures})
    return rows


def fresh_processes() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)


def peak_gib() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30


def measure(read: Callable[[Path], pd.DataFrame], path: Path) -> tuple[float, float, float]:
    """Processor seconds, the rise of the peak memory, and the size of the frame."""
    before, start = peak_gib(), time.process_time()
    frame = read(path)
    return time.process_time() - start, peak_gib() - before, frame.memory_usage().sum() / 2**30


def best_of_three(read: Callable[[Path], pd.DataFrame], path: Path) -> tuple[float, float, float]:
    with fresh_processes() as pool:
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
    write_table(pd.DataFrame(genotype_rows()), args.out, "reading_genotypes")


if __name__ == "__main__":
    main()
