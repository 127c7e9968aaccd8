"""How many pairs go in a chunk, and what is refused as too large."""

import os
from typing import NamedTuple

import jax

from scsl_jax._core import sets
from scsl_jax._core.config import Config
from scsl_jax._core.pair import Stage
from scsl_jax._core.predictors import resolve
from scsl_jax._core.predictors.interface import memory
from scsl_jax._core.search.visited import BLOCK

MAX_EXHAUSTIVE_OUTCOMES = 21
_GIB = 2**30
_FALLBACK_MEMORY = 8 * _GIB
_CPU_WORKING_SET = 2**20  # chunks beyond the cache only slow a CPU down
_CPU_LEAST_LANES = 16  # and matrix products with fewer rows than this waste it


class Size(NamedTuple):
    rows: int
    features: int  # the X columns that are tested
    covariates: int
    outcomes: int


def plan_chunks(size: Size, cfg: Config, device: jax.Device, devices: int) -> dict[Stage, int]:
    """The pairs in one chunk of each stage, over all devices. Raises if the problem cannot fit."""
    m = size.outcomes
    if cfg.search == "exhaustive" and cfg.sets == "all" and m > MAX_EXHAUSTIVE_OUTCOMES:
        raise ValueError(
            f"search='exhaustive' would try 2^{m - 1} sets for each pair; it takes at most "
            f"{MAX_EXHAUSTIVE_OUTCOMES} outcomes, and Y has {m}. Use search='hybrid'."
        )
    budget = _device_memory(device) / 2 if cfg.memory_gib is None else cfg.memory_gib * _GIB
    float_size = jax.dtypes.canonicalize_dtype(float).itemsize
    shared = float_size * _shared_floats(size, cfg)
    lanes = {stage: float_size * floats for stage, floats in _lane_floats(size, cfg).items()}
    needed = shared + max(lanes.values())
    if needed > budget:
        raise ValueError(
            f"{size.rows:,} rows, {size.features + size.covariates:,} X columns and covariates and "
            f"{m:,} outcomes need about {needed / _GIB:.2g} GiB, over the budget of "
            f"{budget / _GIB:.2g} GiB. Raise memory_gib in Config, or use fewer rows or columns."
        )

    def chunk(stage: Stage, lane: int) -> int:
        count = (budget - shared) // lane
        if device.platform == "cpu":
            count = min(count, max(_CPU_WORKING_SET // lane, _CPU_LEAST_LANES))
        # Most pairs stop early, and idle lanes cost as much as busy ones.
        expected = size.features * m / (1 if stage == Stage.DESCRIBE else 4)
        return devices * int(min(count, -(-expected // devices)))

    return {stage: chunk(stage, lane) for stage, lane in lanes.items()}


def _device_memory(device: jax.Device) -> int:
    if limit := (device.memory_stats() or {}).get("bytes_limit"):
        return limit
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return _FALLBACK_MEMORY


def _shared_floats(size: Size, cfg: Config) -> int:
    """Copies of the data, the outcomes' Hessians, the pairs' states and any networks."""
    m, d = size.outcomes, size.features + size.covariates + size.outcomes
    floats = 8 * size.rows * d + 6 * d**2 + size.features * m * (2 * m + 24)
    if cfg.refit or cfg.sets == "ordered":
        floats += m * d**2
    if cfg.trace:
        floats += 3 * size.features * m * sets.choose(cfg, m).sets_searched(m)
    return floats + memory(resolve(cfg.predictor), size.rows, d, m).shared


def _lane_floats(size: Size, cfg: Config) -> dict[Stage, int]:
    """The working memory of one pair in each stage."""
    n, m = size.rows, size.outcomes
    d, predictor = size.features + size.covariates + m, resolve(cfg.predictor)
    _, one_set, gradient = memory(predictor, n, d, m)
    gradient *= cfg.search in ("gumbel", "hybrid")
    searched = sets.choose(cfg, m).sets_searched(m)
    return {
        Stage.SCREEN: max(2 * BLOCK * one_set, gradient),
        Stage.SEARCH: max(min(searched, BLOCK) * one_set, gradient) + 2 * searched * m,
        Stage.REFIT: 8 * n + d**2 + BLOCK * one_set * hasattr(predictor, "features"),
        Stage.DESCRIBE: 6 * n + 3 * (m + 1) ** 2,
    }
