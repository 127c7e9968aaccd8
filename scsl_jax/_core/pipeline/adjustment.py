"""The rounds that settle what every model is fitted on: scales, terms, and a first imputation.

read → (impute → fit → extend), until no model lacks a term
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.columns import frame as frames
from scsl_jax._core.columns.frame import Frame, Structure
from scsl_jax._core.columns.scales import with_scales
from scsl_jax._core.flexible import selection
from scsl_jax._core.flexible.selection import Choice
from scsl_jax._core.imputation.chain import has_gaps, impute
from scsl_jax._core.numerics import keys
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.pipeline.spec import Sizes, Spec
from scsl_jax._core.regression import design as designs
from scsl_jax._core.regression import hazards, solver
from scsl_jax._core.regression.models import Models, unfitted

_MOST_ROUNDS = 6
_ROUNDS_WITH_GAPS = 3  # the fewest: ranks and imputed values depend on each other


class Adjustment(NamedTuple):
    frame: Frame
    choice: Choice
    models: Models  # on all other columns
    rounds: Array
    is_open: Array  # another round is needed


def read(
    values: Array,
    groups: Array,
    outcomes: int,
    spec: Spec,
    slots: int,
    structure: Structure | None = None,
) -> Adjustment:
    """From (columns, n) numbers, with the outcomes last."""
    state = _read(
        values, groups, structure or Structure(), outcomes=outcomes, spec=spec, slots=slots
    )
    if spec.rescales:
        return state._replace(frame=with_scales(state.frame, np.False_))
    return state


@program(Work.CELLS)
def _read(
    values: Array,
    groups: Array,
    structure: Structure,
    *,
    outcomes: int,
    spec: Spec,
    slots: int,
) -> Adjustment:
    frame = frames.read(values, groups, outcomes, spec.families, spec.imputes, spec.has_levels)
    frame = frames.with_structure(frame, structure)
    choice, is_open = selection.nothing_chosen(frame, slots), jnp.array(spec.has_models)
    return Adjustment(frame, choice, unfitted(frame, slots), jnp.int32(0), is_open)


def adjust(seed: Array, state: Adjustment, spec: Spec, sizes: Sizes) -> Adjustment:
    """One round."""
    frame, choice, models = state.frame, state.choice, state.models
    if spec.imputes:
        use = np.int32(keys.PILOT), state.rounds
        frame = impute(seed, use, frame, choice.terms, capacity=sizes.capacity)
        if spec.rescales:
            frame = with_scales(frame, np.True_)
    design = designs.build(frame, choice.terms, capacity=sizes.capacity)
    regressions = solver.prepare(frame, design, models, models, np.False_, block=sizes.block)
    fitted = solver.fit_models(frame, regressions, solver.FULL, sizes.lanes, sizes.block)
    if spec.events:
        events = hazards.fit(
            frame, design, np.arange(2) == solver.FULL, hazards.unfitted(frame, design)
        )
        fitted = hazards.among(frame, fitted, events, events, np.int32(solver.FULL))
    if spec.has_terms:
        choice = selection.extend(frame, design, choice, fitted, sizes.block)
    rounds, is_open = _goes_on(frame, state.choice, choice, state.rounds)
    return Adjustment(frame, choice, fitted.models, rounds, is_open)


@program(Work.NOTHING)
def _goes_on(frame: Frame, before: Choice, after: Choice, rounds: Array) -> tuple[Array, Array]:
    rounds += 1
    is_open = (after.terms.count > before.terms.count) & (rounds < _MOST_ROUNDS)
    if frame.present is not None:
        is_open |= has_gaps(frame).any() & (rounds < _ROUNDS_WITH_GAPS)
    return rounds, is_open
