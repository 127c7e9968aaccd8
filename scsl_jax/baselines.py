"""PC-p, the other method with a p-value for each edge, as a baseline for SCSL."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from jax import Array

from scsl_jax._core.config import Config
from scsl_jax._core.inference.exact import Hypothesis
from scsl_jax._core.pipeline.pair import Pair, Stage
from scsl_jax._core.pipeline.stages import Started
from scsl_jax._core.status import Status
from scsl_jax._device.ambient import usual_rules
from scsl_jax._device.engine import seed_of
from scsl_jax._device.job import Job
from scsl_jax._device.packing import gather
from scsl_jax._input.dataset import read_dataset
from scsl_jax._results.origin import keeps_origin
from scsl_jax._results.result import Result, make_result
from scsl_jax._run.arguments import check_key
from scsl_jax._run.untestable import warn_of_untestable
from scsl_jax._support.tracing import is_traced

__all__ = ["run_pcp"]

_LANES = 32


@partial(keeps_origin, method="PC-p")
def run_pcp(
    key: Array,
    X: Any,
    Y: Any,
    *,
    covariates: Any = None,
    alpha: float | None = None,
    max_size: int | None = None,
    missing: Literal["drop", "impute", "error"] = "drop",
    adjust: Literal["flexible", "linear"] = "flexible",
) -> Result:
    """PC-p of Strobl, Spirtes and Visweswaran, with the exact test of ``run_scsl``.

    It starts from all edges X_j – Y_k and Y_l – Y_k. For s = 0, 1, …, each edge is tested given
    all other X and every set S of s outcomes that are adjacent to one of its ends, and is dropped
    at the first p > α. Adjacencies are updated only between sizes, as in PC-stable. A survivor gets

        p_jk = max over the sets S tried of p(X_j ⟂ Y_k | X_-j, S)

    That is valid only if no true edge was dropped on the way. SCSL needs no such assumption.

    A dropped pair has p = 1, the set that separated it, and the status ``NOT_TESTED``, since PC-p
    counts only survivors as hypotheses: ``discoveries(fdr, "by")`` is its FDR step. The data
    decide which tests are run, so this function cannot be used under ``jit`` or ``vmap``.

    Args:
        key: A JAX random key, as for ``run_scsl``. It decides only any imputations.
        X: (n, p) candidate causes, in any form that ``run_scsl`` takes.
        Y: (n, m) outcomes.
        covariates: (n, c) columns that are always conditioned on, and never tested.
        alpha: The level at which edges are dropped. By default 0.2 · min(1, √(250 / n)).
        max_size: The largest s. An end with d neighbours has 2^d sets, so set this when
            outcomes are densely connected. Sets left untried can only make p-values too small.
        missing: As in ``Config``.
        adjust: As in ``Config``.
    """
    key, cfg = check_key(key), Config(missing=missing, adjust=adjust)
    if is_traced(key, X, Y, covariates):
        raise TypeError("run_pcp cannot be traced, since the data decide which tests it runs.")
    if alpha is not None and not (isinstance(alpha, Real) and 0 < alpha < 1):
        raise ValueError(f"alpha must be between 0 and 1, or None, not {alpha!r}.")
    if max_size is not None and not (isinstance(max_size, Integral) and max_size >= 0):
        raise ValueError(f"max_size must be a whole number from 0, or None, not {max_size!r}.")
    inputs, layout = read_dataset(X, Y, covariates, replace(cfg, hold="all"))
    with usual_rules(traced=False):
        job = Job(gather(inputs), replace(cfg, stop_p=1.0), pads_columns=False)
        started = job.start(
            seed_of(key), np.ones((len(layout.x), len(layout.y)), bool), staged=False
        )
        pairs, survives = _search(job, started, alpha, max_size)
        edges = job.edges(started, job.finish(job.advance(started, Stage.DESCRIBE, pairs)))
    warn_of_untestable({"": (layout, edges)})
    is_dropped = (np.asarray(edges["status"]) == Status.OK) & ~survives[: len(layout.x)]
    for name, value in (
        ("status", Status.NOT_TESTED),
        ("log_p_values", 0),
        ("total_log_p_values", 0),
    ):
        edges[name] = jax.device_put(np.where(is_dropped, int(value), edges[name]))
    return make_result(edges, layout, cfg)


class _Tests(NamedTuple):
    """Tests, each with its conditioning set."""

    log_p: Any
    statistic: Any
    effect: Any
    error: Any
    status: Any
    mask: Any


def _search(
    job: Job, started: Started, alpha: float | None, max_size: int | None
) -> tuple[Pair, np.ndarray]:
    """The pairs, each with its weakest test and ready to be described, and which survive."""
    pairs, varies, rows = jax.device_get(
        (started.pairs, started.shared.varies, started.shared.amortised.linear.rows)
    )
    m = pairs.mask.shape[1]
    if alpha is None:
        alpha = 0.2 * min(1, math.sqrt(250 / rows[0]))
    is_testable = pairs.status == Status.OK
    adjacent = np.vstack([is_testable.reshape(-1, m), np.triu(np.outer(varies, varies), 1)])
    test = partial(_test, job, started)
    total, weakest = (
        jax.tree.map(lambda table: table[:-m].reshape(-1, *table.shape[2:]), tests)
        for tests in _prune(test, adjacent, alpha, m if max_size is None else max_size)
    )
    found = {
        "stage": np.maximum(pairs.stage, Stage.DESCRIBE),
        "status": np.where(is_testable, weakest.status, pairs.status),
        "mask": weakest.mask,
        "statistic": weakest.statistic,
        "effect": weakest.effect,
        "total": total.statistic,
        "total_effect": total.effect,
        "total_error": total.error,
    }
    found = {name: table.astype(getattr(pairs, name).dtype) for name, table in found.items()}
    return pairs._replace(**found), adjacent[:-m]


def _prune(
    test: Callable[..., _Tests], adjacent: np.ndarray, alpha: float, max_size: int
) -> tuple[_Tests, _Tests]:
    """Drop edges from ``adjacent``, in place. Return each one's first test, and that of largest p.

    ``adjacent[a, k]`` joins column a of (X, Y) to Y_k; among outcomes, only above the diagonal.
    """
    shape, m = adjacent.shape, adjacent.shape[1]
    weakest = _Tests(
        np.full(shape, -np.inf),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape, int),
        np.zeros((*shape, m), bool),
    )
    for size in range(min(max_size, m - 1) + 1):
        a, k = np.nonzero(adjacent)
        queues, done = _Queues(adjacent, size), 0
        while (live := np.flatnonzero(adjacent[a, k] & (done < queues.lengths))).size:
            # When few edges are left, each takes several sets so that the lanes stay full.
            turn = math.ceil(4 * _LANES / len(live))
            edge, masks = queues.take(live, done + np.arange(turn))
            done += turn
            if edge.size:
                ends = a[edge], k[edge]
                _keep_weakest(weakest, ends, test(*ends, masks))
                adjacent &= weakest.log_p <= math.log(alpha)
        if size == 0:
            first = jax.tree.map(np.copy, weakest)
    return first, weakest


class _Queues:
    """For each edge, the sets of one size: those among Y_k's neighbours, then the other end's.

    A set is computed from its place in the queue, so that no queue is ever listed.
    """

    def __init__(self, adjacent: np.ndarray, size: int) -> None:
        (a, k), m = np.nonzero(adjacent), adjacent.shape[1]
        neighbours = np.vstack([adjacent[:-m], adjacent[-m:] | adjacent[-m:].T])
        itself = np.eye(len(adjacent), m, m - len(adjacent), bool)
        self.near, self.far = neighbours[k - m] & ~itself[a], neighbours[a] & ~itself[k - m]
        self.size = size
        self.binomials = np.vectorize(math.comb, [float])(*np.ogrid[: m + 1, : size + 1]).T
        self.from_near = self.binomials[size, self.near.sum(axis=1)]
        self.lengths = self.from_near + self.binomials[size, self.far.sum(axis=1)]

    def take(self, edges: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sets at these places of these queues, each with its edge, and none of them twice."""
        row, column = np.nonzero(places < self.lengths[edges, None])
        edge, place = edges[row], places[column]
        is_far = place >= self.from_near[edge]
        pool = np.where(is_far[:, None], self.far[edge], self.near[edge])
        masks = self._subsets(pool, place - is_far * self.from_near[edge])
        is_new = ~is_far | (masks & ~self.near[edge]).any(axis=1)
        return edge[is_new], masks[is_new]

    def _subsets(self, pool: np.ndarray, place: np.ndarray) -> np.ndarray:
        """In the combinatorial number system, place = Σ_s C(c_s, s) names members … > c_2 > c_1."""
        position, masks = np.cumsum(pool, axis=1) - 1, np.zeros_like(pool)
        for s in range(self.size, 0, -1):
            member = np.searchsorted(self.binomials[s], place, side="right") - 1
            masks |= pool & (position == member[:, None])
            place = place - self.binomials[s, member]
        return masks


def _keep_weakest(weakest: _Tests, ends: tuple[np.ndarray, np.ndarray], tests: _Tests) -> None:
    np.maximum.at(weakest.log_p, ends, tests.log_p)
    wins = np.flatnonzero(tests.log_p == weakest.log_p[ends])
    for table, values in zip(weakest, tests, strict=True):
        table[ends[0][wins], ends[1][wins]] = values[wins]


def _test(job: Job, started: Started, a: np.ndarray, k: np.ndarray, masks: np.ndarray) -> _Tests:
    """In chunks of one shape, which means one compilation."""
    count, lanes = len(a), job.plan.sizes.lanes // 2
    chunks = np.arange(count + -count % lanes).reshape(-1, lanes)
    asked: Any = a.astype(np.int32), k.astype(np.int32), masks
    results = [
        job.test(started, Hypothesis._make([*(part[i % count] for part in asked), i < count]))
        for i in chunks
    ]
    tests = jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)
    # Beyond z = 37, where the tail underflows, only their order matters.
    log_p = [
        math.log(math.erfc(min(abs(z), 37) / 2**0.5)) - max(abs(z) - 37, 0) for z in tests.statistic
    ]
    return _Tests._make([np.array(log_p), *tests, masks])
