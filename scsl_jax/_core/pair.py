"""The state of one pair on its way through the stages."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.config import Config
from scsl_jax._core.gcm import log_p_value
from scsl_jax._core.status import Status


class Stage(IntEnum):
    SCREEN = 0
    SEARCH = 1
    REFIT = 2
    DESCRIBE = 3
    DONE = 4


class Pair(NamedTuple):
    """All that is kept of a pair between chunks. None of it grows with the rows."""

    j: Array
    k: Array
    stage: Array  # the one that it waits for
    steps: Array  # that it has taken in that stage
    status: Array
    mask: Array  # (m,) the best set so far
    statistic: Array  # at that set
    effect: Array  # NaN until it is estimated
    marginal: Array
    trace: Array  # |T| at each set searched, inf until then; empty unless it was asked for
    highest: Array  # the largest |T| at which a descent has ended
    unpenalised: Array  # the exact statistic at the best set
    pending: Array  # (m,) the set to refit next
    pending_penalty: Array
    tried: Array  # (candidates,) which places on the shortlist have been refitted


def has_stopped(statistic: Array, cfg: Config) -> Array:
    """The early stop: p has passed ``stop_p``, and further sets could only raise it."""
    return log_p_value(statistic) > jnp.log(cfg.stop_p)


def move_on(pair: Pair, stage: Array | Stage, cfg: Config) -> Pair:
    """Send a pair to a stage, or past all testing if it has stopped or failed."""
    status = jnp.where(jnp.isfinite(pair.statistic), pair.status, Status.FAILED)
    is_over = has_stopped(pair.statistic, cfg) | (status != Status.OK)
    stage = jnp.where(is_over, Stage.DESCRIBE, stage)
    steps = jnp.where(stage == pair.stage, pair.steps + 1, 0)
    return pair._replace(stage=stage, steps=steps, status=status)
