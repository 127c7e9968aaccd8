"""p-values of absent edges that are hard to rule out, and how often they are small."""

import itertools
from operator import methodcaller

import jax
import numpy as np

from bench.helpers import graphs
from scsl_jax import run_scsl


def p_values(cfg, graph, kind: str, rows: int, outcomes: int, nulls: int, seed: int = 0):
    """The p-values of at least so many hard nulls, and of the true edges drawn with them."""
    found, true = [], []
    for replicate in itertools.count():
        rng = np.random.default_rng([seed, replicate, rows, outcomes])
        X, Y, edges, hard = graphs.draw(rng, graph(rng, outcomes), rows, kind)
        # Every true edge would cost more than the nulls, and a few show the power.
        edges &= rng.random(edges.shape) < max(hard.sum(), 2) / edges.sum() / 2
        result = run_scsl(jax.random.key(replicate), X, Y, cfg, pairs=edges | hard, progress=False)
        p = np.asarray(result.p_values)
        found.extend(p[hard])
        true.extend(p[edges])
        if len(found) >= nulls and true:
            return np.array(found), np.array(true)


def tail_rates(p: np.ndarray) -> dict:
    return {"nulls": len(p), "p < 0.05": np.mean(p < 0.05), "p < 0.001": np.mean(p < 0.001)}


def summary(runs) -> dict:
    """Error rates and power, from (result, true edges, true paths) for each table."""
    results, edges, paths = zip(*runs, strict=True)
    edges, paths = np.stack(edges), np.stack(paths)

    def stacked(read) -> np.ndarray:
        return np.stack([np.asarray(read(result)) for result in results])

    totals = stacked(lambda result: result.total_p_values)[~paths]
    figures = tail_rates(stacked(lambda result: result.p_values)[~edges])
    figures |= {"total < 0.05": np.mean(totals < 0.05), "total < 0.001": np.mean(totals < 0.001)}
    for method, prefix in (("bh", ""), ("adaptive", "adaptive ")):
        found = stacked(methodcaller("discoveries", 0.05, method))
        false = (found & ~edges).sum(axis=(1, 2)) / np.maximum(found.sum(axis=(1, 2)), 1)
        figures |= {f"{prefix}FDR": false.mean(), f"{prefix}power": found[edges].mean()}
    return figures
