"""The dictionary of terms: products of up to three columns' shapes, and ridges across two."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.columns.frame import Frame, standardise
from scsl_jax._core.numerics.batching import when

BINS = 1024
"""Curves are chosen from sums over this many bins of a column's ranks."""

# A factor's shape. The coarse curves enter together, and so do the fine ones.
LINE, STEP = 0, 1
COARSE = np.arange(2, 5)  # the column on its other scale, and its score's square and cube
FINE = np.arange(5, 14)  # bumps along the score
# Both factors of a ridge have its shape. The first one's cut is its angle.
HINGE, INDICATOR = 14, 15

_SHAPES = 16
_LOGISTIC = 1.7  # the slope at which the logistic curve is nearest the normal one
_BUMPS = np.linspace(-2.8, 2.8, len(FINE))
_BUMP_WIDTH = 0.6


class Terms(NamedTuple):
    """Slots for terms, of which the first ``count`` are in use."""

    codes: Array  # (slots, 3) of the factors, largest first; −1 for none

    @property
    def columns(self) -> Array:
        return self.codes // (_SHAPES * BINS)

    @property
    def shapes(self) -> Array:
        return jnp.where(self.codes < 0, LINE, self.codes // BINS % _SHAPES)

    @property
    def cuts(self) -> Array:
        """The last bin below a step or an indicator, or an angle."""
        return self.codes % BINS

    @property
    def order(self) -> Array:
        """How many factors each has."""
        return jnp.sum(self.codes >= 0, axis=-1)

    @property
    def count(self) -> Array:  # type: ignore[override]
        return jnp.sum(self.codes[:, 0] >= 0)

    def first(self, slots: int) -> "Terms":
        return Terms(self.codes[:slots])


def code(column: Array, shape: Array | int = LINE, cut: Array | int = 0) -> Array:
    """A factor as one number, so that terms are easy to compare."""
    has_cut = (shape == STEP) | (shape >= HINGE)
    return ((column * _SHAPES + shape) * BINS + cut * has_cut).astype(jnp.int32)


def of_factors(a: Array, b: Array | int = -1, c: Array | int = -1) -> Terms:
    """The products of some coded factors."""
    low, high = jnp.minimum(jnp.minimum(a, b), c), jnp.maximum(jnp.maximum(a, b), c)
    return Terms(jnp.stack([high, a + b + c - low - high, low], axis=-1))


def no_terms(slots: int) -> Terms:
    return Terms(jnp.full((slots, 3), -1, jnp.int32))


def bin_of(scores: Array) -> Array:
    """Bins of about equal counts."""
    return jnp.minimum(BINS * jax.nn.sigmoid(_LOGISTIC * scores), BINS - 1).astype(jnp.int32)


def _upper_edge(cut: Array) -> Array:
    return jax.scipy.special.logit((cut + 1) / BINS) / _LOGISTIC


def curve(shape: Array | np.ndarray, scores: Array, other: Array) -> Array:
    """A coarse or a fine curve of a column, from its scores and its values on the other scale."""
    bump = jnp.exp(-0.5 * ((scores - jnp.asarray(_BUMPS)[shape - FINE[0]]) / _BUMP_WIDTH) ** 2)
    power = jnp.where(shape == COARSE[1], scores**2, scores**3)
    return jnp.where(shape == COARSE[0], other, jnp.where(shape < FINE[0], power, bump))


def along(a: Array, b: Array, angle: Array) -> Array:
    """Two columns' place along a direction, with ``BINS`` angles to a half turn."""
    return jnp.cos(angle * jnp.pi / BINS) * a + jnp.sin(angle * jnp.pi / BINS) * b


def other_scale(frame: Frame, column: Array) -> Array:
    assert frame.scales is not None
    return jnp.where(
        frame.scales.is_chosen[column], frame.unit[column], frame.scales.scores[column]
    )


def multiply(frame: Frame, columns: Array, term: Terms) -> Array:
    """(n,) A product of centred lines, steps and other scales, or a ridge.

    ``columns`` has each column on its own scale.
    """
    straight = jnp.where(term.columns[:, None] >= 0, columns[term.columns], 1)
    if (scales := frame.scales) is None:
        return straight[0] * straight[1] * straight[2]

    def factor(column: Array, shape: Array, cut: Array, line: Array) -> Array:
        is_above = scales.scores[column] >= _upper_edge(cut)
        curved = frame.weights * jnp.where(shape == STEP, is_above, other_scale(frame, column))
        centred = curved - frame.weights * curved.sum() / frame.weights.sum()
        return jnp.where(shape == LINE, line, centred)

    def bent() -> Array:
        place = along(straight[0], straight[1], term.cuts[0])
        is_above = place >= _upper_edge(term.cuts[1])
        ridge = frame.weights * jnp.where(term.shapes[0] == HINGE, jnp.abs(place), is_above)
        a, b, c = jax.vmap(factor)(term.columns, term.shapes, term.cuts, straight)
        return jnp.where(term.shapes[0] < HINGE, a * b * c, ridge)

    return when(jnp.any(term.shapes != LINE), bent, straight[0] * straight[1] * straight[2])


def evaluate(frame: Frame, columns: Array, term: Terms) -> Array:
    """(n,) One term, standardised."""
    values, column, shape = multiply(frame, columns, term), term.columns[0], term.shapes[0]
    if frame.scales is not None:
        # The other curves are never factors of a product.
        smooth = curve(shape, frame.scales.scores[column], values)
        values = jnp.where((shape > COARSE[0]) & (shape < HINGE), smooth, values)
    return standardise(values, frame.weights)


def uses(terms: Terms, columns: int) -> tuple[Array, Array]:
    """(columns,) Whether each column has curves, and whether it is in a product."""
    is_in = jnp.any(terms.columns[..., None] == jnp.arange(columns), axis=1)
    order = terms.order[:, None]
    return jnp.any(is_in & (order == 1), axis=0), jnp.any(is_in & (order > 1), axis=0)
