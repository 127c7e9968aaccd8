"""Selection, tables, graphs and saved files, on results with chosen p-values."""

import dataclasses
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import false_discovery_control

from scsl_jax import Config, Result, Status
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


def test_saving_keeps_arrays_names_and_settings(tmp_path):
    result = dataclasses.replace(AWKWARD_RESULT, config=Config.paper(samples=np.int64(7)))
    result.save(tmp_path / "result")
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
    assert result.config.stop_p == 0.5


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
    header = json.loads(arrays["header"].item()) | {"version": 3}
    np.savez(path, **arrays | {"header": json.dumps(header)})
    with pytest.raises(ValueError, match="version 3"):
        Result.load(path)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(entry.name, entry.read_bytes()) for entry in tmp_path.iterdir()] == [("kept", b"old")]
