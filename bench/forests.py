"""Level and power on real X with outcomes from forests; with a data folder, F1 on tuberculosis.

For tuberculosis, the true edges are the pairs that the WHO's catalogue grades 1 or 2. Pairs of
uncertain grade are not scored, and all others count as absent.
"""

import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from bench.helpers import common, flop, forests, tetrad
from scsl_jax import run_scsl


def rates(name: str, p: np.ndarray, found: np.ndarray, edges: np.ndarray) -> dict:
    return {
        "table": name,
        "absent edges": (~edges).sum(),
        "absent, p < 0.05": np.mean(p[~edges] < 0.05),
        "absent, p < 0.001": np.mean(p[~edges] < 0.001),
        "power, p < 0.05": np.mean(p[edges] < 0.05),
        "power, FDR 0.05": np.mean(found[edges]),
    }


def analyse(name: str, seeds: int) -> list[np.ndarray]:
    """The p-values, discoveries and true edges of all seeds."""
    runs = []
    for seed in range(seeds):
        X, Y, edges = forests.draw(name, seed)
        result = run_scsl(jax.random.key(seed), X, Y, progress=False)
        runs.append((result.p_values, result.discoveries(), edges))
    return [np.concatenate(part) for part in zip(*runs, strict=True)]


def level(names: list[str], seeds: int) -> pd.DataFrame:
    rows, runs = [], []
    for name in names:
        runs.append(analyse(name, seeds))
        rows.append(rates(name, *runs[-1]))
        print(rows[-1], flush=True)
    return pd.DataFrame([*rows, rates("all", *map(np.concatenate, zip(*runs, strict=True)))])


def tuberculosis(data: Path) -> pd.DataFrame:
    X, Y, grades = (
        pd.read_csv(common.locate(data, f"tuberculosis/{t}.csv.gz")) for t in ("X", "Y", "grades")
    )
    grades = grades.pivot(index="x", columns="y", values="grade").loc[X.columns, Y.columns]
    grade = grades.to_numpy().astype("U1")  # each starts with its number, if it has one
    edges, is_scored = np.isin(grade, ["1", "2"]), grade != "3"

    result = run_scsl(jax.random.key(0), X, Y, progress=False)
    methods = {
        "SCSL, FDR 0.05": np.asarray(result.discoveries(0.05)),
        "SCSL, p < 0.1": np.asarray(result.p_values) < 0.1,
    }
    if flop.available():
        methods["FLOP"] = flop.run_peer(X, Y)[0]
    if tetrad.available():
        methods["BOSS"] = tetrad.run_peer("BOSS", X, Y)[0]

    def score(method: str, found: np.ndarray) -> dict:
        true, false = (found & edges).sum(), (found & is_scored & ~edges).sum()
        row = {"method": method, "edges": edges.sum(), "true found": true, "false found": false}
        return row | {"F1": 2 * true / (true + false + edges.sum())}

    return pd.DataFrame(score(*pair) for pair in methods.items())


def main() -> None:
    arguments = common.parser(__doc__, data="optional", full=False)
    arguments.add_argument("--seeds", type=int, default=5, help="draws of Y for each table")
    names = list(forests.SOURCES)
    arguments.add_argument("--tables", nargs="*", choices=names, default=names)
    args = arguments.parse_args()
    warnings.simplefilter("ignore")
    if args.tables:
        common.write_table(level(args.tables, args.seeds), args.out, "forests")
    if args.data:
        common.write_table(tuberculosis(args.data), args.out, "forests-tuberculosis")


if __name__ == "__main__":
    main()
