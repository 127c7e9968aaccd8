"""Terms for the few columns whose hazard ratios change with time, or after another event.

Left out, such a change becomes a false edge for any X whose carriers are seen at other times.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.spells import AFTER_EVENT, OVER_TIME, PERIODS
from scsl_jax._core.flexible.evidence import threshold
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression.design import Design
from scsl_jax._core.regression.hazards import Hazards, SpellDesign
from scsl_jax._core.regression.solver import EMPTY, FULL

_MIDDLES = (np.arange(PERIODS) + 0.5) / PERIODS
_TRENDS = np.stack([np.log(_MIDDLES), _MIDDLES])
_TRENDS = (_TRENDS - _TRENDS.mean(axis=1, keepdims=True)) / _TRENDS.std(axis=1, keepdims=True)


@program(Work.FITS)
def relax(frame: Frame, subjects: Design, hazards: Hazards) -> Frame:
    """Fill the last rows of the history, given models that were fitted without them."""
    spells, count, m = frame.spells, len(frame.span), frame.outcomes
    assert spells is not None
    design, lines, e = (
        SpellDesign(subjects, spells),
        subjects.rows[1 : 1 + count],
        len(spells.places),
    )
    trends = _TRENDS[:, :1] + dot(np.diff(_TRENDS), spells.history[: PERIODS - 1])
    first_steps = jnp.argmax(spells.owners[:, 0] == count - m + spells.places[:, None], axis=1)
    happened = spells.history[first_steps]

    seen = spells.counts

    def evidence(changes: Array, at: int) -> Array:
        """(changes, columns) The largest t² of their product in any event's model."""

        def in_model(counts: Array, expected: Array) -> Array:
            events = jnp.maximum(expected.sum(), 1)
            x = lines - dot(lines, design.by_subject(expected))[:, None] / events
            w = changes - dot(changes, expected)[:, None] / events
            u = dot(design.by_subject(w * (counts * (expected > 0) - expected)), x.T)
            return u**2 / (dot(design.by_subject(w**2 * expected), x.T**2) + 1)

        return jax.vmap(in_model)(seen, hazards.expected[at::2]).max(axis=0)

    def best(squares: Array, slots: int) -> tuple[Array, Array]:
        top, places = jax.lax.top_k(jnp.pad(squares.ravel(), (0, slots)), slots)
        return places, top > threshold(jnp.sum(squares > 0) * e) ** 2

    drifting, drifts = best(evidence(trends, EMPTY).max(axis=0), OVER_TIME // len(trends))
    places, turns = best(evidence(happened, FULL), AFTER_EVENT * (e > 1))
    event, turning = jnp.divmod(places, count)

    columns = jnp.append(jnp.repeat(drifting, len(trends)), turning)
    is_real = jnp.append(jnp.repeat(drifts, len(trends)), turns)
    changes = jnp.vstack([jnp.tile(trends, (len(drifting), 1)), happened[event]])
    rows = is_real[:, None] * changes * jax.vmap(design.repeated)(lines[columns])
    events = jnp.append(jnp.full(OVER_TIME, -1), count - m + spells.places[event])
    owners = jnp.where(is_real[:, None], jnp.stack([events, columns], axis=1), -1)
    spells = spells._replace(
        history=spells.history.at[-len(rows) :].set(rows),
        owners=spells.owners.at[-len(rows) :].set(owners.astype(spells.owners.dtype)),
    )
    return replace(frame, spells=spells)
