"""The mixed model: variances for the effects of all the X that are not leads.

With K the likeness of the rows in X, an outcome has the covariance σ²(I + hK + gS). K covers
relatives and many small causes, and is kept by its leading axes alone. S is a power of it, for
peoples whose surroundings differ by more than their genes would explain.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.numerics import keys
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import NEGLIGIBLE, dot, sweep
from scsl_jax._core.wide.columns import Pool
from scsl_jax._core.wide.working import Rows, principal_axes, project_out

AXES = 128
_ITERATIONS = 3  # of the subspace; only axes that stand out need to be found well
# The values of h and g that are tried.
_RATIOS = np.dstack(np.meshgrid([0, *np.geomspace(0.005, 30, 19)], [0, 0.1, 0.4, 2, 10, 50]))
_RATIOS = _RATIOS.reshape(-1, 2)
_POWER = 4  # of K, which leaves only the axes that stand out


class Background(NamedTuple):
    """Of one outcome. The axes are those of the covariates, and then those of K beside them."""

    weights: Array  # (n,)
    axes: Array  # (a, n) orthonormal
    sizes: Array  # (a,) K's eigenvalues; inf for a covariate
    squares: Array  # (columns,) of each column of the pool, centred
    loadings: Array  # (columns, a) how much of that lies along each axis
    freedom: Array

    @property
    def components(self) -> Array:
        """(2, a) The eigenvalues of K and of S."""
        sizes = jnp.where(jnp.isinf(self.sizes), 0, self.sizes)
        top = jnp.maximum(sizes.max(), 1e-6)
        return jnp.stack([sizes, top * (sizes / top) ** _POWER])

    def variance(self, a: Array, shared: Array, ratio: Array) -> Array:
        """Of aᵀy, over σ², where ``shared`` stands for aᵀKa."""
        structure = dot(dot(self.axes, a) ** 2, self.components[1])
        return jnp.sum(a**2) + ratio[0] * shared + ratio[1] * structure

    def shares(self, ratio: Array) -> Array:
        """How much of each axis V⁻¹ takes out."""
        return jnp.where(jnp.isinf(self.sizes), 1, 1 - 1 / (1 + dot(ratio, self.components)))


@program(Work.FITS)
def kinship(seed: Array, sample: Pool) -> Array:
    """(axes, n) F with FᵀF near K, by subspace iteration on a sample of the columns."""
    x = sample.values / jnp.sqrt(jnp.maximum(jnp.sum(sample.deviation > 0), 1))
    count = min(AXES, *x.shape)

    def iterate(_: int, factor: Array) -> Array:
        return dot(principal_axes(dot(factor, x.T), 0)[0], x)

    start = jax.random.normal(keys.derive(seed, keys.KINSHIP), (count, x.shape[1]))
    return jax.lax.fori_loop(0, _ITERATIONS, iterate, start)


def of_outcome(pool: Pool, rows: Rows, kinship: Array, weights: Array) -> Background:
    fixed, spans = rows.basis(rows.covariates, weights)
    random, sizes = principal_axes(project_out(rows.centred(kinship, weights), fixed), 1e-3)
    axes, x = jnp.vstack([fixed, random]), pool.values
    if rows.batches is None:
        means, spent = dot(x, weights) ** 2 / jnp.maximum(weights.sum(), 1), jnp.ones(())
    else:
        counts = rows.batches.sums(weights)
        means = dot(rows.batches.sums(x * weights) ** 2, 1 / jnp.maximum(counts, 1))
        spent = jnp.count_nonzero(counts)
    return Background(
        weights=weights,
        axes=axes,
        sizes=jnp.append(spans + jnp.inf, sizes),
        squares=dot(x**2, weights) - means,
        loadings=dot(x, axes.T) ** 2,
        freedom=weights.sum() - spent - jnp.count_nonzero(spans),
    )


def variance_ratio(background: Background, vectors: Array) -> Array:
    """The h and g of restricted maximum likelihood, for centred leads and then the outcome."""
    gram, along = dot(vectors, vectors.T), dot(vectors, background.axes.T)
    scale = jnp.maximum(background.weights.sum(), 1)
    is_fixed = jnp.isinf(background.sizes)

    def deviance(ratio: Array) -> Array:
        shares = background.shares(ratio)

        def absorb(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            matrix, log_determinant, freedom = state
            counts = matrix[i, i] > NEGLIGIBLE
            log_determinant += jnp.where(counts, jnp.log(matrix[i, i]), 0)
            return sweep(matrix, i, when=counts), log_determinant, freedom - counts

        log_determinant = -jnp.sum(jnp.log1p(-shares), where=~is_fixed)
        start = (gram - dot(along * shares, along.T)) / scale, log_determinant, background.freedom
        swept, log_determinant, freedom = jax.lax.fori_loop(0, len(gram) - 1, absorb, start)
        return log_determinant + freedom * jnp.log(jnp.maximum(swept[-1, -1], NEGLIGIBLE))

    ratios = jnp.asarray(_RATIOS, float)
    return ratios[jnp.argmin(jax.vmap(deviance)(ratios))]
