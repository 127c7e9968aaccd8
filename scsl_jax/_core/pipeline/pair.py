"""The state of one pair on its way through the stages."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.gcm import log_p_value
from scsl_jax._core.pipeline.shared import Shared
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
    total: Array  # the statistic at the empty set; inf until it is known
    total_effect: Array  # NaN until it is estimated
    total_error: Array  # 0 for no interval
    mediators: Array  # (m,)
    confounders: Array  # (3,) places among X and the covariates, or −1


def urgency(pairs: Pair, stage: Stage) -> Array:
    """The order in which waiting pairs are taken; −inf for the others.

    Pairs at the same point in a stage, of one outcome and with like evidence take about as long,
    so they share chunks.
    """
    turn = pairs.steps * pairs.mask.shape[1] + pairs.k + 1 / (2 + jnp.abs(pairs.statistic))
    return jnp.where(pairs.stage == stage, -jnp.nan_to_num(turn), -jnp.inf)


def has_stopped(statistic: Array, log_stop_p: Array) -> Array:
    """The early stop: p has passed ``stop_p``, and further sets could only raise it."""
    return log_p_value(statistic) > log_stop_p


def is_settled(shared: Shared, j: Array, k: Array, statistic: Array) -> Array:
    """Whether an amortised statistic stops a pair with no exact test."""
    return has_stopped(statistic, shared.log_stop_p) & ~shared.misfit.may_hide(j, k)


def move_on(pair: Pair, stage: Array | Stage) -> Pair:
    """Send a pair to a stage, or past all testing if it has failed."""
    status = jnp.where(jnp.isfinite(pair.statistic), pair.status, Status.FAILED)
    stage = jnp.where(status == Status.OK, stage, Stage.DESCRIBE)
    steps = jnp.where(stage == pair.stage, pair.steps + 1, 0)
    return pair._replace(stage=stage, steps=steps, status=status)
