"""Real tables through the command line, then under other keys, and with outcomes shuffled.

myocardial has many gaps and rare columns. hiv has hundreds of sparse and duplicate columns, and
continuous outcomes with gaps; its lists of treatment-selected mutations (TSM) are a rough truth.
light_tunnel is a physical experiment whose graph is known.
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


def from_command_line(x: Path, y: Path, imputations: int) -> tuple[pd.DataFrame, float]:
    """The table that ``scsl run`` writes, and its wall time with no compiled program cached."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "edges.csv")
        command = [sys.executable, "-m", "scsl_jax", "run", x, y, "--missing=impute", "--out", out]
        command.append(f"--imputations={imputations}")
        start = time.perf_counter()
        subprocess.run(command, env=os.environ | {"SCSL_CACHE_DIR": folder}, check=True)
        return pd.read_csv(out), time.perf_counter() - start


def listed_positions(edges: pd.DataFrame, listing: Path) -> str:
    """Of the positions with a total effect at an FDR of 0.2, summed over the drugs."""
    found = edges[edges.total_q_value <= 0.2]
    pairs = {(int(re.findall(r"\d+", x)[0]), y) for x, y in zip(found.x, found.y, strict=True)}
    tsm = set(np.loadtxt(listing, int))
    return f"{sum(position in tsm for position, _ in pairs)} of {len(pairs)}"


def under_other_keys(x: Path, y: Path, cfg: Config, runs: int) -> dict:
    X, Y = pd.read_csv(x), pd.read_csv(y).to_numpy()

    def found(seed: int, Y: np.ndarray) -> np.ndarray:
        return np.asarray(run_scsl(jax.random.key(seed), X, Y, cfg).discoveries())

    plain = np.stack([found(seed, Y) for seed in range(runs)])
    shuffled = [
        found(seed, np.random.default_rng(seed).permutation(Y)).any() for seed in range(runs)
    ]
    return {
        "found under every key": plain.all(axis=0).sum(),
        "under some": plain.any(axis=0).sum(),
        "shuffles with a discovery": f"{sum(shuffled)} of {runs}",
    }


def light_tunnel(data: Path) -> dict:
    X, Y, truth = (
        pd.read_csv(locate(data, f"light_tunnel/{t}.csv.gz")) for t in ("X", "Y", "truth")
    )
    table = run_scsl(jax.random.key(0), X, Y).to_frame()
    found = set(table[table.discovery][["x", "y"]].itertuples(index=False, name=None))
    true = set(truth.itertuples(index=False, name=None))
    return {"edges": len(true), "true found": len(found & true), "false found": len(found - true)}


def main() -> None:
    arguments = parser(__doc__, data="required")
    arguments.add_argument("--imputations", type=int, default=Config().imputations)
    arguments.add_argument("--tables", nargs="*", default=FILES)
    args = arguments.parse_args()
    warnings.simplefilter("ignore")  # the command line shows them
    write_table(pd.DataFrame([light_tunnel(args.data)]), args.out, "real_tables-light")
    cfg, rows = Config(missing="impute", imputations=args.imputations), []
    for name in args.tables:
        x, y = (locate(args.data, file) for file in FILES[name])
        edges, seconds = from_command_line(x, y, args.imputations)
        row = {"data": name, "pairs": len(edges), "seconds": seconds}
        row |= {"direct": edges.discovery.sum(), "total": (edges.total_q_value <= 0.05).sum()}
        if name.startswith("hiv"):
            listing = x.with_name(x.name.replace("mutations.csv", "tsm_positions.txt"))
            row["positions in TSM"] = listed_positions(edges, listing)
        rows.append(row | under_other_keys(x, y, cfg, 20 if args.full else 3))
        print(rows[-1], flush=True)
    write_table(pd.DataFrame(rows), args.out, "real_tables")


if __name__ == "__main__":
    main()
