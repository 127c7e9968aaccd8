"""``run_scsl`` as a user calls it. Most cases have one shape, and so share one compilation."""

import subprocess
import sys

import chex
import jax
import numpy as np
import pandas as pd
import pytest

from scsl_jax import Config, Result, Status, run_scsl
from tests.cohorts import EDGES, KEY, ROWS, cohort, found

X, Y = cohort()


@pytest.fixture(scope="module")
def result():
    return run_scsl(KEY, X, Y)


def assert_same_p(got, expected):
    np.testing.assert_allclose(got, expected, rtol=2e-3, atol=2e-3)


def test_finds_the_edges_and_names_the_mediator(result):
    assert found(result) == EDGES
    rows = result.to_frame().set_index(["x", "y"])
    assert rows.marginal_p_value["gene", "lung"] < 1e-10
    assert "liver" in rows.conditioning_set["gene", "lung"]
    assert rows.effect["age", "marker"] == pytest.approx(-1, abs=0.15)


def test_the_same_key_gives_the_same_result_in_either_form(result):
    again = run_scsl(jax.random.PRNGKey(0), X, Y)
    jax.tree.map(np.testing.assert_array_equal, again, result)


def test_coding_scale_and_offset_do_not_matter(result):
    x = X.assign(gene=np.where(X.gene, "Yes", "NO"), smoker=X.smoker + 1, age=X.age + 1e9)
    y = Y.assign(liver=2 * Y.liver - 1, lung=Y.lung.astype("boolean"), marker=Y.marker * 1e-12)
    other = run_scsl(KEY, x, y)
    assert_same_p(other.log_p_values, result.log_p_values)
    np.testing.assert_allclose(other.effects[2, 2], result.effects[2, 2] * 1e-12, rtol=1e-3)
    assert other.columns().set_index("name").one["gene"] == "Yes"


def test_the_order_of_rows_and_columns_does_not_matter(result):
    other = run_scsl(KEY, X.sample(frac=1, random_state=1).iloc[:, ::-1], Y.iloc[:, ::-1])
    assert found(other) == found(result)
    assert_same_p(other.log_p_values[::-1, ::-1], result.log_p_values)


def test_pairs_left_out_stay_out_of_the_count(result):
    pairs = pd.DataFrame(False, index=X.columns[::-1], columns=Y.columns)
    pairs.loc["gene", "liver"] = True
    other = run_scsl(KEY, X, Y, pairs=pairs)
    np.testing.assert_array_equal(other.status != Status.NOT_TESTED, pairs[::-1])
    frame = other.to_frame()
    assert frame.q_value[0] == pytest.approx(frame.p_value[0], rel=1e-4, abs=0)
    assert_same_p(other.log_p_values[0, 0], result.log_p_values[0, 0])


@pytest.mark.parametrize(
    ("dose", "status", "named"),
    [
        (7.0, Status.CONSTANT, "constant: 'dose'"),
        (X.smoker, Status.COLLINEAR, "collinear: 'smoker', 'dose'"),
    ],
)
def test_unusable_columns_get_one_warning_and_harm_no_others(dose, status, named):
    with pytest.warns(UserWarning, match=named) as caught:
        other = run_scsl(KEY, X.assign(dose=dose), Y)
    assert len(caught) == 1
    assert (other.status[3] == status).all()
    assert (other.p_values[3] == 1).all()
    assert found(other) == EDGES


def test_pairs_lost_to_an_outcome_that_copies_an_x_are_named():
    with pytest.warns(UserWarning, match="copies an X: .*'gene → marker'") as caught:
        other = run_scsl(KEY, X, Y.assign(marker=2.54 * X.age))
    assert len(caught) == 1
    assert (other.status[0, 2], other.p_values[0, 2]) == (Status.COLLINEAR, 1)
    assert found(other) == EDGES


def test_levels_are_tested_against_their_reference():
    rng = np.random.default_rng(1)
    site = rng.choice(["colon", "breast", "skin"], ROWS, p=[0.4, 0.3, 0.3])
    x = pd.DataFrame({"site": site, "age": X.age, "gene": X.gene})
    grade = rng.choice(["low", "mid", "high"], ROWS, p=[0.7, 0.25, 0.05])
    grade[(X.gene == 1) & (rng.random(ROWS) < 0.35)] = "high"
    y = pd.DataFrame({"grade": grade, "marker": rng.normal(size=ROWS) + 2 * (site == "skin")})
    other = run_scsl(KEY, x, y)
    assert found(other) == {("site=skin vs colon", "marker"), ("gene", "grade=high vs low")}
    rows = other.to_frame().set_index(["x", "y"])
    assert rows.rows["site=skin vs colon", "marker"] == (site != "breast").sum()
    assert rows.effect["site=skin vs colon", "marker"] == pytest.approx(2, abs=0.3)


def test_a_table_without_gaps_is_not_imputed(result):
    with jax.no_tracing():
        imputed = run_scsl(KEY, X, Y, Config(missing="impute"))
    for got, expected in zip(*map(jax.tree.leaves, (imputed, result)), strict=True):
        np.testing.assert_array_equal(got, expected)


def test_jit_and_vmap_agree_with_plain_calls_and_drop_incomplete_rows():
    x, y = (np.stack(tables) for tables in zip(cohort(0), cohort(1), strict=True))
    x[1, :40, 2] = np.nan
    chex.clear_trace_counter()

    @jax.jit
    @chex.assert_max_traces(n=1)
    def study(x, y):
        results = jax.vmap(run_scsl, (None, 0, 0))(KEY, x, y)
        return results, results.discoveries(0.01)

    study(x[::-1], y[::-1])
    batch, discoveries = study(x, y)
    assert isinstance(batch, Result)
    with pytest.warns(UserWarning, match="Dropped 40 of 600"):
        plain = [run_scsl(KEY, x[i], y[i]) for i in range(2)]
    for i, expected in enumerate(plain):
        assert jax.tree.structure(batch) == jax.tree.structure(expected)
        assert_same_p(batch.log_p_values[i], expected.log_p_values)
        np.testing.assert_array_equal(batch.rows[i], ROWS - 40 * i)
        np.testing.assert_array_equal(discoveries[i], expected.discoveries(0.01))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"key": 0}, TypeError, r"jax.random.key\(0\)"),
        ({"key": jax.random.split(KEY)}, TypeError, "one JAX key"),
        ({"cfg": {"refit": False}}, TypeError, "cfg must be a Config"),
        ({"X": "X.csv"}, TypeError, "X must be a data frame"),
        ({"pairs": np.ones((3, 4), bool)}, ValueError, r"shape \(4, 3\)"),
        ({"checkpoint": True}, TypeError, "checkpoint must be a folder"),
        ({"pairs": np.full((4, 3), 0.5)}, ValueError, "True and False"),
        ({"pairs": pd.DataFrame(True, list("abcd"), Y.columns)}, ValueError, "X's names"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        run_scsl(**{"key": KEY, "X": X, "Y": Y} | arguments)


def test_importing_is_light():
    script = (
        "import sys, scsl_jax, jax._src.xla_bridge as bridge;"
        "print(sorted({'pandas', 'matplotlib', 'networkx'} & set(sys.modules)),"
        "bridge.backends_are_initialized())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[] False\n"


@pytest.mark.slow
def test_few_rows_per_column_give_a_strong_edge_and_no_table_of_false_ones():
    rng = np.random.default_rng(0)
    x = rng.random((300, 140)) < np.linspace(0.4, 0.03, 140)
    y = rng.normal(size=(300, 2)) + np.outer(x[:, 0], [5, 0])
    assert found(run_scsl(KEY, x, y)) == {("X0", "Y0")}
    assert not found(run_scsl(KEY, x, rng.permutation(y)))
