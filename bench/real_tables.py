"""Two awkward real data sets through the command line, as they are and with outcomes shuffled.

myocardial has many gaps and rare columns. hiv has hundreds of sparse and duplicate columns, and
continuous outcomes with gaps; its lists of treatment-selected mutations (TSM) are a rough truth.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from bench.helpers.common import locate, parser, write_table
from scsl_jax import Config, run_scsl

FILES = {"myocardial": ("myocardial/admission.csv", "myocardial/complications.csv")} | {
    f"hiv {drugs}": (f"hiv/{drugs}_mutations.csv", f"hiv/{drugs}_resistance.csv")
    for drugs in ("pi", "nrti", "nnrti")
}


def from_command_line(x: Path, y: Path) -> tuple[pd.DataFrame, float]:
    """The table that ``scsl run`` writes, and its wall time with no compiled program cached."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "edges.csv")
        command = [sys.executable, "-m", "scsl_jax", "run", x, y, "--missing=impute", "--out", out]
        start = time.perf_counter()
        subprocess.run(command, env=os.environ | {"JAX_COMPILATION_CACHE_DIR": folder}, check=True)
        return pd.read_csv(out), time.perf_counter() - start


def share_in_tsm(found: pd.DataFrame, listing: Path) -> str:
    positions = {int(re.findall(r"\d+", mutation)[0]) for mutation in found.x}
    return f"{len(positions & set(np.loadtxt(listing, int)))} of {len(positions)}"


def shuffles_with_a_discovery(x: Path, y: Path, shuffles: int) -> int:
    X, Y = pd.read_csv(x), pd.read_csv(y).to_numpy()

    def any_discovery(seed: int) -> bool:
        shuffled = np.random.default_rng(seed).permutation(Y)
        result = run_scsl(jax.random.key(seed), X, shuffled, Config(missing="impute"))
        return bool(result.discoveries().any())

    with warnings.catch_warnings(action="ignore"):  # the command line has shown them once
        return sum(map(any_discovery, range(shuffles)))


def main() -> None:
    args = parser(__doc__, data="required").parse_args()
    shuffles = 20 if args.full else 5
    rows = []
    for name, files in FILES.items():
        x, y = (locate(args.data, file) for file in files)
        edges, seconds = from_command_line(x, y)
        found = edges[edges.discovery]
        row = {"data": name, "pairs": len(edges), "seconds": seconds, "discoveries": len(found)}
        row["strongest"] = f"{edges.x[0]} → {edges.y[0]}, p = {edges.p_value[0]:.0e}"
        if name.startswith("hiv"):
            listing = locate(args.data, files[0].replace("mutations.csv", "tsm_positions.txt"))
            row["positions in TSM"] = share_in_tsm(found, listing)
        row["shuffles with a discovery"] = (
            f"{shuffles_with_a_discovery(x, y, shuffles)} of {shuffles}"
        )
        rows.append(row)
    write_table(pd.DataFrame(rows), args.out, "real_tables")


if __name__ == "__main__":
    main()
