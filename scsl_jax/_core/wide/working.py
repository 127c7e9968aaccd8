"""Every outcome as one standardised column, on which least squares can screen X."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import sequential_vmap

from scsl_jax._core.columns.frame import Structure, standardise
from scsl_jax._core.columns.scales import normal_scores
from scsl_jax._core.columns.spells import cut
from scsl_jax._core.numerics.grouping import Grouping
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot

_HEAVY_TAILS = 5  # a kurtosis, beyond which ranks have more power than values
_FAINT = 1e-4  # of a standardised column's sum of squares: float32 cannot normalise less

# Batched LAPACK calls can deadlock.
_eigh = sequential_vmap(lambda matrix: tuple(jnp.linalg.eigh(matrix)))


class Rows(NamedTuple):
    """What all outcomes share."""

    used: Array  # (n,) 1 if any outcome was seen
    covariates: Array  # (c, n) standardised, with 0 in gaps
    clusters: Grouping | None
    batches: Grouping | None

    def centred(self, values: Array, weights: Array) -> Array:
        """Less the mean of all the weighted rows, or of each batch."""
        if self.batches is not None:
            return self.batches.within(values, weights)
        total = jnp.sum(weights * values, axis=-1, keepdims=True)
        return weights * (values - total / jnp.maximum(weights.sum(), 1))

    def basis(self, vectors: Array, weights: Array) -> tuple[Array, Array]:
        """Orthonormal rows that span some vectors, and the sum of squares along each."""
        return principal_axes(self.centred(vectors, weights), _FAINT * weights.sum())


class Working(NamedTuple):
    """A row for each outcome."""

    values: Array  # (m, n) standardised, with 0 in gaps
    residuals: Array  # (m, n) given the covariates
    weights: Array  # (m, n) 1 where it was seen
    is_event: Array


@program(Work.CELLS)
def read(y: Array, covariates: Array, groups: Array, structure: Structure) -> tuple[Rows, Working]:
    """From (columns, n) numbers with NaN for gaps. ``groups`` marks the levels of a variable."""
    follow_up, clusters, batches = structure
    seen, is_event = jnp.isfinite(y), jnp.zeros(len(y), bool)
    used, y = seen.any(axis=0) * 1.0, jnp.where(seen, y, 0)
    # A level is compared with the reference, so rows that hold a third level do not count.
    is_level = jnp.bincount(groups, length=len(y))[groups, None] > 1
    weights = 1.0 * (seen & ~(is_level & (jax.ops.segment_sum(y, groups, len(y))[groups] > y)))
    values = jax.lax.map(lambda column: _scaled(*column), (y, weights))
    if follow_up is not None:
        spells = cut(follow_up, used, 0)
        martingales = spells.by_subject(spells.counts - spells.exposure, len(used))
        timed = jax.vmap(standardise)(martingales, weights[follow_up.places])
        values, is_event = values.at[spells.places].set(timed), is_event.at[spells.places].set(True)

    known = used * jnp.isfinite(covariates)
    covariates = jax.vmap(standardise)(jnp.where(known > 0, covariates, 0), known)
    rows = Rows(used, covariates, *(g and g.counting(used) for g in (clusters, batches)))

    def residual(outcome: tuple[Array, Array]) -> Array:
        return project_out(rows.centred(*outcome), rows.basis(covariates, outcome[1])[0])

    return rows, Working(values, jax.lax.map(residual, (values, weights)), weights, is_event)


def principal_axes(vectors: Array, least: Array | float) -> tuple[Array, Array]:
    """Right singular vectors and squared singular values, with 0 for those under ``least``."""
    if not len(vectors):
        return vectors, jnp.zeros(0)
    sizes, rotation = _eigh(dot(vectors, vectors.T))
    is_kept = sizes > jnp.maximum(least, 1e-5 * sizes[-1])
    scale = jnp.where(is_kept, jax.lax.rsqrt(sizes), 0)
    return dot((rotation * scale).T, vectors), jnp.where(is_kept, sizes, 0)


def project_out(values: Array, basis: Array, shares: Array | float = 1.0) -> Array:
    return values - dot(dot(values, basis.T) * shares, basis)


def _scaled(values: Array, weights: Array) -> Array:
    values = standardise(values, weights)
    is_heavy = jnp.sum(values**4) > _HEAVY_TAILS * weights.sum()
    ranked = jax.lax.cond(is_heavy, lambda: normal_scores(values, weights > 0)[0], lambda: values)
    return standardise(ranked, weights)
