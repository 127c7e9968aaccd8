"""How often intervals cover, how often explained_by is right, and what the adaptive step gains."""

import itertools
import warnings

import jax
import numpy as np
import pandas as pd

from bench.helpers import answers, common, graphs
from bench.helpers.level import summary
from scsl_jax import Config, run_scsl

KEY = jax.random.key(0)


def coverage(kind: str, rows: int, tables: int) -> dict:
    rng, hits = np.random.default_rng(rows), []
    for seed in range(tables):
        X, Y, effects = answers.known_effects(rng, rows, kind)
        result = run_scsl(jax.random.key(seed), X, Y, Config(missing="impute"))
        hits.append({name: hit.mean() for name, hit in answers.covered(result, effects).items()})
    return {"case": kind, "rows": rows} | pd.DataFrame(hits).mean().to_dict()


def explanations(binary: bool, tables: int) -> dict:
    rng = np.random.default_rng(0)
    draws = (answers.known_explanations(rng, 2000, binary) for _ in range(tables))
    hits = pd.DataFrame(answers.explained(run_scsl(KEY, X, Y), truth) for X, Y, truth in draws)
    return {"columns": "binary" if binary else "continuous"} | hits.mean().to_dict()


def adaptive(name: str, scale: float, density: float, kind: str, tables: int) -> dict:
    """24 outcomes with two causes each, of a strength that leaves room for more power."""
    rng, runs = np.random.default_rng(0), []
    for _ in range(tables):
        graph = graphs.random_dag(rng, 24, density=density, strength=(0.3, 0.8))
        X, Y, edges, _ = graphs.draw(rng, graph._replace(from_x=scale * graph.from_x), 2000, kind)
        runs.append((run_scsl(KEY, X, Y), edges, edges))
    figures = summary(runs)
    names = "FDR", "power", "adaptive FDR", "adaptive power"
    return {"edges": name, "kind": kind} | {name: figures[name] for name in names}


def main() -> None:
    args = common.parser(__doc__).parse_args()
    warnings.simplefilter("ignore")
    tables = 1000 if args.full else 200
    cells = itertools.product(answers.EFFECT_KINDS, (500, 5000))
    rows = [coverage(kind, n, tables) for kind, n in cells]
    common.write_table(pd.DataFrame(rows), args.out, "answers-coverage")
    rows = [explanations(binary, tables) for binary in (True, False)]
    common.write_table(pd.DataFrame(rows), args.out, "answers-explained")
    settings = ("none", 0, 0.05), ("weak", 0.3, 0.05), ("weak, dense outcomes", 0.3, 0.3)
    rows = [adaptive(*s, kind, tables // 4) for s in settings for kind in graphs.KINDS[:2]]
    common.write_table(pd.DataFrame(rows), args.out, "answers-adaptive")


if __name__ == "__main__":
    main()
