"""Which terms of several columns are worth a score test, and that test."""

from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.columns.frame import Frame
from scsl_jax._core.columns.terms import (
    COARSE,
    INDICATOR,
    LINE,
    STEP,
    Terms,
    code,
    multiply,
    of_factors,
)
from scsl_jax._core.flexible import ridges
from scsl_jax._core.flexible.evidence import Residuals, best_pairs, residuals_of
from scsl_jax._core.numerics.batching import map_where, pick, when
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot, regress
from scsl_jax._core.regression.design import Design
from scsl_jax._core.regression.models import Fitted

_PAIRS, _TRIPLES, _GROWN = 300, 32, 96  # tested in a round: every pair of up to 25 columns
_HINTED = 10  # columns, which have 120 triples
_PARENTS = 96  # the leading terms, from which others may grow
_KIN = 32  # the most regressors that a term is compared with

_MIXERS = np.array([0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D], np.uint32)
_NOVEL = 1e-3  # a term adds nothing if they leave less than this share of it
_FAINT, _STRONG = 3.0, 5.0  # t-values


Offer = tuple[Terms, Array]
"""Some terms, and which of them are real."""


@program(Work.CELLS)
def candidates(
    frame: Frame, terms: Terms, fitted: Fitted
) -> tuple[Residuals, list[Offer], ridges.Planes | None]:
    """Products of columns that act on the same model, and the planes to search for ridges."""
    residuals, is_apart = residuals_of(frame, fitted), _is_apart(frame)
    hints = jnp.zeros(()) if frame.scales is None else _hints(frame, residuals)
    strength = is_apart * jnp.maximum(fitted.strength, hints)
    acts = (strength**2 / (strength**2 + _STRONG**2)) ** 2
    a, b, top = best_pairs(acts, is_apart, _PAIRS)
    offers = [
        (of_factors(code(a), code(b)), top >= 0),
        _triples(strength),
        _grown(frame, terms.first(_PARENTS)),
    ]
    if frame.scales is None:
        return residuals, offers, None
    offers.append(_hinted_triples(jnp.max(hints * is_apart, axis=0), ~frame.is_outcome))
    return residuals, offers, ridges.planes(frame, terms, acts, is_apart)


def _is_apart(frame: Frame) -> Array:
    """(columns, columns) Whether two columns vary, and come from different variables."""
    varies = frame.span > 0
    return (frame.groups[:, None] != frame.groups) & varies & varies[:, None]


def _hints(frame: Frame, residuals: Residuals) -> Array:
    """Columns that act only through their product still show in the residuals' spread."""
    sizes = residuals.values**2
    sizes = frame.weights * (sizes - sizes.sum(axis=1, keepdims=True) / residuals.rows)
    noise = 2 * jnp.sum(sizes**2, axis=1, keepdims=True) + 1e-12
    return jnp.abs(dot(sizes, frame.values.T**2)) * jax.lax.rsqrt(noise) * ~frame.family.is_discrete


@program(Work.CELLS)
def distinct(frame: Frame, terms: Terms, offers: list[Offer]) -> Offer:
    """The offers as one, less repeats and those that make no sense."""
    offered, is_real = jax.tree.map(lambda *parts: jnp.concatenate(parts), *offers)
    # Two levels of one variable never coincide, and a binary column is its own square.
    a, b = offered.columns, jnp.roll(offered.columns, 1, axis=1)
    is_square = (a == b) & ~frame.family[a].is_discrete
    is_sound = (a < 0) | (b < 0) | _is_apart(frame)[a, b] | is_square
    is_sound &= (a < 0) | ~frame.family[a].is_timed
    known = jnp.vstack([terms.codes, jnp.where(is_real[:, None], offered.codes, -1)])
    # A sum that wraps around stands for the three codes.
    names = jnp.sum(known.astype(jnp.uint32) * _MIXERS, axis=1)
    first = jnp.argmax(names[len(terms.codes) :, None] == names, axis=1)
    return offered, is_real & is_sound.all(axis=1) & (
        first == jnp.arange(len(terms.codes), len(known))
    )


def _triples(strength: Array) -> tuple[Terms, Array]:
    """Each model's three strongest columns, which may act only all together."""
    top, strongest = jax.lax.top_k(jnp.pad(strength, ((0, 0), (0, 1))), 3)
    best, place = jax.lax.top_k(top[:, 2], min(_TRIPLES, len(top)))
    return of_factors(*code(strongest[place].T)), best > _STRONG


def _hinted_triples(hints: Array, is_early: Array) -> tuple[Terms, Array]:
    """All triples of the columns that most move some model's spread, with X before outcomes.

    A product's effects move the spread more than its factors do, so the strongest three may miss.
    """
    priority = (is_early & (hints > _FAINT)) + hints / (1 + hints)
    top, leading = jax.lax.top_k(jnp.pad(priority, (0, 3)), min(_HINTED, len(hints) + 1))
    triples = np.array(list(combinations(range(len(top)), 3))).T
    return of_factors(*code(leading[triples])), top[triples[2]] > 0


def _grown(frame: Frame, terms: Terms) -> tuple[Terms, Array]:
    """A pair or a curve, times a column or a step that its own columns interact with."""
    count, (a, b, _) = len(frame.unit), terms.columns.T
    # Earlier terms had the stronger evidence.
    weight = (terms.order == 2) / (4.0 + jnp.arange(len(a)))
    links = jnp.zeros((count, count)).at[a, b].max(weight)
    links += links.T
    is_step = (terms.order == 1) & (terms.shapes[:, 0] == STEP)
    is_pair = (terms.order == 2) & jnp.all(terms.shapes == LINE, axis=1)
    is_curve = (terms.order == 1) & (terms.shapes[:, 0] == COARSE[0])

    extra = Terms(jnp.append(code(jnp.arange(count)), jnp.where(is_step, terms.codes[:, 0], -1)))
    from_a, from_b = (links[ends][:, extra.columns] for ends in (a, b))
    own = (extra.columns == a[:, None]) | (extra.columns == b[:, None])
    as_pair = jnp.where(own, (extra.shapes == LINE) * weight[:, None] ** 2, from_a * from_b)
    priority = jnp.where(is_pair[:, None], as_pair, (is_step | is_curve)[:, None] * from_a**2)
    top, place = jax.lax.top_k((priority * (extra.codes >= 0)).ravel(), min(_GROWN, priority.size))
    parent, factor = jnp.divmod(place, len(extra.codes))
    return of_factors(terms.codes[parent, 0], terms.codes[parent, 1], extra.codes[factor]), top > 0


@program(Work.FITS)
def score(
    frame: Frame, design: Design | None, residuals: Residuals, offer: Offer, *, block: int
) -> Array:
    """(terms, columns) Each term's t² in each model that it is not made of."""
    terms, is_real = offer
    # Terms that need the same work share blocks.
    kind = is_real * (1 + (terms.order == 3) + 2 * jnp.any(terms.shapes != LINE, axis=1))
    return map_where(lambda i: _score(frame, design, residuals, pick(terms, i)), kind, block)


def _score(frame: Frame, design: Design | None, residuals: Residuals, term: Terms) -> Array:
    columns = frame.values
    values = multiply(frame, columns, term)
    values -= values.sum() / residuals.rows
    if design is not None:
        is_refinement = (term.order == 3) | jnp.any(term.shapes != LINE)
        has_terms = design.factors[1 + len(columns), 0] >= 0
        values = when(is_refinement & has_terms, lambda: _novel(design, term, values), values)
    is_part = (frame.groups[:, None] == frame.groups[term.columns]) & (term.columns >= 0)
    noise = jnp.maximum(dot(residuals.variances, values**2), 1e-12)
    if frame.clusters is not None:
        noise *= residuals.design_effect(frame.clusters.correlation(values))
    squares = jnp.where(is_part.any(axis=1), 0, dot(residuals.values, values) ** 2 / noise)
    penalty = ridges.SELECTION_PENALTY * (term.shapes[0] == INDICATOR)
    return squares * (1 - penalty / jnp.maximum(squares.sum(), ridges.SELECTION_PENALTY))


def _novel(design: Design, term: Terms, values: Array) -> Array:
    """The part of a term that the regressors made of its own columns leave unexplained.

    A refinement such as a²b² is much like the terms before it, which would hide its evidence.
    """
    is_kin = (design.factors[..., None] == jnp.append(term.columns, -1)).any(axis=2).all(axis=1)
    is_real, kin = jax.lax.top_k(is_kin * 1.0, min(_KIN, len(is_kin)))
    rows = design.gram[0, 0]
    gram = jnp.outer(is_real, is_real) * design.gram[kin[:, None], kin] / rows
    inverse = regress(gram, len(kin), _NOVEL).inverse
    slopes = jnp.zeros(len(is_kin)).at[kin].set(dot(inverse, design.project(values)[kin]) / rows)
    novel = values - design.predict(slopes)
    return novel * (jnp.sum(novel**2) > _NOVEL * jnp.sum(values**2))
