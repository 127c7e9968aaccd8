"""From a variable's fitted model to new values for its gaps."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame, standardise
from scsl_jax._core.columns.scales import has_ties
from scsl_jax._core.imputation.donors import match


class Sample(NamedTuple):
    """One variable's new values, built up level by level."""

    level: Array  # (n,) the column that is 1, or −1 for the reference
    normaliser: Array  # (n,) log Σ exp(log odds) over the reference and the levels so far
    predictor: Array  # (n,) of the last column, which is all that a continuous variable has
    chance: Array

    @classmethod
    def blank(cls, rows: int) -> "Sample":
        zeros = jnp.zeros(rows)
        return cls(jnp.full(rows, -1, jnp.int32), zeros, zeros, zeros)

    def offer(self, column: Array, predictor: Array, is_level: Array, chance: Array) -> "Sample":
        """Let each row take this level, with its share of the odds so far."""
        logits = jnp.where(is_level, predictor, -jnp.inf)
        normaliser = jnp.logaddexp(self.normaliser, logits)
        level = jnp.where(chance < jnp.exp(logits - normaliser), column, self.level)
        return Sample(level, normaliser, predictor, chance)


def fill(frame: Frame, column: Array, standardised: Array, draw: Sample) -> tuple[Frame, Array]:
    """The sheet with a column's gaps replaced, and that column standardised afresh."""
    present, scales, unit = frame.present, frame.scales, frame.unit[column]
    assert present is not None
    is_gap = (frame.weights > present[column]) & (frame.span[column] > 0)
    is_chosen = jnp.array(False) if scales is None else scales.is_chosen[column]
    scores = unit if scales is None else scales.scores[column]

    def from_donors() -> tuple[Array, Array]:
        donor = match(draw.predictor, present[column], frame.weights, draw.chance)
        own = jnp.where(is_chosen, scores, unit)
        spread = jnp.sum(own * standardised) / frame.weights.sum()
        shifted = own[donor] + spread * (draw.predictor - draw.predictor[donor])
        if scales is None:
            return shifted, shifted
        knots = scales.knots[column], scales.knot_scores[column]
        other = jnp.interp(shifted, *jnp.where(is_chosen, jnp.stack(knots[::-1]), jnp.stack(knots)))
        drawn = jnp.where(is_chosen, jnp.stack([other, shifted]), jnp.stack([shifted, other]))
        # A count or a grade takes the donor's very value.
        drawn = jnp.where(has_ties(scales)[column], jnp.stack([unit[donor], scores[donor]]), drawn)
        return drawn[0], drawn[1]

    def from_levels() -> tuple[Array, Array]:
        return (draw.level == column).astype(unit.dtype), scores

    new_unit, new_scores = jax.lax.cond(frame.family[column].is_discrete, from_levels, from_donors)
    unit, scores = jnp.where(is_gap, new_unit, unit), jnp.where(is_gap, new_scores, scores)
    if scales is not None:
        scales = scales._replace(scores=scales.scores.at[column].set(scores))
    filled = replace(frame, unit=frame.unit.at[column].set(unit), scales=scales)
    return filled, standardise(jnp.where(is_chosen, scores, unit), frame.weights)
