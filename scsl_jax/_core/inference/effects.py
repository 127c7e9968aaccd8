"""What the models on X alone say of all pairs at once, with no fit for any one of them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.inference import clustering
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression.hazards import Hazards
from scsl_jax._core.regression.models import Fitted
from scsl_jax._core.regression.solver import EMPTY, Regressions


class Totals(NamedTuple):
    """(p + c, m) tables."""

    log_ratios: Array  # for each unit of X, where the outcome's family has a ratio
    errors: Array  # Wald's; 0 where it has none
    screen: Array  # roughly the exact z at the empty set, terms and all
    robust: Array  # the same, but no larger than the GCM
    widening: Array  # what clusters and batches add to an interval of least squares


@program(Work.CELLS)
def totals(frame: Frame, regressions: Regressions, on_x: Fitted, hazards: Hazards | None) -> Totals:
    """Where X_j enters through more than a line, its slope is the average along its residual."""
    design, width = regressions.design, len(frame.values) - frame.outcomes
    rows, d = frame.weights.sum(), len(design.gram)
    rx, ry = on_x.residuals[:width], on_x.residuals[width:]
    rx -= frame.weights * rx.sum(axis=1, keepdims=True) / rows
    own = jnp.any(design.factors == jnp.arange(width)[:, None, None], axis=-1)
    contrasts = own * dot(rx, design.rows.T)
    along = dot(contrasts, on_x.models.coefficients[width:, :d].T)

    def variance(inverse: Array) -> Array:
        return jnp.sum(dot(contrasts, inverse[:d, :d]) * contrasts, axis=1)

    by_outcome = jax.vmap(variance, out_axes=1)
    variances = by_outcome(regressions.hessians.inverse[regressions.entries[EMPTY, width:]])
    if hazards is not None and frame.spells is not None:
        of_events = by_outcome(hazards.hessians.inverse[EMPTY::2])
        variances = variances.at[:, frame.spells.places].set(of_events)
    reach = frame.span[:width] * jnp.sum(rx * frame.unit[:width], axis=1)
    per_unit = jnp.where(reach != 0, 1 / reach, 0)[:, None] * frame.family.has_ratio[width:]

    # With the mean curvature, since Wald's own z falls again as a fit nears separation.
    u = dot(rx, ry.T) + along * on_x.models.curvatures[width:]
    even = (jnp.outer(jnp.sum(rx**2, axis=1), jnp.sum(ry**2, axis=1)) + u**2) / rows
    screen = u * jax.lax.rsqrt(even + 1e-30)
    robust = screen * jnp.sqrt(even / jnp.maximum(even, dot(rx**2, ry.T**2)).clip(1e-30))
    if hazards is not None:
        # The mean curvature is wrong for an X that changes the length of follow-up.
        wald, is_event = along * jax.lax.rsqrt(variances.clip(1e-30)), frame.family.is_timed[width:]
        robust = jnp.where(is_event, wald, robust)
        screen = jnp.where(is_event & (jnp.abs(wald) > jnp.abs(screen)), wald, screen)
    errors = jnp.sqrt(jnp.maximum(variances, 0)) * jnp.abs(per_unit)
    widening = jnp.ones_like(errors)
    if frame.batches is not None:
        # A fit with an offset for each level is too sure, and overstates a log odds ratio.
        kept = 1 - (frame.batches.count - 1) / rows
        widening /= jnp.sqrt(kept)
        along *= jnp.where(frame.family.is_timed[width:], 1, kept)
    if frame.clusters is not None:
        shown = design.shown(frame.is_outcome)
        leverages = dot(shown * 1.0, frame.clusters.leverages(design.rows))
        of_score, of_interval = clustering.in_bulk(frame.clusters, rx, ry, leverages, shown.sum())
        screen, errors, widening = screen / of_score, errors * of_interval, widening * of_interval
    return Totals(along * per_unit, errors, screen, robust / widening, widening)
