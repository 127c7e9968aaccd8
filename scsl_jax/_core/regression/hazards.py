"""Each event's model of proportional hazards, on X alone and on all outcomes.

Like the other columns' models, they start and precondition the fits at any set.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.spells import Spells
from scsl_jax._core.families import POISSON, Family
from scsl_jax._core.numerics.batching import map_where, pick, stack_one
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.regression import glm
from scsl_jax._core.regression.design import RIDGE, Design
from scsl_jax._core.regression.hessian import Hessians, factor, restrict
from scsl_jax._core.regression.models import Fitted
from scsl_jax._core.regression.solver import FULL

_NEWTON_STEPS = 2  # each runs to convergence, so the second only brings the Hessian up to date
_NO_RISK = -70.0  # a log exposure


class SpellDesign(NamedTuple):
    """The subjects' regressors, the same in all their spells, and then the history."""

    subjects: Design
    spells: Spells

    @property
    def ridge(self) -> Array:
        return jnp.append(self.subjects.ridge, jnp.full(len(self.spells.owners), RIDGE))

    def shown(self, hidden: Array) -> Array:
        is_past_hidden = jnp.append(hidden, False)[self.spells.owners].any(axis=1)
        return jnp.append(self.subjects.shown(hidden), ~is_past_hidden)

    def repeated(self, values: Array) -> Array:
        """From a value for each subject to one for each spell."""
        return jnp.tile(values, self.spells.history.shape[1] // len(values))

    def predict(self, coefficients: Array) -> Array:
        own, past = jnp.split(coefficients, [len(self.subjects.gram)])
        return self.repeated(self.subjects.predict(own)) + dot(past, self.spells.history)

    def project(self, values: Array) -> Array:
        past = jax.lax.optimization_barrier(dot(self.spells.history, values))
        return jnp.append(self.subjects.project(self.by_subject(values)), past)

    def weighted_gram(self, weights: Array) -> Array:
        own, past = self.subjects.weighted_gram(self.by_subject(weights)), self.spells.history
        cross = dot(self.by_subject(past * weights), self.subjects.rows.T)
        return jnp.block([[own, cross.T], [cross, dot(past * weights, past.T)]])

    def by_subject(self, values: Array) -> Array:
        return self.spells.by_subject(values, self.subjects.rows.shape[1])

    def response(self, slot: Array, at_risk: Array) -> tuple[glm.Response, Array]:
        """An event's counts, and their offset."""
        family = Family.only(POISSON)
        offset = jnp.where(at_risk, family.link(self.spells.baseline(slot)), _NO_RISK)
        return glm.Response(self.spells.counts[slot] * at_risk, family), offset


class Hazards(NamedTuple):
    """Entry 2i is event i's model at the full set, and entry 2i + 1 at the empty set."""

    hessians: Hessians
    coefficients: Array
    expected: Array  # (2e, spells · n) counts


@program(Work.CELLS)
def unfitted(frame: Frame, subjects: Design) -> Hazards:
    """The models in which all subjects are alike."""
    assert frame.spells is not None
    exposure, m = (
        jax.vmap(frame.spells.baseline)(jnp.arange(len(frame.spells.places))),
        frame.outcomes,
    )
    entries, d = 2 * len(exposure), len(subjects.gram) + len(frame.spells.owners)
    blank = (jnp.zeros((entries, *shape)) for shape in [(d, d), (d, d), (m, d), (m, m)])
    return Hazards(Hessians(*blank), jnp.zeros((entries, d)), jnp.repeat(exposure, 2, axis=0))


@program(Work.FITS)
def fit(frame: Frame, subjects: Design, is_wanted: ArrayLike, before: Hazards) -> Hazards:
    """``is_wanted`` is for the full and the empty set. The models go on from those ``before``."""
    spells = frame.spells
    assert spells is not None
    design, count, m = SpellDesign(subjects, spells), len(frame.span), frame.outcomes
    lines, ridge = slice(1 + count - m, 1 + count), design.ridge

    def entry(index: Array) -> Hazards:
        slot, at = jnp.divmod(index, 2)
        mask = (at == FULL) & (jnp.arange(m) != spells.places[slot])
        shown = design.shown(jnp.pad(~mask, (count - m, 0)))
        at_risk = spells.at_risk(slot, mask)
        response, offset = design.response(slot, at_risk)

        def newton(turn: Array, state: Hazards) -> Hazards:
            _, start, expected = state
            hessian = factor(
                design.weighted_gram(at_risk * expected) + jnp.diag(ridge), shown, lines
            )
            solver = restrict(
                stack_one(hessian),
                jnp.int32(0),
                shown,
                shown[lines],
                lines.start + spells.places[slot],
            )
            tolerance = jnp.asarray(glm.TIGHT)
            fit = glm.fit(
                design, response, None, ridge, solver.precondition, start, tolerance, offset
            )
            return Hazards(hessian, fit.coefficients, at_risk * response.family.mean(fit.predictor))

        return jax.lax.fori_loop(0, _NEWTON_STEPS, newton, pick(before, index))

    return map_where(
        entry, ((frame.span[count - m + spells.places, None] > 0) & is_wanted).ravel(), 1
    )


@program(Work.NOTHING)
def among(
    frame: Frame, fitted: Fitted, hazards: Hazards, proportional: Hazards, at: ArrayLike
) -> Fitted:
    """The other columns' models at the full or the empty set, with the events' in their rows.

    A column whose hazard ratio changes has its average ratio, from the ``proportional`` models.
    """
    assert frame.spells is not None
    (count, slots), e = fitted.models.coefficients.shape, len(frame.spells.places)
    columns, own = count - frame.outcomes + frame.spells.places, 2 * jnp.arange(e) + at
    changes = jnp.any(
        1 + frame.spells.owners[:, 1:] == jnp.arange(1, hazards.coefficients.shape[1]), axis=0
    )
    coefficients = jnp.where(
        jnp.append(False, changes), proportional.coefficients, hazards.coefficients
    )
    coefficients = coefficients[own, : -len(frame.spells.owners)]
    counts = frame.spells.counts * (hazards.expected[own] > 0)
    counts, expected = (
        frame.spells.by_subject(v, len(frame.weights)) for v in (counts, hazards.expected[own])
    )
    events = expected.sum(axis=1)
    strength = jnp.abs(coefficients[:, 1 : 1 + count]) * jnp.sqrt(events)[:, None]
    coefficients = jnp.pad(coefficients, ((0, 0), (0, slots - coefficients.shape[1])))
    models = fitted.models._replace(
        coefficients=fitted.models.coefficients.at[columns].set(coefficients),
        curvatures=fitted.models.curvatures.at[columns].set(events / frame.weights.sum()),
    )
    return Fitted(
        models=models,
        residuals=fitted.residuals.at[columns].set(counts - expected),
        variances=fitted.variances.at[columns].set(expected),
        strength=fitted.strength.at[columns].set(strength),
    )
