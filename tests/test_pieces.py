"""The public pieces, each against NumPy, SciPy or brute force."""

import itertools
from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from scsl_jax import pieces
from scsl_jax._core.predictors.linear import SweepWalk
from scsl_jax._core.search.subsets import sample_subsets
from tests import oracle

KEY = jax.random.key(0)


def test_gcm_follows_its_formula_and_leaves_out_rows_of_weight_zero():
    rx, ry = np.random.default_rng(0).normal(size=(2, 300))
    product = (rx * ry)[:200]
    expected = np.sqrt(200) * product.mean() / product.std()
    weights = (np.arange(300) < 200).astype(float)
    assert pieces.gcm(rx, ry, weights) == pytest.approx(expected, rel=1e-4)


def test_log_p_goes_far_beyond_float32():
    z = np.array([0, 1.96, -8, 40, 300])
    expected = np.log(2) + stats.norm.logsf(np.abs(z))
    np.testing.assert_allclose(pieces.log_p_value(z), expected, rtol=1e-5, atol=1e-6)


def test_saddlepoint_agrees_with_a_float64_root_finder():
    rng = np.random.default_rng(1)
    a = rng.exponential(size=(40, 2000)) - 1
    logits = rng.normal(-3, 1.5, a.shape) * rng.choice([-1, 1], (40, 1))
    y = rng.logistic(size=a.shape) < logits + rng.normal(0, 0.3, (40, 1)) * a
    expected = [oracle.saddlepoint_z(*row) for row in zip(a, y, special.expit(logits), strict=True)]
    got = jax.jit(jax.vmap(pieces.saddlepoint))(a, y.astype(float), logits)
    far = np.abs(expected) > 0.4
    np.testing.assert_allclose(got[far], np.array(expected)[far], rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("ones", [2, 3, 5, 8, 20])
def test_saddlepoint_lies_within_the_binomial_tail_up_to_the_edge_of_its_range(ones):
    a, y = np.ones(20), (np.arange(20) < ones).astype(float)
    z = pieces.saddlepoint(a, y, np.full(20, special.logit(0.02)))
    beyond, at_or_beyond = stats.binom.sf([ones, ones - 1], 20, 0.02)
    tail = stats.norm.sf(float(z))
    assert beyond < tail < at_or_beyond if ones < 20 else at_or_beyond <= tail < 1e-30


def test_the_saddlepoints_gradient_is_that_of_the_root_finders_value():
    rng = np.random.default_rng(3)
    a, logits, towards_a, towards_logits = rng.normal(size=(4, 300))
    y = 1.0 * (rng.logistic(size=300) < logits - 2 + 0.5 * a)

    def moved(step):
        mean = special.expit(logits - 2 + step * towards_logits)
        return oracle.saddlepoint_z(a + step * towards_a, y, mean)

    by_a, by_logits = jax.jit(jax.grad(pieces.saddlepoint, (0, 2)))(a, y, logits - 2)
    slope = by_a @ towards_a + by_logits @ towards_logits
    assert slope == pytest.approx((moved(1e-5) - moved(-1e-5)) / 2e-5, rel=5e-3)
    at_zero = jax.jit(jax.grad(pieces.saddlepoint))(0 * a + 1, special.expit(logits), logits)
    assert np.isfinite(at_zero).all()


def test_an_absent_rare_event_is_no_evidence():
    for rate in (1e-4, 2e-3, 5e-3, 2e-2):
        z = pieces.saddlepoint(np.ones(20), np.zeros(20), np.full(20, special.logit(rate)))
        assert abs(z) < 1


@pytest.fixture(scope="module")
def linear():
    rng = np.random.default_rng(2)
    columns = rng.normal(size=(400, 9)) @ (np.eye(9) + np.triu(rng.normal(0, 0.5, (9, 9)), 1))
    X, Y = columns[:, :3], columns[:, 3:]
    data = pieces.prepare(X, Y)
    return X, Y, data, pieces.Linear().fit(KEY, data)


def test_the_linear_statistic_is_fishers_z_at_every_subset(linear):
    X, Y, data, params = linear
    statistic = pieces.Linear().statistic(params, data, 1, 2)
    visited = pieces.exhaustive_search(statistic, np.arange(6) != 2)
    assert len(np.unique(visited.masks, axis=0)) == 32
    for mask, got in zip(np.asarray(visited.masks), visited.statistics, strict=True):
        given = oracle.conditioning_columns(X, Y, 1, np.flatnonzero(mask))
        rx, ry = (np.subtract(*oracle.fitted(column, given)) for column in (X[:, 1], Y[:, 2]))
        expected = np.arctanh(stats.pearsonr(rx, ry).statistic) * np.sqrt(397 - given.shape[1])
        assert got == pytest.approx(expected, abs=2e-3)


def test_one_sweep_scores_every_flip(linear):
    _, _, data, params = linear
    statistic, walk = pieces.Linear().statistic(params, data, 0, 5), SweepWalk(params, 0, 5)
    state = walk.flip(walk.flip(walk.start(jnp.array([1, 1, 0, 1, 0, 0], bool)), 1), 4)
    mask, here, neighbours = walk.look(state)
    np.testing.assert_array_equal(mask, [1, 0, 0, 1, 1, 0])
    expected = jax.vmap(statistic)(jnp.vstack([mask, mask ^ np.eye(6, dtype=bool)[:5]]) * 1.0)
    np.testing.assert_allclose(jnp.append(here, neighbours[:5]), expected, atol=2e-3)


def test_a_relaxed_mask_is_on_with_probability_theta():
    theta = np.array([0.05, 0.5, 0.8])
    draws = pieces.relaxed_mask(KEY, jnp.tile(special.logit(theta), (20_000, 1)), 0.01)
    np.testing.assert_allclose(draws.mean(axis=0), theta, atol=0.01)


def test_the_gumbel_objective_has_a_real_sets_value_and_the_relaxations_gradient():
    costs, allowed, logits = jnp.array([1.0, 2, 3]), jnp.array([True, True, False]), jnp.zeros(3)
    objective = jax.value_and_grad(pieces.gumbel_objective, has_aux=True)
    (value, (mask, _)), gradient = objective(logits, KEY, lambda s: 1 + s @ costs, allowed, 0.5)
    soft = pieces.relaxed_mask(KEY, logits, 0.5)
    assert value == 1 + mask @ costs
    np.testing.assert_allclose(gradient, allowed * costs * soft * (1 - soft) / 0.5, rtol=1e-5)


def test_sets_are_drawn_without_replacement_by_their_weights():
    theta, allowed = np.array([0.8, 0.5, 0.3]), np.array([True, False, True])
    draw = jax.vmap(lambda key: sample_subsets(key, special.logit(theta), allowed, 2))
    codes = np.asarray(draw(jax.random.split(KEY, 20_000)))[..., allowed] @ [1, 2]
    weights = np.outer([0.7, 0.3], [0.2, 0.8]).ravel()
    counts, outcomes = Counter(map(tuple, codes)), list(itertools.permutations(range(4), 2))
    expected = [20_000 * weights[a] * weights[b] / (1 - weights[a]) for a, b in outcomes]
    assert stats.chisquare([counts[outcome] for outcome in outcomes], expected).pvalue > 1e-3


def test_searches_among_a_hundred_outcomes():
    target, allowed = np.arange(100) % 3 == 1, np.arange(100) > 0

    def misses(mask):
        return 1 + jnp.sum(jnp.where(target, 1 - mask, mask))

    hybrid = pieces.hybrid_search(KEY, misses, allowed, 100, 200)
    drawn = pieces.random_search(KEY, misses, allowed, 300)
    np.testing.assert_array_equal(hybrid.best()[0], target)
    np.testing.assert_array_equal(pieces.gumbel_search(KEY, misses, allowed, 100).masks[-1], target)
    assert drawn.best()[1] > 20
    assert len(np.unique(drawn.masks, axis=0)) == 300
    assert len(np.unique(hybrid.masks, axis=0)) == len(np.unique(hybrid.masks[:100], axis=0)) + 200
    assert not (hybrid.masks[:, 0].any() or drawn.masks[:, 0].any())
    np.testing.assert_array_equal(hybrid.trace(), np.minimum.accumulate(hybrid.statistics))


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: pieces.MLP(hidden=[8]), "hidden"),
        (lambda: pieces.MLP(dropout=1), "dropout"),
        (lambda: pieces.Logistic(keep_prob=0), "keep_prob"),
    ],
)
def test_bad_predictor_settings_are_named(build, name):
    with pytest.raises(ValueError, match=name):
        build()
