"""The exact test of one pair at one set: both regressions fitted to convergence.

Each column's model on all other columns is fitted once. Projected onto a set, it starts that
set's fit close to the answer, and its Hessian preconditions the few steps that remain.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.batching import map_in_blocks
from scsl_jax._core.data import Data, counted_rows, pair_weights, target_units, targets
from scsl_jax._core.refit import glm
from scsl_jax._core.refit.hessian import Hessian, factor, solver
from scsl_jax._core.refit.tail import Side, Test, compare
from scsl_jax._core.sweep import dot

_COLUMNS_AT_ONCE = 32
_RIDGE = 0.02  # a N(0, 7²) prior on the log odds ratio of a binary column, or of 2 SD of another
_EVENTS_PER_REGRESSOR = 2
_LEAST_CURVATURE = 0.02  # of the column's variance; keeps a separated fit's Hessian of use


class Exact(NamedTuple):
    """What the exact tests of a data set share. Regressor 0 is the intercept; then X, then Y."""

    design: Array  # (d, n)
    targets: Array  # (d − 1, n)
    logistic: Array  # (d − 1,) whether each is fitted by logistic regression
    units: Array  # (d − 1,) the size of one unit of each target, in the data's units
    ridge: Array  # (d,)
    rank: Array  # an upper bound on the rank of the intercept and X
    # Entry 0 is the Gram matrix, which the X columns share, since a Hessian for each would take
    # memory as p³. Then comes each outcome's own Hessian.
    hessians: Hessian
    curvatures: Array  # (d − 1,) the multiple of its entry that is nearest a column's Hessian
    anchors: Array  # (d − 1, d) its entry times a column's full model


def fit(data: Data, rank: Array) -> Exact:
    """Fit every column on all the others. ``rank`` is that of X."""
    width, m = data.x.shape[1], data.y.shape[1]
    design = jnp.vstack([data.weights, data.x.T, data.y.T])
    responses, counted, steps = targets(data), counted_rows(data), target_units(data)
    ridge = _RIDGE * jnp.append(0, jnp.where(data.binary, steps**2, 4))
    # Many regressors predict a rare X perfectly by chance, which would leave nothing to test. Least
    # squares cannot, and the test holds as long as the outcome's own model does.
    ones = jnp.sum(counted * responses, axis=1)
    has_events = jnp.minimum(ones, counted.sum(axis=1) - ones) >= _EVENTS_PER_REGRESSOR * (rank + m)
    logistic = data.binary & has_events.at[width:].set(True)
    matrix = dot(design, design.T)
    gram = factor(matrix, 1 + width)

    def full_model(column: Array) -> tuple[Array, Array, Array]:
        response, weights = glm.Response(responses[column], logistic[column]), counted[column]
        intercept = glm.intercept(response, weights)
        variance = glm.curvature(intercept, response.binary)
        solve = solver(gram, jnp.ones(m, bool), 1 + column)
        start = jnp.zeros(len(design)).at[0].set(intercept)
        model = glm.fit(design, response, weights, ridge, lambda g: solve(g) / variance, start)
        curvature = glm.curvature(model.predictor, response.binary) + _LEAST_CURVATURE * variance
        return model.coefficients, jnp.average(curvature, weights=data.weights), variance

    columns = jnp.arange(width + m)
    models, curvatures, variances = map_in_blocks(full_model, columns, _COLUMNS_AT_ONCE)

    def own_hessian(column: Array) -> tuple[Hessian, Array]:
        binary = data.binary[column]
        curvature = glm.curvature(dot(models[column], design), binary)
        weights = counted[column] * (curvature + binary * _LEAST_CURVATURE * variances[column])
        hessian = dot(design * weights, design.T) + jnp.diag(binary * ridge)
        return factor(hessian, 1 + width), dot(hessian, models[column])

    own, own_anchors = jax.lax.map(own_hessian, columns[width:])
    return Exact(
        design=design,
        targets=responses,
        logistic=logistic,
        units=data.scale * steps,
        ridge=ridge,
        rank=1 + rank,
        hessians=jax.tree.map(lambda first, rest: jnp.concatenate([first[None], rest]), gram, own),
        curvatures=curvatures.at[width:].set(1),
        anchors=jnp.vstack([dot(models[:width], matrix), own_anchors]),
    )


def test(exact: Exact, data: Data, a: Array, k: Array, mask: Array) -> Test:
    """Test column ``a`` of (X, Y) against Y_k, given the masked outcomes and every other X."""
    width = data.x.shape[1]
    columns, weights = jnp.stack([a, width + k]), pair_weights(data, a, width + k)
    # A loop, unlike vmap, lets each side stop at its own pace; and it compiles the fit once.
    sides = jax.lax.map(lambda column: fit_column(exact, data, column, mask, weights, a), columns)
    result = compare(sides, weights, exact.rank - (a < width) + mask.sum())
    return result._replace(effect=result.effect * exact.units[width + k] / exact.units[a])


def fit_column(
    exact: Exact, data: Data, column: Array, mask: Array, weights: Array, without: Array | int = -2
) -> Side:
    """Regress a column of (X, Y) on the masked outcomes and X, less the one column named."""
    entry = jnp.maximum(column - data.x.shape[1] + 1, 0)
    solve = solver(jax.tree.map(lambda leaf: leaf[entry], exact.hessians), mask, 1 + without)
    response = glm.Response(exact.targets[column], exact.logistic[column])
    model = glm.fit(
        exact.design,
        response,
        # The design is 0 on unused rows, so only gaps need weights, which slow every step.
        None if data.observed is None else weights,
        exact.ridge,
        lambda score: solve(score) / exact.curvatures[column],
        solve(exact.anchors[column]),
    )
    return Side(response, model.predictor, model.converged)
