"""FLOP (Wienöbst, Henckel and Weichwald, 2025), as a peer to compare with."""

import functools
import importlib.util
import sys
import time

import numpy as np


@functools.cache
def available() -> bool:
    """Whether FLOP can run. If not, says why, once."""
    if importlib.util.find_spec("flopsearch") is not None:
        return True
    print("Skipping FLOP: it needs the bench extra: pip install '.[bench]'", file=sys.stderr)
    return False


def run_peer(X, Y, *, penalty: float = 2.0) -> tuple[np.ndarray, float]:
    """Run FLOP with no restarts; return its p × m edges and its seconds.

    It takes no tiers, so it searches over all columns, and any adjacency between X and Y counts
    as an edge. The seconds cover its own call alone.
    """
    import flopsearch

    p, table = np.shape(X)[1], np.hstack([X, Y], dtype=float)
    # A constant column cannot be scored, and has no edges anyway.
    varies = np.ptp(table, axis=0) > 0
    varying = np.ascontiguousarray(table[:, varies])
    start = time.perf_counter()
    graph = flopsearch.flop(varying, penalty, restarts=0)
    seconds = time.perf_counter() - start
    adjacent = np.zeros((len(varies), len(varies)), bool)
    adjacent[np.ix_(varies, varies)] = (graph != 0) | (graph.T != 0)
    return adjacent[:p, p:], seconds
