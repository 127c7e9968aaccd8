"""Does each warning appear when it should, and does its remedy give the right answer?

The parts are:
  remedies  for each study and each way to analyse it: the runs that are warned, that find the true
            edge, and that find a false one, at an FDR of 0.05
  alarms    how often tables draw a warning, with and without the fault; nothing is fitted
"""

import warnings
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
import pandas as pd

from bench.helpers import advice, common
from bench.helpers.advice import Study
from scsl_jax import Config, run_scsl
from scsl_jax._input.dataset import read_dataset
from scsl_jax._support.messages import collected_warnings

PARTS = "remedies", "alarms"
LIMIT, WHOLE, PANEL = "look like values beyond", "compositional", "not have been measured"
PERCENTAGES = tuple(f"{share}%" for share in range(10, 80, 15))

Found = tuple[set[tuple[str, str]], list[str]]


def analyse(study: Study, seed: int, missing: str = "drop") -> Found:
    """The discoveries, with a level under the name of its column, and the warnings."""
    X, Y, _, covariates = study
    with collected_warnings() as messages:
        result = run_scsl(
            jax.random.key(seed),
            X,
            Y,
            Config(missing=missing),
            covariates=covariates,
            progress=False,
        )
    pairs = result.to_frame().query("discovery")
    return {(x, y.partition("=")[0]) for x, y in zip(pairs.x, pairs.y, strict=True)}, messages


def imputed(study: Study, seed: int) -> Found:
    return analyse(study, seed, "impute")


def with_y0(study: Study, y0: pd.Series) -> Study:
    return study._replace(Y=study.Y.assign(y0=y0))


def at_the_limit(study: Study, seed: int) -> Found:
    return analyse(with_y0(study, study.Y.y0.fillna(study.Y.y0.min())), seed)


def both_ways(study: Study, seed: int) -> Found:
    (dropped, _), (filled, messages) = analyse(study, seed), at_the_limit(study, seed)
    return dropped & filled, messages


def written_limit(study: Study, seed: int) -> Found:
    cells = study.Y.y0.astype(object).fillna(f"<{study.Y.y0.min()}")
    return analyse(with_y0(study, cells), seed)


def log_ratios(study: Study, seed: int) -> Found:
    parts, ref = study.Y, study.Y.columns[-1]
    if (parts == 0).any(axis=None):
        parts = parts + parts[parts > 0].min(axis=None) / 2
    return analyse(study._replace(Y=np.log(parts.drop(columns=ref).div(parts[ref], axis=0))), seed)


def in_order(study: Study, seed: int) -> Found:
    steps = {word: step for step, word in enumerate(advice.GRADES)}
    return analyse(with_y0(study, study.Y.y0.map(steps).astype(float)), seed)


def gaps_for_zeros(study: Study, seed: int) -> Found:
    g0 = study.X.g0.mask(study.covariates.panel == "old")
    return imputed(study._replace(X=study.X.assign(g0=g0)), seed)


def remedies(seeds: int) -> list[dict]:
    # For each study: its maker, words from its warning, and the ways to analyse it.
    studies = {
        "limit": (advice.assay, LIMIT, [imputed, analyse, at_the_limit, both_ways]),
        "limit as <": (advice.assay, "partly held fixed", [written_limit]),
        "reads": (advice.reads, WHOLE, [analyse, log_ratios]),
        "shares": (advice.shares, WHOLE, [analyse, log_ratios]),
        "dilutions": (partial(advice.stepped, labels=advice.DILUTIONS), "dilutions", [analyse]),
        "percentages": (partial(advice.stepped, labels=PERCENTAGES), "", [analyse]),
        "grades": (partial(advice.stepped, labels=advice.GRADES), "graded", [analyse, in_order]),
        "panels": (advice.panels, PANEL, [analyse, gaps_for_zeros]),
    }
    rows = []
    for name, (make, words, ways) in studies.items():
        for way in ways:
            runs = [way(make(seed), seed) for seed in range(seeds)]
            edges = make(0).edges
            rows.append(
                {"study": name, "way": "as given" if way is analyse else way.__name__}
                | {"runs": seeds, "warned": sum(any(words in m for m in said) for _, said in runs)}
                | {"true edge": sum(edges <= found for found, _ in runs)}
                | {"a false edge": sum(bool(found - edges) for found, _ in runs)}
            )
    return rows


def is_warned(study: Study, words: str) -> bool:
    with collected_warnings() as messages:
        read_dataset(study.X, study.Y, study.covariates, Config(missing="impute"))
    return any(words in message for message in messages)


def alarms(seeds: int) -> list[dict]:
    def gaps(follows: str) -> list[Callable[..., Study]]:
        return [partial(advice.ordinary_gaps, shape=s, follows=follows) for s in advice.SHAPES]

    def sizes(make: Callable[..., Study]) -> list[Callable[..., Study]]:
        return [partial(make, parts=parts) for parts in (3, 5, 20, 50)]

    assays = [
        partial(advice.assay, hidden=hidden, is_lower=is_lower)
        for hidden in (0.1, 0.35, 0.6)
        for is_lower in (True, False)
    ]
    tables = {
        "a limit": (LIMIT, assays),
        "gaps at random": (LIMIT, gaps("")),
        "gaps that follow a related column": (LIMIT, gaps("g0") + gaps("y1")),
        "shares": (WHOLE, sizes(advice.shares)),
        "reads": (WHOLE, sizes(advice.reads)),
        "free counts": (WHOLE, sizes(advice.free_counts)),
        "two panels": (PANEL, [advice.panels]),
    }
    return [
        {"table": name, "tables": len(makers) * seeds}
        | {
            f"warned at {rows:,} rows": np.mean(
                [is_warned(make(s, rows=rows), words) for make in makers for s in range(seeds)]
            )
            for rows in (200, 500, advice.ROWS)
        }
        for name, (words, makers) in tables.items()
    ]


def main() -> None:
    arguments = common.parser(__doc__, full=False)
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    arguments.add_argument("--seeds", type=int, default=30, help="tables for each cell")
    args = arguments.parse_args()
    if args.seeds < 1:
        arguments.error("--seeds must be at least 1")
    warnings.simplefilter("ignore")
    tables = {"remedies": remedies, "alarms": alarms}
    for part in args.parts:
        common.write_table(pd.DataFrame(tables[part](args.seeds)), args.out, f"advice-{part}")


if __name__ == "__main__":
    main()
