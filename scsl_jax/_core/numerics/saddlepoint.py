"""Tail probabilities from a cumulant generating function, which hold for rare events."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

_MAX_STEPS = 30
_TOLERANCE = 0.02  # on (K′ − U)² / K″; one more Newton step then squares what is left
_CENTRE = 0.2  # below this |z|, log(v / w) / w is rounding error
_FEW_STEPS = 4  # a variance, in lattice steps, beyond which U is as good as smooth


class Law(NamedTuple):
    """The law of a sum U with mean 0."""

    cumulants: Callable[[Array], tuple[Array, Array, Array]]  # t → K(t), K′(t), K″(t)
    variance: Array
    skew: Array  # the third cumulant over the second
    largest: Array  # the most that one row can add


class _Point(NamedTuple):
    """K and its derivatives at t."""

    t: Array
    value: Array
    slope: Array
    curvature: Array


def normal_score(u: Array, law: Law, lattice: Array | float = 0.0, smooth: bool = False) -> Array:
    """The z whose normal tail is P(U ≥ u), for u ≥ 0. With t the root of K′(t) = u,

        w = √(2(tu − K(t)))      v = t√K″(t)      z = w + log(v / w) / w

    (Barndorff-Nielsen, 1986). At the edge of U's range there is no root, and z comes from the
    Chernoff bound exp(−w² / 2), which holds at every t. If U moves in a few steps of the size
    ``lattice``, u is taken half a step back (Daniels, 1987). Only a ``smooth`` z has a gradient.
    """
    variance = jnp.maximum(law.variance, 1e-30)
    half = lattice / 2 * (1 - 1 / (1 + (_FEW_STEPS * lattice**2 / variance) ** 2))
    u = jnp.maximum(u - half, 0)
    normal = u / jnp.sqrt(variance)
    point, is_open = _near_root(jax.lax.stop_gradient(u), _frozen(law) if smooth else law)

    def shift(point: _Point) -> Array:
        return jnp.where(is_open, 0, (u - point.slope) / point.curvature)

    if smooth:
        # From the root, a Newton step moves as the root does.
        point = _at(law, jax.lax.stop_gradient(point.t + shift(point)))
        point = _at(law, point.t + shift(point))
    # The last Newton step needs no pass over the rows: K is nearly quadratic, and log K″ linear.
    t = point.t + shift(point)
    w = jnp.sqrt(
        jnp.maximum(2 * (point.t * u - point.value) + shift(point) * (u - point.slope), 1e-12)
    )
    curvature = point.curvature * (point.curvature / variance) ** (shift(point) / point.t)
    tilt = jnp.clip(t * half, 1e-3, 30)
    v = t * jnp.sqrt(curvature) * jnp.sinh(tilt) / tilt
    # Φ(−z) ≥ φ(z) / (1 + z), so this z has a tail no smaller than the Chernoff bound.
    bound = jnp.sqrt(jnp.maximum(w**2 - jnp.log(2 * jnp.pi * (1 + w) ** 2), 1e-12))
    z = jnp.where(is_open, bound, jnp.maximum(w + jnp.log(jnp.maximum(v / w, 1e-30)) / w, bound))
    return jnp.where(normal > _CENTRE, z, normal)


def _near_root(u: Array, law: Law) -> tuple[_Point, Array]:
    """A point near the root of K′(t) = u, and whether none was found."""
    spread = jnp.sqrt(jnp.maximum(law.variance, 1e-30))
    reach, u = 1 / jnp.maximum(law.largest, 1e-15), jnp.maximum(u, _CENTRE * spread)

    def step(state: tuple) -> tuple:
        t, low, high, _, _, steps = state
        point = _at(law, t)
        gap, newton = u - point.slope, (u - point.slope) / point.curvature
        low, high = jnp.where(gap > 0, t, low), jnp.where(gap > 0, high, t)
        is_near = (gap * newton < _TOLERANCE) & (jnp.abs(newton) < jnp.minimum(reach, t) / 4)
        # Newton overshoots where K′ grows exponentially, so bound its growth and keep a bracket.
        t = jnp.minimum(t + newton, 2 * t + 2 * reach)
        t = jnp.where((low <= t) & (t <= high), t, (low + high) / 2)
        return t, low, high, point, ~is_near, steps + 1

    # The root for a Poisson sum with the same three cumulants.
    skew = jnp.maximum(law.skew, 1e-3 * law.largest + 1e-15)
    t = jnp.minimum(jnp.log1p(skew * u / spread**2) / skew, 30 * reach)
    start = t, 0 * t, t + jnp.inf, _Point(t, t, t, t), jnp.array(True), 0
    return jax.lax.while_loop(lambda s: s[4] & (s[5] < _MAX_STEPS), step, start)[3:5]


def _at(law: Law, t: Array) -> _Point:
    value, slope, curvature = law.cumulants(t)
    return _Point(t, value, slope, jnp.maximum(curvature, 1e-30))


def _frozen(law: Law) -> Law:
    return Law(lambda t: jax.lax.stop_gradient(law.cumulants(t)), *jax.lax.stop_gradient(law[1:]))


def signed_score(
    u: Array,
    a: Array,
    law: Callable[[Array], Law],
    lattice: Array | float = 0.0,
    smooth: bool = False,
) -> Array:
    """``normal_score`` for a U = Σ a · error of either sign, whose law follows from a."""
    sign = jnp.where(u < 0, -1, 1)
    return sign * normal_score(sign * u, law(sign * a), lattice, smooth)
