"""Times on real tables, beside an earlier commit's and FLOP's, by turns and in fresh processes.

"first" is a first call with an empty cache, and "later" is a first call in a process that finds the
cache full. Imports are not timed. "sparse" is simulated, at the paper's size: 22,352 × 47 × 23.
mskmet is analysed given the cancer type. FLOP gets no covariates, and a column's mean in its gaps.
"""

import io
import json
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from bench.helpers import common, flop, forests, stopwatch
from bench.helpers.cases import AT_PAPER_SIZE

ROOT = Path(__file__).parents[1]
FILES = {
    "sachs": ("sachs/X.csv.gz", "sachs/Y.csv.gz", "drop"),
    "myocardial": ("myocardial/admission.csv", "myocardial/complications.csv", "impute"),
    "hiv": ("hiv/pi_mutations.csv", "hiv/pi_resistance.csv", "impute"),
    "tuberculosis": ("tuberculosis/X.csv.gz", "tuberculosis/Y.csv.gz", "drop"),
}
TABLES = [*forests.TIMED, *FILES, "mskmet", "sparse"]


class Table(NamedTuple):
    X: Any
    Y: Any
    missing: str = "drop"
    covariates: Any = None


def load(name: str, data: Path) -> Table:
    if name in FILES:
        *files, missing = FILES[name]
        return Table(*(pd.read_csv(common.locate(data, file)) for file in files), missing)
    if name == "mskmet":
        X, Y, samples = common.load_mskmet(data)
        return Table(X, Y, covariates=samples.cancer_type)
    return simulated(1) if name == "sparse" else Table(*forests.draw(name)[:2])


def simulated(times: int) -> Table:
    case = AT_PAPER_SIZE["sparse"]
    X, Y, _ = case._replace(rows=times * case.rows).draw(jax.random.key(0))
    return Table(np.asarray(X), np.asarray(Y))


def check_out(commit: str, tree: Path) -> None:
    command = ["git", "archive", "--end-of-options", commit, "scsl_jax"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True)
    if done.returncode:
        raise SystemExit(f"--against {commit}: {done.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(tree, filter="data")


def seconds(tree: Path, table: Table, calls: int, cache: Path | str = "") -> list[float]:
    """Of each call, in one fresh process."""
    path = tree.parent / "table.pickle"
    path.write_bytes(pickle.dumps(tuple(table)))
    command = [sys.executable, "-P", stopwatch.__file__, tree, path, str(calls)]
    environment = os.environ | {"SCSL_CACHE_DIR": str(cache)}
    return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])


def flop_seconds(table: Table, repeats: int) -> float:
    if not flop.available():
        return np.nan
    X, Y = (pd.DataFrame(part).astype(float) for part in table[:2])
    X, Y = (part.fillna(part.mean()).to_numpy() for part in (X, Y))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return min(pool.submit(flop.run_peer, X, Y).result()[1] for _ in range(repeats))
        except Exception as error:  # as it may on collinear columns
            print(f"FLOP failed: {error}", file=sys.stderr)
            return np.nan


def compare(name: str, table: Table, work: Path, repeats: int) -> dict:
    cache = work / f"cache-{name}"
    old_first, *old_warm = seconds(work / "old", table, 1 + repeats)
    first, *warm = seconds(work / "new", table, 1 + repeats, cache)
    (later,) = seconds(work / "new", table, 1, cache)
    return {
        "table": name,
        "size": "{:,} × {} × {}".format(*table.X.shape, table.Y.shape[1]),
        "old first s": old_first,
        "old warm s": min(old_warm),
        "first s": first,
        "warm s": min(warm),
        "later s": later,
        "FLOP s": flop_seconds(table, repeats),
    }


def ratios(times: pd.DataFrame) -> dict[str, pd.Series]:
    times = times.set_index("table")
    # Noise can put a later call under a warm one, and a geometric mean needs positive terms.
    loading = np.maximum(times["later s"] - times["warm s"], 0.01 * times["warm s"])
    each = {
        "first / old first": times["first s"] / times["old first s"],
        "warm / old warm": times["warm s"] / times["old warm s"],
        "(later − warm) / old first": loading / times["old first s"],
    }
    # The means are over the real tables.
    each = {name: ratio.drop("sparse", errors="ignore") for name, ratio in each.items()}
    return each | {"sparse: warm / FLOP": (times["warm s"] / times["FLOP s"]).filter(["sparse"])}


def tenfold(work: Path, repeats: int) -> float:
    small, large = (min(seconds(work / "new", simulated(n), 1 + repeats)[1:]) for n in (1, 10))
    print(f"sparse, warm: {small:.3g} s, and {large:.3g} s with ten times the rows", flush=True)
    return large / small


def main() -> None:
    arguments = common.parser(__doc__, data="required", full=False)
    arguments.add_argument("--against", default="9c8c5bc", metavar="COMMIT")
    arguments.add_argument("--tables", nargs="*", choices=TABLES, default=TABLES)
    arguments.add_argument("--repeats", type=int, default=1, help="warm calls; the best counts")
    arguments.add_argument("--tenfold", action="store_true", help="also ten times sparse's rows")
    args = arguments.parse_args()
    if args.repeats < 1:
        arguments.error("--repeats must be at least 1")
    args.out.mkdir(parents=True, exist_ok=True)
    os.environ["SCSL_CACHE_DIR"] = ""

    rows, summary = [], {}
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        check_out(args.against, work / "old")
        # A copy, so that an edit during the run changes nothing. Neither tree has bytecode yet.
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "scsl_jax", work / "new" / "scsl_jax", ignore=skipped)
        for name in args.tables:
            row = compare(name, load(name, args.data), work, args.repeats)
            line = pd.DataFrame([row])
            line.to_csv(
                args.out / "speed.csv", mode="a" if rows else "w", header=not rows, index=False
            )
            print(*common.markdown(line).splitlines()[2 if rows else 0 :], sep="\n", flush=True)
            rows.append(row)
        if rows:
            common.write_table(pd.DataFrame(rows), args.out, "speed")
            summary = ratios(pd.DataFrame(rows))
        if args.tenfold:
            summary["sparse: ten times the rows / warm"] = pd.Series([tenfold(work, args.repeats)])
    means = [
        {"ratio": name, "geometric mean": np.exp(np.log(ratio).mean()), "largest": ratio.max()}
        for name, ratio in summary.items()
        if len(ratio)
    ]
    common.write_table(pd.DataFrame(means), args.out, "speed-ratios")


if __name__ == "__main__":
    main()
