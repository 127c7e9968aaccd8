"""Small seeded versions of bench/level.py and bench/ordered.py."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

from bench.helpers import curved, graphs, level
from scsl_jax import Config, metrics, pieces, run_scsl
from scsl_jax.simulate import synthetic_confounding
from tests.cohorts import KEY, assert_holds

pytestmark = pytest.mark.slow

ROWS, OUTCOMES = 3000, 24
ORDERED = Config(sets="ordered", adjust="linear")  # these data need no terms


@pytest.mark.parametrize("cfg", [Config(), ORDERED], ids=["all", "ordered"])
@pytest.mark.parametrize(
    "graph",
    [graphs.chains, graphs.colliders, graphs.mediator_and_collider],
    ids=lambda graph: graph.__name__,
)
def test_the_level_holds_on_hard_nulls_and_edges_are_found(cfg, graph):
    kinds = graphs.KINDS[cfg == ORDERED :]  # binary tables would be one more program
    runs = [level.p_values(cfg, graph, kind, ROWS, OUTCOMES, 16) for kind in kinds]
    nulls, true = map(np.concatenate, zip(*runs, strict=True))
    assert_holds(nulls)
    assert np.mean(true < 0.05) > 0.9


def test_one_separating_set_among_near_misses_is_found():
    nulls, _ = level.p_values(Config(adjust="linear"), graphs.many_of_each, "mixed", 50_000, 16, 32)
    assert_holds(nulls)
    assert_holds(nulls, 1e-4)


def test_ordered_sets_find_the_edges_that_a_dense_graph_hides():
    sizes = {"rows": ROWS, "features": 8, "outcomes": OUTCOMES}
    X, Y, edges = synthetic_confounding(KEY, **sizes, density=0.3, continuous=True)
    found = {cfg.sets: run_scsl(KEY, X, Y, cfg).discoveries() for cfg in (Config(), ORDERED)}
    assert metrics.power(found["ordered"], edges) > metrics.power(found["all"], edges) + 0.15
    assert metrics.false_discovery_proportion(found["ordered"], edges) < 0.1


def test_a_checkpoint_of_format_1_keeps_nothing_from_its_search_for_an_order(tmp_path):
    rng = np.random.default_rng(0)
    X, Y = rng.integers(5, size=(ROWS, 8)), rng.integers(9, size=(ROWS, OUTCOMES))
    for k in range(OUTCOMES):
        Y[:, k] += X[:, k % 8] + Y[:, k - 1] // 2
    fixture = Path(__file__).parent / "fixtures/checkpoint-v1-ordered.npz"
    shutil.copy(fixture, tmp_path / "checkpoint.npz")
    resumed = run_scsl(KEY, X, Y, ORDERED, checkpoint=tmp_path)
    np.testing.assert_array_equal(resumed.statistics, run_scsl(KEY, X, Y, ORDERED).statistics)


def test_shuffled_columns_give_the_same_p_values_when_sets_are_searched():
    rng = np.random.default_rng(0)
    X, Y, _, _ = graphs.draw(rng, graphs.random_dag(rng, OUTCOMES, density=0.1), ROWS, "mixed")
    rows, xs, ys = (rng.permutation(size) for size in (ROWS, 8, OUTCOMES))
    plain, shuffled = (
        run_scsl(KEY, X, Y),
        run_scsl(jax.random.key(1), X[rows][:, xs], Y[rows][:, ys]),
    )
    np.testing.assert_allclose(shuffled.log_p_values, plain.log_p_values[xs][:, ys], 0.02, 0.02)


def test_the_mlp_drops_the_false_edges_of_curved_dependence():
    cfg, nulls = (
        Config(
            predictor=pieces.MLP(hidden=(32, 32), learning_rate=0.01, max_steps=300),
            adjust="linear",
        ),
        [],
    )
    for seed in range(4):
        X, Y, edges = curved.cohort(np.random.default_rng(seed), rows=2000)
        p = np.asarray(run_scsl(KEY, X, Y, cfg).p_values)[1:]
        assert (p[edges[1:]] < 1e-6).all()
        nulls.extend(p[~edges[1:]])
    assert_holds(np.array(nulls))
