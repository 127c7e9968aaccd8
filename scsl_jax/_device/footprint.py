"""The bytes that the programs need. A test keeps these above what XLA itself reports."""

import jax

from scsl_jax._core.columns import spells
from scsl_jax._core.pipeline.pair import Stage
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.predictors.interface import memory
from scsl_jax._core.search.visited import BLOCK
from scsl_jax._device.padding import Size


def shared(size: Size, spec: Spec, capacity: int) -> int:
    """What stays on the device throughout, and the scratch space for making it."""
    n, p, m = size
    d = 1 + size.columns + capacity
    predictor = memory(spec.predictor, n, size.columns, m)
    draw = 5 * n * size.columns + 4 * size.columns**2 + 16 * p * m + predictor.shared
    if spec.fits_exactly:
        draw += n * d + (4 * m + 6) * d**2
    cells, past = _spells(size, spec)
    draw += spec.events * (4 * n + 4 * (d + past) ** 2)
    scratch = 14 * n * size.columns + 2 * n * d + 2**20 + 512 * p * m + draw * spec.imputes
    if spec.fits_exactly:
        scratch += (4 * m + 12) * d**2 + 6 * p * m * d + spec.strategy.floats(p, m)
    scratch += cells * (4 * past + 16 * spec.events + 16)
    searched = spec.strategy.sets_searched(m) * spec.cfg.trace
    states = 4 * p * m * (24 + m + searched + spec.strategy.shortlisted(m))
    return _bytes(spec.draws * draw + scratch + states)


def lane(stage: Stage, size: Size, spec: Spec, capacity: int) -> int:
    """The working memory of one pair in a stage."""
    n, _, m = size
    d, tableau = 1 + size.columns + capacity, 4 * (m + 1) ** 2 + 64
    _, one_set, gradient, features = memory(spec.predictor, n, size.columns, m)
    gradient *= spec.cfg.search in ("gumbel", "hybrid")
    searched = spec.strategy.sets_searched(m)
    rows = 10 * n if spec.is_discrete else 16 * n
    rows += 4 * _spells(size, spec)[0]  # the tests of events come in quarter blocks
    scoring = BLOCK * one_set + tableau
    floats = {
        Stage.SCREEN: max(2 * scoring, gradient),
        Stage.SEARCH: 2 * max(scoring, gradient) + 4 * searched * m,
        Stage.REFIT: rows
        + 4 * min(d, 96) ** 2
        + 8 * m * d
        + scoring
        + (features and 6 * (n + d) * (features + d)),
        Stage.DESCRIBE: 4 * one_set + 3 * tableau + 4 * d,
    }
    return _bytes(floats[stage])


def _spells(size: Size, spec: Spec) -> tuple[int, int]:
    """Their number, and that of the regressors that change between them."""
    each, past = spells.shape(spec.events) if spec.events else (0, 0)
    return each * size.rows, past


def _bytes(floats: int) -> int:
    return floats * jax.dtypes.canonicalize_dtype(float).itemsize
