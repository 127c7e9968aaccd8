"""The tail for a few carriers against a continuous outcome.

The GCM takes its variance from the carriers' own rows, so its z cannot pass √carriers. Here
U = Σ aᵢσᵢeᵢ has each eᵢ drawn from the outcome's own residuals, as in SPACox (Bi et al., 2020):
K(t) = Σ K₀(t · aᵢσᵢ), with K₀ their empirical cumulant function and σ a model of their spread.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.saddlepoint import Law, normal_score
from scsl_jax._core.regression.design import Design

_BINS = 48  # of the residuals, and of the weights a
_LARGE = 1 / 16  # of the largest |a|. The many smaller ones add up to a normal.
_PRIOR_ROWS = 12  # what the model's variance counts for, beside the carriers' own
_SPREAD_REGRESSORS = 4
_LEAST_SPREAD = 0.25


def spread(design: Design, shown: Array, residuals: Array, weights: Array) -> Array:
    """(n,) The residuals' relative size, from the few regressors that clearly predict it."""
    rows = weights.sum()
    sizes = jnp.abs(residuals)
    sizes = weights * (sizes * rows / jnp.maximum(jnp.sum(weights * sizes), 1e-30) - 1)
    lengths = jnp.where(shown, jnp.diagonal(design.gram), jnp.inf)
    needed = (2 * jnp.log(shown.sum()) + 6) * jnp.sum(sizes**2) / rows

    def pursue(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        slopes, scores = state
        i = jnp.argmax(scores**2 / lengths)
        slope = jnp.where(scores[i] ** 2 > needed * lengths[i], scores[i] / lengths[i], 0)
        return slopes.at[i].add(slope), scores - slope * design.gram[i]

    start = jnp.zeros(len(shown)), design.project(sizes)
    slopes, _ = jax.lax.fori_loop(0, _SPREAD_REGRESSORS, pursue, start)
    return jnp.maximum(1 + design.predict(slopes), _LEAST_SPREAD)


def slope_variance(a: Array, errors: Array, modelled: Array) -> Array:
    """The variance of Σ a · error: the rows' own, shrunk to a model's if few of them count."""
    rows = jnp.sum(a**2) ** 2 / jnp.maximum(jnp.sum(a**4), 1e-30)
    return (rows * jnp.sum((a * errors) ** 2) + _PRIOR_ROWS * modelled) / (rows - 1 + _PRIOR_ROWS)


def empirical_score(rx: Array, ry: Array, sigma: Array, weights: Array, lattice: Array) -> Array:
    """The normal score of Σ rx · ry, where ry has about the spread ``sigma``."""
    rows, rx = weights.sum(), weights * rx
    u = jnp.sum(rx * ry)
    errors = weights * (ry / sigma - jnp.sum(weights * ry / sigma) / rows)
    size = jnp.sqrt(jnp.maximum(jnp.sum(errors**2) / rows, 1e-30))
    a = rx * sigma * size * jnp.where(u < 0, -1, 1)
    variance, largest = jnp.sum(a**2), jnp.maximum(jnp.abs(a).max(), 1e-15)

    values, chances = histogram(errors / size, weights)
    # Each bin of a stands for equal weights with the same second and third moments.
    squares, cubes = _by_bin(a / largest, jnp.where(jnp.abs(a) > _LARGE * largest, a**2, 0), a)
    typical = jnp.where(squares > 0, cubes / squares, 1)
    carriers = squares / typical**2
    rest = jnp.maximum(variance - squares.sum() * jnp.sum(chances * values**2), 1e-4 * variance)

    def cumulants(t: Array) -> tuple[Array, Array, Array]:
        added = jnp.outer(typical, values)
        logits = t * added + jnp.log(chances)
        k = jax.nn.logsumexp(logits, axis=1)
        tilted = jnp.exp(logits - k[:, None])
        mean = jnp.sum(tilted * added, axis=1)
        scatter = jnp.sum(tilted * (added - mean[:, None]) ** 2, axis=1)
        k, mean, scatter = (jnp.sum(carriers * term) for term in (k, mean, scatter))
        return k + rest * t**2 / 2, mean + rest * t, scatter + rest

    skew = cubes.sum() * jnp.sum(chances * values**3) / variance
    law = Law(cumulants, variance, skew, largest * jnp.abs(values).max())
    # The carriers may be noisier than any regressor shows.
    seen = slope_variance(rx, ry - u / jnp.sum(rx**2) * rx, variance)
    shrunk = jnp.abs(u) * jnp.sqrt(jnp.minimum(variance / seen, 1))
    return jnp.sign(u) * normal_score(shrunk, law, lattice)


def histogram(standardised: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and the share of each bin. Bins widen toward the tails."""
    place = jnp.arcsinh(standardised)
    counts, totals = _by_bin(place / jnp.maximum(jnp.abs(place).max(), 1), weights, standardised)
    return totals / jnp.maximum(counts, 1), counts / jnp.maximum(counts.sum(), 1)


def _by_bin(place: Array, weights: Array, values: Array) -> Array:
    """(2, bins) Sums of the weights and of the weighted values, by bins of a place in [−1, 1]."""
    bins = jnp.clip((place + 1) * (_BINS / 2), 0, _BINS - 1).astype(jnp.int32)
    return jnp.stack([jax.ops.segment_sum(w, bins, _BINS) for w in (weights, weights * values)])
