"""The search for causal orders, against least squares and every order tried in turn."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bench.helpers import graphs
from scsl_jax._core.columns.gram import LinearFit
from scsl_jax._core.numerics.sweep import Regression
from scsl_jax._core.search.orders import beam, rough_predecessors
from scsl_jax._core.search.orders.moves import settle
from scsl_jax._core.search.orders.score import Tableau, condition, squared_t

ROWS, FEATURES, OUTCOMES = 5000, 3, 6
CAP = 2 * np.log(ROWS)
rough = jax.jit(rough_predecessors)


def standard_sample(graph, seed, outcomes=OUTCOMES):
    rng = np.random.default_rng(seed)
    X, Y, _, _ = graphs.draw(rng, graph(rng, outcomes), ROWS, "continuous")
    return tuple((table - table.mean(0)) / table.std(0) for table in (X, Y))


def linear_fit(X, Y):
    inverse = np.linalg.pinv(X.T @ X / ROWS)
    coefficients = inverse @ X.T @ Y / ROWS
    residuals, columns = Y - X @ coefficients, np.hstack([X, Y])
    regression = Regression(inverse, coefficients, residuals.T @ residuals / ROWS)
    fit = LinearFit(columns.T @ columns / ROWS, regression, float(ROWS), X.any(axis=0).sum())
    return jax.tree.map(jnp.asarray, fit)


def tableau_of(fit, k):
    inverse, coefficients, residual = fit.regression
    return Tableau(residual, coefficients, jnp.diagonal(inverse), k, False, fit.rows - fit.rank)


def least_squares_t(X, Y, k, members):
    design = np.hstack([X, Y[:, members]])
    slopes, (error,), _, _ = np.linalg.lstsq(design, Y[:, k], rcond=None)
    variances = np.diag(np.linalg.inv(design.T @ design)) * error / (ROWS - X.shape[1])
    return slopes**2 / variances


def scores_of_all_orders(X, Y):
    """By each order's positions."""
    own = {
        (k, members): np.minimum(least_squares_t(X, Y, k, list(members)), CAP).sum()
        for k in range(OUTCOMES)
        for size in range(OUTCOMES)
        for members in itertools.combinations(sorted(set(range(OUTCOMES)) - {k}), size)
    }
    return {
        tuple(np.argsort(order)): sum(own[k, tuple(sorted(order[:i]))] for i, k in enumerate(order))
        for order in itertools.permutations(range(OUTCOMES))
    }


@pytest.mark.parametrize("response_is_swept", [False, True])
@pytest.mark.parametrize(("toggled", "members"), [(None, [0, 3]), (3, [0]), (5, [0, 3, 5])])
def test_t_values_are_those_of_least_squares(toggled, members, response_is_swept):
    X, Y = standard_sample(graphs.random_dag, 0)
    mask = jnp.array([1, 0, response_is_swept, 1, 0, 0], bool)
    tableau = condition(tableau_of(linear_fit(X, Y), 2), mask, jnp.arange(OUTCOMES))
    expected = np.zeros(FEATURES + OUTCOMES)
    expected[[*range(FEATURES), *np.add(FEATURES, members)]] = least_squares_t(X, Y, 2, members)
    np.testing.assert_allclose(squared_t(tableau, toggled), expected, rtol=2e-3, atol=1e-3)


@pytest.mark.parametrize("graph", [graphs.chains, graphs.many_of_each, graphs.random_dag])
def test_a_rough_order_is_within_half_an_edge_of_the_best_of_all(graph):
    for seed in range(4):
        X, Y = standard_sample(graph, seed)
        scores = scores_of_all_orders(X, Y)
        positions = np.sum(rough(linear_fit(X, Y), False, jnp.arange(OUTCOMES)), axis=-1).T
        assert min(scores[tuple(p)] for p in positions.tolist()) < min(scores.values()) + CAP / 2


def test_settling_prices_every_single_move_and_leaves_none_that_gains():
    X, Y = standard_sample(graphs.many_of_each, 0)
    scores, fit = scores_of_all_orders(X, Y), linear_fit(X, Y)
    bases = jax.vmap(lambda k: tableau_of(fit, k))(jnp.arange(OUTCOMES))
    position, _, costs = jax.jit(settle)(bases, jnp.array(max(scores, key=scores.get)), CAP)
    order = np.argsort(position).tolist()
    for moved, target in np.ndindex(OUTCOMES, OUTCOMES):
        after = [k for k in order if k != moved]
        after.insert(target, moved)
        change = scores[tuple(np.argsort(after))] - scores[tuple(position.tolist())]
        assert costs[moved, target] == pytest.approx(change, abs=0.05)
        assert change > -0.1 * CAP


@pytest.mark.parametrize("graph", [graphs.chains, graphs.random_dag])
def test_rough_orders_ignore_the_order_of_the_columns_and_padding(graph):
    X, Y = standard_sample(graph, 1, outcomes=12)
    place, shuffle = np.random.default_rng(0).permuted(np.tile(np.arange(12), (2, 1)), axis=1)
    plain = np.asarray(rough(linear_fit(X, Y), True, place))
    assert plain.shape == (12, len(beam.FORESIGHT), 12)

    shuffled = rough(linear_fit(X[:, ::-1], Y[:, shuffle]), True, place[shuffle])
    np.testing.assert_array_equal(shuffled, plain[shuffle][..., shuffle])
    wider = (np.pad(table, ((0, 0), (0, 3))) for table in (X, Y))
    padded = rough(linear_fit(*wider), True, np.append(place, [12, 13, 14]))
    np.testing.assert_array_equal(padded[:12], np.pad(plain, ((0, 0), (0, 0), (0, 3))))


def test_a_copy_of_an_outcome_goes_last():
    X, Y = standard_sample(graphs.chains, 0)
    Y[:, 4] = Y[:, 1]
    positions = np.sum(rough(linear_fit(X, Y), False, jnp.arange(OUTCOMES)), axis=-1)
    assert (np.sort(positions, axis=0) == np.arange(OUTCOMES)[:, None]).all()
    assert (positions[4] == OUTCOMES - 1).all()
