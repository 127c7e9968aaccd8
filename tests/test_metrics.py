import jax
import numpy as np
import pytest

from scsl_jax import metrics

EDGES = np.array([[1, 1, 1, 0], [1, 1, 0, 0]], bool)
FOUND = np.array([[1, 1, 0, 1], [1, 0, 0, 0]], bool)  # 3 hits, 1 false alarm, 2 misses


def test_scores_of_a_small_table():
    assert metrics.power(FOUND, EDGES) == pytest.approx(3 / 5)
    assert metrics.false_discovery_proportion(FOUND, EDGES) == pytest.approx(1 / 4)
    assert metrics.f1(FOUND, EDGES) == pytest.approx(2 / (4 / 3 + 5 / 3))


def test_false_positive_ratio_counts_only_absent_edges():
    p_values = np.array([[0, 0, 0, 0.005], [0, 0, 0.25, 0.9]])
    assert metrics.false_positive_ratio(p_values, EDGES) == pytest.approx(1 / 3 / 0.05)
    ratios = metrics.false_positive_ratio(p_values, EDGES, np.array([0.001, 0.25, 1]))
    np.testing.assert_allclose(ratios, [0, 2 / 3 / 0.25, 1], rtol=1e-6)


def test_shares_of_nothing():
    nothing = np.zeros_like(EDGES)
    assert metrics.false_discovery_proportion(nothing, EDGES) == 0
    assert metrics.f1(nothing, EDGES) == 0
    assert np.isnan(metrics.power(FOUND, nothing))


def test_replicates_are_pooled_unless_mapped():
    found, edges = np.stack([FOUND, EDGES]), np.stack([EDGES, EDGES])
    assert metrics.power(found, edges) == pytest.approx(8 / 10)
    np.testing.assert_allclose(jax.jit(jax.vmap(metrics.power))(found, edges), [3 / 5, 1])


@pytest.mark.parametrize(
    ("score", "first", "edges", "message"),
    [
        (metrics.f1, FOUND * 0.5, EDGES, "found must be boolean"),
        (metrics.f1, FOUND, EDGES * 0.5, "edges must be boolean"),
        (metrics.power, FOUND[:1], EDGES, "one shape"),
        (metrics.false_positive_ratio, FOUND, EDGES, "p_values must be floats"),
    ],
)
def test_mistaken_arguments_are_named(score, first, edges, message):
    with pytest.raises(ValueError, match=message):
        score(first, edges)
