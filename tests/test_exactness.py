"""The default against a NumPy oracle that refits every subset, and on awkward columns."""

import jax
import numpy as np
import pytest
from scipy import stats

from bench.helpers import graphs
from scsl_jax import Config, Status, run_scsl
from tests import oracle
from tests.cohorts import KEY, ROWS, cohort

NO_STOP = Config(stop_p=1.0)
X, Y = (table.to_numpy(float) for table in cohort())


def sample(seed, kind, outcomes):
    rng = np.random.default_rng(seed)
    graph = graphs.random_dag(rng, outcomes, density=0.5, strength=(0.3, 1))
    return graphs.draw(rng, graph, ROWS, kind)[:2]


@pytest.mark.parametrize("kind", graphs.KINDS)
def test_few_outcomes_agree_with_the_oracle(kind):
    x, y = sample(0, kind, 4)
    got, expected = np.abs(run_scsl(KEY, x, y, NO_STOP).statistics), np.abs(oracle.smallest_z(x, y))
    # Near zero the saddlepoint's skew correction is left out; p is then above 0.7 either way.
    np.testing.assert_allclose(np.maximum(got, 0.35), np.maximum(expected, 0.35), 0.03, 0.03)


@pytest.mark.parametrize("kind", graphs.KINDS[1:])
@pytest.mark.slow
def test_a_shortlist_comes_close_to_every_subset(kind):
    x, y = sample(1, kind, 7)
    got, expected = np.abs(run_scsl(KEY, x, y, NO_STOP).statistics), np.abs(oracle.smallest_z(x, y))
    np.testing.assert_allclose(got, expected, rtol=0.08, atol=0.3)


def test_effects_and_marginal_p_values_are_those_of_the_reported_set():
    x, y = sample(2, "mixed", 4)
    result = run_scsl(KEY, 3 * x, y, NO_STOP)
    for j, k in np.ndindex(3, 4):
        given = oracle.conditioning_columns(x, y, j, np.flatnonzero(result.conditioning_sets[j, k]))
        rx, ry = (np.subtract(*oracle.fitted(column, given)) for column in (x[:, j], y[:, k]))
        assert 3 * result.effects[j, k] == pytest.approx(rx @ ry / (rx @ rx), abs=0.015)
        marginal = oracle.p_value(oracle.z_value(x[:, j], y[:, k], x[:, :0]))
        assert result.marginal_log_p_values[j, k] == pytest.approx(np.log(marginal), 0.01, 0.05)


def test_binary_marginals_from_counts_match_those_from_rows():
    x, y = sample(3, "binary", 4)
    expected = [[oracle.z_value(a, b, x[:, :0]) for b in y.T] for a in x.T]
    got = run_scsl(KEY, x, y, NO_STOP).marginal_log_p_values
    np.testing.assert_allclose(got, np.log(oracle.p_value(expected)), rtol=0.01, atol=0.05)


def test_the_early_stop_changes_only_large_p_values():
    x, y = sample(4, "continuous", 4)
    full, stopped = run_scsl(KEY, x, y, NO_STOP).p_values, run_scsl(KEY, x, y).p_values
    assert (stopped[full > 0.3] == 1).all()
    np.testing.assert_allclose(stopped[full < 0.2], full[full < 0.2], rtol=1e-3)
    assert (full > 0.3).any() and (full < 0.2).any()


def test_covariates_are_conditioned_on_like_x():
    apart = run_scsl(KEY, X[:, :2], Y, covariates=X[:, 2:])
    np.testing.assert_allclose(apart.statistics, run_scsl(KEY, X, Y).statistics[:2], atol=0.02)


def test_perfect_separation_is_a_finite_discovery():
    result = run_scsl(KEY, X, np.column_stack([X[:, 2] > 0, Y[:, :2]]))
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result))
    assert result.status[2, 0] == Status.OK
    np.testing.assert_array_equal(result.discoveries()[:, 0], [0, 0, 1, 0])


@pytest.mark.filterwarnings("ignore:Some columns")
@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3, 1e-2, 1e-1])
def test_a_column_that_is_nearly_a_sum_of_others_gives_no_false_edge(noise):
    x = np.column_stack([X[:, :3], X[:, 1] + X[:, 2] + noise * X[:, 3]])
    result = run_scsl(KEY, x, Y)
    assert result.discoveries()[0, 0]
    assert (result.p_values[np.array([1, 3])] > 0.01).all()
    flagged = (result.status == Status.COLLINEAR).all(axis=1)
    np.testing.assert_array_equal(flagged, np.array([0, 1, 1, 1]) * (noise <= 1e-3))


def test_sparse_counts_that_never_coincide_are_not_an_edge():
    x, y = X.copy(), Y.copy()
    x[:, 3], y[:, 2] = 0, 0
    x[:20, 3] = y[20:40, 2] = np.arange(20) % 2 + 1
    result = run_scsl(KEY, x, y)
    assert result.marginal_p_values[3, 2] > 0.05
    assert result.p_values[3, 2] > 0.05


@pytest.mark.slow
def test_independent_rare_columns_hold_the_level_far_into_the_tail():
    tables = (np.random.default_rng(0).random((300, 1000, 11)) < 0.02).astype(float)
    p = np.concatenate([run_scsl(KEY, t[:, 1:], t[:, :1]).p_values for t in tables])
    for level in (0.05, 0.001):
        assert stats.binomtest(np.sum(p < level), p.size, level, "greater").pvalue > 0.01
    # Three coincidences are needed, where 0.4 are expected: a chance of about 0.007.
    assert np.mean(p < 0.05) > 0.003


@pytest.mark.slow
def test_weak_pairs_of_a_large_table_stay_near_their_exact_p_values():
    rng = np.random.default_rng(5)
    X, Y = rng.binomial(1, 0.3, (1000, 72)), rng.binomial(1, 0.4, (1000, 3))
    quick, exact = (run_scsl(KEY, X, Y, Config(stop_p=stop_p)) for stop_p in (0.3, 1.0))
    for name in ("p_values", "total_p_values"):
        own, right = (np.asarray(getattr(result, name)) for result in (quick, exact))
        is_weak = (own > 0.1) & (own < 1)
        assert is_weak.sum() > 20
        np.testing.assert_allclose(own[is_weak], right[is_weak], atol=0.06)
        np.testing.assert_allclose(own[own < 0.09], right[own < 0.09], rtol=0.05)
