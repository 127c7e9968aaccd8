"""Selection, tables, graphs and saved files, on results with chosen p-values."""

import dataclasses
import json
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import false_discovery_control

from scsl_jax import Config, Result, Status
from scsl_jax._input.columns import Column
from scsl_jax._input.dataset import Layout
from scsl_jax._results import display
from scsl_jax._results.analysis import Origin
from scsl_jax._results.pooled import PooledResult
from scsl_jax._support.atomic import atomic_write
from tests.cohorts import AWKWARD, EDGES, found, result_of

P = np.random.default_rng(0).random((6, 3)) ** 5
STATUS = np.where(np.arange(18).reshape(6, 3) % 5 == 4, Status.CONSTANT, Status.OK)
RESULT = result_of(np.log(np.where(STATUS, 1, P)), STATUS)
AWKWARD_RESULT = result_of(np.full((6, 3), -20.0), x_names=AWKWARD)


@pytest.mark.parametrize("method", ["bh", "by"])
def test_q_values_match_scipy_over_the_tested_pairs(method):
    expected = np.ones_like(P)
    expected[STATUS == 0] = false_discovery_control(P[STATUS == 0], method=method)
    np.testing.assert_allclose(RESULT.q_values(method), expected, rtol=1e-4)
    np.testing.assert_array_equal(RESULT.discoveries(0.1, method), expected <= 0.1)


def adaptive_by_hand(p, fdr, tau):
    """Try every threshold, and keep the highest whose estimated FDR is low enough."""
    nulls = (1 + np.sum((p > 0.1) & (p <= tau))) / (tau - 0.1)
    return p <= max((t for t in p[p <= 0.1] if nulls * t / np.sum(p <= t) <= fdr), default=-1)


@pytest.mark.parametrize("stop_p", [0.15, 0.3, 1.0])
def test_the_adaptive_step_follows_its_definition_alone_and_pooled(stop_p):
    for p in np.random.default_rng(1).random((20, 2, 6, 3)) ** 3:
        p = np.where(p > stop_p, 1, p)
        a, b = (dataclasses.replace(result_of(np.log(t)), config=Config(stop_p=stop_p)) for t in p)
        pooled = PooledResult("stratum", {"a": a, "b": b})
        for fdr in (0.01, 0.05, 0.4):
            alone, both = (adaptive_by_hand(q, fdr, min(stop_p, 0.3)) for q in (p[0], p))
            np.testing.assert_array_equal(a.discoveries(fdr, "adaptive"), alone)
            np.testing.assert_array_equal([*pooled.discoveries(fdr, "adaptive").values()], both)


def test_the_adaptive_step_is_bh_without_a_window_and_for_the_other_tests():
    stopped = dataclasses.replace(RESULT, config=Config(stop_p=0.1))
    np.testing.assert_array_equal(stopped.q_values("adaptive"), stopped.q_values())
    adaptive, plain = (RESULT.to_frame(method=method) for method in ("adaptive", "bh"))
    assert not adaptive.q_value.equals(plain.q_value)
    assert adaptive.filter(like="_q_").equals(plain.filter(like="_q_"))


@pytest.mark.parametrize("edges", [0, 12])
def test_the_adaptive_step_holds_the_fdr(edges):
    rng, shape = np.random.default_rng(edges), (20_000, 6, 3)
    is_edge = np.arange(18).reshape(6, 3) < edges
    p = rng.random(shape) ** np.where(is_edge, 8, 1)
    batch = dataclasses.replace(
        RESULT, log_p_values=np.log(np.where(p > 0.3, 1, p)), status=np.zeros(shape, int)
    )
    found = np.asarray(batch.discoveries(0.05, "adaptive"))
    shares = (found & ~is_edge).sum((1, 2)) / np.maximum(found.sum((1, 2)), 1)
    assert 0.02 < shares.mean() < 0.05 + 3 * shares.std() / len(shares) ** 0.5


@pytest.mark.parametrize("method", ["bh", "by", "adaptive"])
def test_traced_selection_agrees_with_plain(method):
    def select(result, fdr):
        kinds = "direct", "total"
        return [
            (result.q_values(method, kind=k), result.discoveries(fdr, method, kind=k))
            for k in kinds
        ]

    other = result_of(np.log(P) / 3)
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), RESULT, other)
    traced = jax.jit(jax.vmap(select, (0, None)))(batch, 0.1)
    plain = jax.tree.map(lambda *leaves: np.stack(leaves), select(RESULT, 0.1), select(other, 0.1))
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-4), traced, plain)


def test_total_q_values_have_their_own_step():
    pooled = PooledResult("tier", {1: result_of(np.log(P)), 2: result_of(np.log(P[:2]) / 2)})
    expected = false_discovery_control(np.vstack([P**1.5, P[:2] ** 0.75]), axis=None).reshape(-1, 3)
    np.testing.assert_allclose(np.vstack([*pooled.q_values(kind="total").values()]), expected, 1e-4)
    np.testing.assert_array_equal(pooled.discoveries(0.1, kind="total")[2], expected[6:] <= 0.1)
    with pytest.raises(ValueError, match="kind must"):
        RESULT.q_values(kind="indirect")


def test_a_table_of_a_new_shape_compiles_nothing(caplog):
    result = result_of(np.full((7, 11), -3.0))
    with jax.log_compiles():
        repr(result), result.discoveries(), result.q_values("by"), result.to_html()
        assert not caplog.records
        jnp.cumsum(result.rows, 1)
        assert caplog.records


def test_each_pair_is_graded_and_explained():
    x = (
        Column("smoker", "smoker", "binary", "yes", "no"),
        Column("dose", "dose", "binary", "5", "0"),
        Column("age", "age", "continuous"),
    )
    sites = tuple(Column(f"site={s} vs a", "site", "level", s, "a") for s in "bc")
    y = Column("liver", "liver", "binary", "1", "0"), Column("marker", "marker", "continuous")
    result = result_of(
        [[-30, 0], [0, 0], [0, 0]],
        layout=Layout(x, sites, y),
        total_log_p_values=[[-40.0, -20], [0, 0], [0, 0]],
        marginal_log_p_values=[[-40.0, 0], [-20, 0], [0, 0]],
        total_effects=np.full((3, 2), 3.0),
        total_errors=np.full((3, 2), 0.5),
        log_odds_ratios=[[np.log(4), np.nan]] * 3,
        log_odds_errors=[[np.log(2) / 1.96, np.nan]] * 3,
        mediators=[[[False, True], [True, False]]] * 3,
        confounders=[[[4, 3, 2], [3, -1, -1]]] * 3,
    )
    frame = result.to_frame().set_index(["x", "y"]).loc[["smoker", "dose", "age"]]
    assert list(frame.verdict) == ["direct", "cause", "associated", "none", "none", "none"]
    assert list(frame.explained_by) == ["", "liver", "site, age", "", "", ""]
    assert list(frame.coding[:2]) == ["smoker: yes vs no; liver: 1 vs 0", "smoker: yes vs no"]
    assert list(frame.coding[3:]) == ["dose: per unit, from 0 to 5", "liver: 1 vs 0", ""]
    numbers = frame.loc[:, "total_effect":"odds_ratio_high"][:2]
    expected = [[3, 2.02, 3.98, 4, 2, 8], [3, 2.02, 3.98, *[np.nan] * 3]]
    np.testing.assert_allclose(numbers, expected, rtol=1e-4)
    assert "Verdicts: 1 direct, 1 cause, 1 associated, 3 none." in repr(result)


def test_columns_tell_what_any_stratum_did():
    flags = np.array([True, False, False])
    strata = {
        "a": result_of([[-1, -1]], scales=[1, 1, 0], has_curves=flags),
        "b": result_of([[-1, -1]], scales=[0, 1, 0], has_products=flags[::-1]),
        "too small": result_of([[0, 0]], np.full((1, 2), Status.TOO_FEW_ROWS)),
    }
    assert PooledResult("stratum", strata).columns().iloc[:, -3:].to_dict("list") == {
        "scale": ["raw, normal scores", "normal scores", "raw"],
        "curves": [True, False, False],
        "products": [False, False, True],
    }


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.25, 0.1, 0.4), "+0.25 (0.1 to 0.4)"),
        ((1.0004, 1.0003, 1.0005), "+1.0004 (1.0003 to 1.0005)"),
        ((-12345.6, -20000, -4691), "-12,346 (-20,000 to -4,691)"),
        ((2, np.nan, np.nan), "+2"),
        ((np.inf, 3, np.inf), "+inf (3 to inf)"),
    ],
)
def test_estimates_keep_the_digits_that_matter(numbers, text):
    assert display.estimate(*numbers) == text


def test_each_data_set_of_a_batch_has_its_own_fdr_step():
    other = result_of(np.log(P) / 3)
    batch = jax.tree.map(lambda *leaves: jnp.stack(leaves), RESULT, other)
    np.testing.assert_allclose(batch.q_values(), [RESULT.q_values(), other.q_values()], rtol=1e-6)
    assert "batched" in repr(batch)
    with pytest.raises(ValueError, match="batch"):
        batch.to_frame()


@pytest.mark.parametrize("arguments", [(5,), (0,), (np.nan,), ("bh",), (0.05, "holm")])
def test_bad_selection_settings_are_refused(arguments):
    with pytest.raises(ValueError, match=r"fdr must|method must"):
        RESULT.discoveries(*arguments)


def test_all_outputs_select_the_same_pairs():
    expected = {(f"X{j}", f"Y{k}") for j, k in np.argwhere(RESULT.discoveries(0.02))}
    assert 0 < len(expected) < RESULT.discoveries(0.2).sum()
    assert found(RESULT, 0.02) == set(RESULT.to_networkx(0.02).edges) == expected
    arrows = [line.split('"')[1:4:2] for line in RESULT.to_dot(0.02).splitlines() if "->" in line]
    assert set(map(tuple, arrows)) == expected
    assert repr(RESULT).startswith(f"{RESULT.discoveries().sum()} discoveries among 15 tested")


def test_the_frame_ranks_edges_far_below_float32():
    frame = result_of([[-200.0, -2000.0, -1.0], [-300.0, -3000.0, 0.0]]).to_frame()
    assert list(frame.x + frame.y) == ["X1Y1", "X0Y1", "X1Y0", "X0Y0", "X0Y2", "X1Y2"]
    np.testing.assert_allclose(frame.p_value[2:4], np.exp([-300.0, -200.0]))
    assert frame.conditioning_set[0] == "Y0, Y2"


def test_names_stay_text_in_html_and_dot():
    assert "&lt;b&gt;" in AWKWARD_RESULT._repr_html_()
    assert "<b>" not in AWKWARD_RESULT._repr_html_()
    for name in (r'"a\"b"', r'"back\\"', '"R&amp;amp;D"', '"<b>"'):
        assert f'{name} -> "Y0"' in AWKWARD_RESULT.to_dot()
    assert '"&#37;CD4" -> "Y0"' in result_of([[-50.0]], x_names=["%CD4"]).to_dot()


def test_saving_keeps_arrays_names_and_settings(tmp_path):
    result = dataclasses.replace(AWKWARD_RESULT, config=Config.paper(samples=np.int64(7)))
    result = result._with_origin(Origin("SCSL", "1.2", ("Dropped ü.",)))
    result.save(tmp_path / "result")
    assert Result.load(tmp_path / "result")._origin == result._origin
    jax.tree.map(np.testing.assert_array_equal, Result.load(tmp_path / "result"), result)
    assert [path.name for path in tmp_path.iterdir()] == ["result"]


def test_an_own_predictor_is_saved_by_description(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Ridge:
        penalty: float = 2.0
        fit = statistic = print

    dataclasses.replace(RESULT, config=Config(predictor=Ridge())).save(tmp_path / "result.npz")
    assert "Ridge(penalty=2.0)" in repr(Result.load(tmp_path / "result.npz").config.predictor)


def test_a_file_of_version_1_still_loads():
    result = Result.load(Path(__file__).parent / "fixtures" / "result-v1.npz")
    assert found(result) == EDGES
    assert result.columns().set_index("name").one["smoker"] == "yes"
    assert (result.config.stop_p, result.config.adjust) == (0.5, "linear")


def test_a_file_of_version_2_still_loads():
    result = Result.load(Path(__file__).parent / "fixtures" / "result-v2.npz")
    assert found(result) == EDGES
    row = result.to_frame().set_index(["x", "y"]).loc["gene", "lung"]
    assert (row.verdict, row.explained_by, result.config.adjust) == ("cause", "liver", "flexible")
    assert 1 < row.odds_ratio_low < row.odds_ratio < row.odds_ratio_high


def test_a_file_of_version_1_claims_nothing_that_it_does_not_hold(tmp_path):
    Result.load(Path(__file__).parent / "fixtures" / "result-v1.npz").save(tmp_path / "again.npz")
    result = Result.load(tmp_path / "again.npz")
    frame = result.to_frame()
    assert frame.filter(regex="^(total|odds)").isna().all(axis=None)
    assert list(frame.verdict) == ["direct"] * 2 + [""] * 10
    assert set(frame.explained_by) == {""}
    assert np.isnan(result.q_values(kind="total")).all()
    assert not result.discoveries(0.9, kind="total").any()
    assert "Verdicts" not in repr(result)
    assert "did not keep its warnings" in result.to_html()


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "result.npz"
    RESULT.save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    for content in (b"", b"x,y\n", path.read_bytes()[:-40]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a saved Result"):
            Result.load(path)

    np.savez(path, **arrays | {"rows": np.array([object()])})
    with pytest.raises(ValueError, match="not a saved Result"):
        Result.load(path)
    header = json.loads(arrays["header"].item()) | {"version": 4}
    np.savez(path, **arrays | {"header": json.dumps(header)})
    with pytest.raises(ValueError, match="version 4"):
        Result.load(path)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(entry.name, entry.read_bytes()) for entry in tmp_path.iterdir()] == [("kept", b"old")]
