"""One block of X against all outcomes: what can be said of a column with no other held fixed."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from scsl_jax._core.columns.frame import standardise
from scsl_jax._core.numerics import keys
from scsl_jax._core.numerics.gcm import log_p_value
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import dot
from scsl_jax._core.wide.columns import standardised
from scsl_jax._core.wide.scores import chi_squared, skewness
from scsl_jax._core.wide.working import Rows, Working

_MARGIN = 4  # with 2, up to 8% of signals had no cause among their members at an FDR of 5%
_CONSTANT = 1e-3  # rows' worth of variance


class Scan(NamedTuple):
    """The first four are (columns, m)."""

    marginal_log_p: Array
    given_covariates: Array  # a rough χ²
    rows: Array
    varies: Array  # among the rows of that outcome
    by_chance: Array  # (probes,) the largest χ² of each


@program(Work.CELLS)
def probes(seed: Array, used: Array, *, count: int) -> Array:
    """Outcomes that are pure noise."""
    return standardise(jax.random.normal(keys.derive(seed, keys.PROBE), (count, len(used))), used)


@program(Work.FITS)
def scan(cells: Array, rows: Rows, working: Working, probes: Array) -> Scan:
    columns, present = standardised(cells, rows.used)
    x, weights, m = columns.values, working.weights, len(working.weights)
    products = dot(x, jnp.vstack([working.values, working.residuals, probes]).T)
    counts = weights.sum(axis=1)

    def on_each() -> Array:
        return jnp.stack([dot(power, weights.T) for power in (present, x, x**2)])

    def on_all() -> Array:
        seen = (1 - columns.lost) * rows.used.sum()
        return jnp.stack([seen, 0 * seen, seen * (columns.deviation > 0)])[..., None].repeat(m, 2)

    seen, totals, squares = jax.lax.cond(jnp.any(weights != rows.used), on_each, on_all)
    squares -= totals**2 / jnp.maximum(counts, 1)
    varies = squares > _CONSTANT + 1e-4 * totals**2 / jnp.maximum(counts, 1)

    def scores(u: Array, y: Array) -> Array:
        skew = jnp.outer(columns.skew, skewness(y)) / len(rows.used) ** 0.5
        plain = chi_squared(u, squares * jnp.sum(y**2, axis=1), jnp.maximum(counts - 2, 0), skew)
        if rows.clusters is not None:
            # Moulton's design effect.
            plain /= 1 + jnp.outer(rows.clusters.inflation(x) - 1, rows.clusters.correlation(y))
        return jnp.where(varies, plain, 0)

    return Scan(
        marginal_log_p=log_p_value(jnp.sqrt(scores(products[:, :m], working.values))),
        given_covariates=scores(products[:, m : 2 * m], working.residuals),
        rows=seen.round().astype(jnp.int32),
        varies=varies,
        by_chance=jnp.max(products[:, 2 * m :] ** 2, axis=0) / rows.used.sum(),
    )


@program(Work.FITS)
def rescan(cells: Array, used: Array, residuals: Any) -> Array:
    """(columns, m) A rough χ² against residuals of length 1. It errs low near a lead."""
    return dot(standardised(cells, used)[0].values, residuals.T) ** 2


@program(Work.NOTHING)
def count_tests(by_chance: Array, columns: Array) -> tuple[Array, Array]:
    """How many tests an outcome counts for, and the χ² at which a column becomes a lead.

    The least of e independent p-values has the mean 1 / (e + 1). Columns that are alike count for
    more the further out in the tail one looks, and a signal is also false if its members miss the
    cause beside them, so e is multiplied.
    """
    effective = 1 / jnp.mean(jnp.exp(log_p_value(jnp.sqrt(by_chance)))) - 1
    tests = jnp.clip(_MARGIN * effective, 1, jnp.maximum(columns, 1))
    return tests, ndtri(0.25 / jnp.maximum(effective, 5)) ** 2
