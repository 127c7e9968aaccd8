"""The steps that settle what every model is fitted on: scales, terms, and a first imputation.

    read → (redraw → fit → extend), until no model lacks a term

``room`` is how many of the terms' slots a program has rows for, and ``block`` how many models it
fits at once.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns import frame
from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.scales import with_scales
from scsl_jax._core.flexible import selection as choose
from scsl_jax._core.flexible.selection import Choice
from scsl_jax._core.imputation.chain import has_gaps, impute
from scsl_jax._core.numerics import keys
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.regression import models
from scsl_jax._core.regression.models import Models

_MOST_ROUNDS = 10
_ROUNDS_WITH_GAPS = 3  # the fewest: ranks and imputed values depend on each other


class Adjustment(NamedTuple):
    frame: Frame
    choice: Choice
    models: Models  # on all other columns
    rounds: Array
    is_open: Array  # another round is needed


def read(
    values: Array, groups: Array, *, outcomes: int, spec: Spec, slots: int, block: int
) -> Adjustment:
    """From (columns, n) numbers, with the outcomes last."""
    columns = frame.read(
        values, groups, outcomes, keep_gaps=spec.imputes, has_levels=spec.has_levels
    )
    if spec.rescales:
        columns = with_scales(columns, columns.present, block)
    choice = choose.nothing_chosen(columns, slots)
    is_open = jnp.array(spec.has_models)
    return Adjustment(columns, choice, models.unfitted(columns, slots), jnp.int32(0), is_open)


def redraw(seed: Array, state: Adjustment, *, capacity: int, block: int) -> Frame:
    """Fill the gaps afresh. A column's ranks are those of all its rows, not of the observed."""
    key = keys.derive(seed, keys.PILOT, state.rounds)
    filled = impute(key, state.frame, state.choice.terms.first(capacity))
    return filled if filled.scales is None else with_scales(filled, None, block)


def fit(state: Adjustment, with_outcomes: Array, *, capacity: int, block: int) -> Models:
    """Every column's model: on all the others, or on X alone."""
    start = state.models.coefficients
    return models.fit(
        state.frame, state.choice.terms, start, with_outcomes, capacity=capacity, block=block
    )


def extend(
    state: Adjustment, *, spec: Spec, capacity: int, block: int
) -> tuple[Choice, Array, Array]:
    """The terms that the models lack, the rounds so far, and whether to go on."""
    choice, rounds = state.choice, state.rounds + 1
    if spec.has_terms:
        choice = choose.extend(state.frame, choice, state.models, capacity, block)
    is_open = (choice.terms.count > state.choice.terms.count) & (rounds < _MOST_ROUNDS)
    if spec.imputes:
        is_open |= has_gaps(state.frame).any() & (rounds < _ROUNDS_WITH_GAPS)
    return choice, rounds, is_open
