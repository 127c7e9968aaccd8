"""The steps that settle what every model is fitted on: scales, terms, and a first imputation.

    read → (redraw → fit → extend), until no model lacks a term

``room`` is how many of the terms' slots a program has rows for, and ``block`` how many models it
fits at once.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core import keys, sheet
from scsl_jax._core.flexible import choose
from scsl_jax._core.flexible.choose import Choice
from scsl_jax._core.flexible.scales import with_scales
from scsl_jax._core.form import Form
from scsl_jax._core.gaps.chain import has_gaps, impute
from scsl_jax._core.refit import models
from scsl_jax._core.refit.models import Models
from scsl_jax._core.sheet import Sheet

_MOST_ROUNDS = 10
_ROUNDS_WITH_GAPS = 3  # the fewest: ranks and imputed values depend on each other


class Adjustment(NamedTuple):
    sheet: Sheet
    choice: Choice
    models: Models  # on all other columns
    rounds: Array
    is_open: Array  # another round is needed


def read(
    values: Array, groups: Array, *, outcomes: int, form: Form, slots: int, block: int
) -> Adjustment:
    """From (columns, n) numbers, with the outcomes last."""
    columns = sheet.read(
        values, groups, outcomes, keep_gaps=form.imputes, has_levels=form.has_levels
    )
    if form.rescales:
        columns = with_scales(columns, columns.present, block)
    choice = choose.nothing_chosen(columns, slots)
    is_open = jnp.array(form.has_models)
    return Adjustment(columns, choice, models.unfitted(columns, slots), jnp.int32(0), is_open)


def redraw(seed: Array, state: Adjustment, *, room: int, block: int) -> Sheet:
    """Fill the gaps afresh. A column's ranks are those of all its rows, not of the observed."""
    key = keys.derive(seed, keys.PILOT, state.rounds)
    filled = impute(key, state.sheet, state.choice.terms.first(room))
    return filled if filled.scales is None else with_scales(filled, None, block)


def fit(state: Adjustment, with_outcomes: Array, *, room: int, block: int) -> Models:
    """Every column's model: on all the others, or on X alone."""
    start = state.models.coefficients
    return models.fit(state.sheet, state.choice.terms, start, with_outcomes, room=room, block=block)


def extend(state: Adjustment, *, form: Form, room: int, block: int) -> tuple[Choice, Array, Array]:
    """The terms that the models lack, the rounds so far, and whether to go on."""
    choice, rounds = state.choice, state.rounds + 1
    if form.has_terms:
        choice = choose.extend(state.sheet, choice, state.models, room, block)
    is_open = (choice.terms.count > state.choice.terms.count) & (rounds < _MOST_ROUNDS)
    if form.imputes:
        is_open |= has_gaps(state.sheet).any() & (rounds < _ROUNDS_WITH_GAPS)
    return choice, rounds, is_open
