"""The test of each pair with nothing conditioned on, for comparison with the causal one.

With no regressors, a test needs only sums of powers, which one matrix product gives for all pairs,
and for the saddlepoint a histogram of each column. So only events make passes over the rows.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.columns.frame import Frame, counted_rows
from scsl_jax._core.columns.spells import Spells
from scsl_jax._core.families import GAUSSIAN, poisson
from scsl_jax._core.inference import clustering
from scsl_jax._core.inference.empirical import histogram
from scsl_jax._core.inference.tail import gcm_score
from scsl_jax._core.numerics.batching import map_in_blocks
from scsl_jax._core.numerics.saddlepoint import signed_score
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.numerics.sweep import NEGLIGIBLE, dot

_COLUMNS_AT_ONCE = 8


@program(Work.CELLS)
def marginal_scores(frame: Frame) -> Array:
    """(p + c, m) The normal score of each X against each outcome."""
    values, counted = frame.family.target(frame.values), counted_rows(frame, with_gaps=True)
    m, is_mixed = frame.outcomes, GAUSSIAN in frame.family.among
    powers = jnp.stack([counted * values**power for power in range(2 + is_mixed)], axis=1)
    x, y = (side.reshape(-1, values.shape[1]) for side in (powers[:-m], powers[-m:]))
    sums = dot(x, y.T).reshape(len(values) - m, -1, m, powers.shape[1]).swapaxes(1, 2)
    atoms = jax.vmap(histogram)(frame.values, counted) if is_mixed else None

    def of_pair(sums: Array, a: Array, b: Array) -> Array:
        rows = jnp.maximum(sums[0, 0], 1)
        means = jnp.stack([sums[1, 0], sums[0, 1]]) / rows
        squares = jnp.stack([sums[-1, 0], sums[0, -1]]) - rows * means**2
        u, is_x = sums[1, 1] - rows * means.prod(), frame.family[b].is_linear
        # One side's law gives the tail, with the other side's values as its weights.
        own, other = jnp.where(is_x, 0, 1), jnp.where(is_x, 1, 0)
        columns, share = jnp.stack([a, b]), means[other]
        points, chances = jnp.arange(2) - share, jnp.stack([1 - share, share])
        z, is_discrete = u, frame.family[columns].is_discrete
        if atoms is not None:
            centring = jnp.stack([means**2, -2 * means, jnp.ones(2)], axis=1)
            z = gcm_score(u, dot(dot(centring[0], sums), centring[1]), squares.prod(), rows)
            seen, shares = (table[columns[other]] for table in atoms)
            seen -= dot(shares, seen)
            seen *= jnp.sqrt(squares[other] / rows / dot(shares, seen**2))
            two = jnp.pad(jnp.stack([points, chances]), ((0, 0), (0, len(seen) - 2)))
            points, chances = jnp.where(is_discrete[other], two, jnp.stack([seen, shares]))
        family, varies = frame.family[columns[own]], jnp.all(squares > NEGLIGIBLE * 10)
        points = jnp.where(varies, points, 1)
        z = family.score(u, points, family.link(means[own]), rows * chances, is_discrete.prod(), z)
        return jnp.where(varies & jnp.isfinite(z), z * jnp.sqrt(1 - 1 / rows), 0)

    columns = jnp.arange(len(values))
    z = jax.vmap(jax.vmap(of_pair, (0, None, 0)), (0, 0, None))(sums, columns[:-m], columns[-m:])
    if frame.spells is not None:
        z = z.at[:, frame.spells.places].set(
            _log_rank(frame.spells, frame.values[:-m], counted[:-m])
        )
    if frame.clusters is not None:
        centred, one = counted * frame.values, jnp.ones(())
        leverages = frame.clusters.leverages(frame.weights)
        z /= clustering.in_bulk(frame.clusters, centred[:-m], centred[-m:], leverages, one)[0]
    return z


def _log_rank(spells: Spells, values: Array, counted: Array) -> Array:
    """(p + c, e) Observed less expected events, with the Poisson tail."""
    counts, exposure = (
        spells.by_subject(v, values.shape[1]) for v in (spells.counts, spells.exposure)
    )

    def of_pair(x: Array, rows: Array, counts: Array, exposure: Array) -> Array:
        expected = rows * exposure
        expected *= jnp.sum(rows * counts) / jnp.maximum(expected.sum(), NEGLIGIBLE)
        a = x - jnp.sum(expected * x) / jnp.maximum(expected.sum(), NEGLIGIBLE)
        law = partial(poisson.law, predictor=jnp.zeros(()), weights=expected)
        z = signed_score(jnp.sum(rows * counts * a), a, law)
        return jnp.where((jnp.sum(expected * a**2) > NEGLIGIBLE) & jnp.isfinite(z), z, 0)

    def of_column(j: Array) -> Array:
        return jax.vmap(partial(of_pair, values[j], counted[j]))(counts, exposure)

    return map_in_blocks(of_column, jnp.arange(len(values)), _COLUMNS_AT_ONCE)
