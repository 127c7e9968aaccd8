"""Chunks, progress, checkpoints and meshes: however the work is driven, the answer is the same."""

import ipaddress
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from scsl_jax import Config, run_scsl
from scsl_jax._core.pipeline.pair import Stage
from scsl_jax._device.checkpoint import Checkpoint
from scsl_jax._device.job import Job
from tests.cohorts import KEY, cohort, tight_gib

X, Y = cohort()
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def expected():
    return run_scsl(KEY, X, Y)


def assert_identical(got, expected):
    jax.tree.map(np.testing.assert_array_equal, got, expected)


def test_the_bar_names_the_stages_and_is_silent_in_a_pipe(expected, capsys):
    run_scsl(KEY, X, Y)
    assert capsys.readouterr() == ("", "")
    assert_identical(run_scsl(KEY, X, Y, progress=True), expected)
    assert "3/4 refitting" in capsys.readouterr().err


def test_a_second_call_with_the_same_shapes_does_not_compile(expected):
    with jax.no_tracing():
        run_scsl(jax.random.key(1), *cohort(1))


def test_a_run_killed_after_any_save_resumes_without_redoing_work(expected, tmp_path, monkeypatch):
    save, saves = Checkpoint.save, []

    def save_and_die(self, pairs):
        save(self, pairs)
        state = pairs.stage.tolist(), pairs.steps.tolist()
        if state not in saves:
            saves.append(state)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save", save_and_die)
        for _ in range(100):
            try:
                result = run_scsl(KEY, X, Y, checkpoint=tmp_path)
                break
            except KeyboardInterrupt:
                pass
    assert_identical(result, expected)
    assert len(saves) > 5
    assert set(saves[-1][0]) == {Stage.DONE}

    monkeypatch.setattr(Job, "advance", lambda *_: pytest.fail("redone"))
    monkeypatch.setattr(Job, "run", lambda *_: None)
    assert_identical(run_scsl(KEY, X, Y, checkpoint=tmp_path), expected)


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_resumes_to_todays_answer(expected, tmp_path, version):
    shutil.copy(ROOT / f"tests/fixtures/checkpoint-v{version}.npz", tmp_path / "checkpoint.npz")
    result = run_scsl(KEY, X, Y, checkpoint=tmp_path)
    for name in ("log_p_values", "total_log_p_values", "total_effects"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), 1e-2, 1e-2)


def test_format_1_resumes_though_it_coded_absence_as_1(expected, tmp_path):
    shutil.copy(ROOT / "tests/fixtures/checkpoint-v1.npz", tmp_path / "checkpoint.npz")
    # Format 1 read these words as the numbers of X.gene. Today they are the reverse.
    result = run_scsl(KEY, X.assign(gene=np.where(X.gene, "WT", "MUT")), Y, checkpoint=tmp_path)
    np.testing.assert_allclose(result.total_effects[0], -expected.total_effects[0], 1e-2, 1e-3)
    assert (tmp_path / "checkpoint-format-1.npz").exists()


def test_neither_padding_nor_a_tight_budget_changes_the_answer(expected):
    x, y, cfg = X[:450].iloc[:, :3], Y[:450].iloc[:, 1:], Config(stop_p=0.6)
    with jax.no_tracing():
        padded = run_scsl(KEY, x, y, cfg)
    # Another budget is another kind of program, which has yet to see the larger table.
    alone = run_scsl(KEY, x, y, Config(stop_p=0.6, memory_gib=tight_gib()))
    assert padded.conditioning_sets.shape == (3, 2, 2)
    for got, wanted in zip(*map(jax.tree.leaves, (padded, alone)), strict=True):
        np.testing.assert_allclose(got, wanted, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"X": X.assign(age=-X.age)}, "data"),
        ({"key": jax.random.key(1)}, "key"),
        ({"cfg": Config(stop_p=0.5)}, "stop_p"),
        ({"pairs": np.eye(4, 3, dtype=bool)}, "pairs"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left_intact(tmp_path, change, named):
    arguments = {"key": KEY, "X": X, "Y": Y, "checkpoint": tmp_path}
    run_scsl(**arguments)
    before = (tmp_path / "checkpoint.npz").read_bytes()
    with pytest.raises(ValueError, match=f"differs in: {named}"):
        run_scsl(**arguments | change)
    assert (tmp_path / "checkpoint.npz").read_bytes() == before


def test_unusable_checkpoints_and_meshes_are_named(tmp_path):
    (tmp_path / "checkpoint.npz").write_text("notes")
    with pytest.raises(ValueError, match="Cannot read the checkpoint"):
        run_scsl(KEY, X, Y, checkpoint=tmp_path)
    with pytest.raises(OSError, match="cannot make the folder"):
        run_scsl(KEY, X, Y, checkpoint=tmp_path / "checkpoint.npz" / "below")
    with pytest.raises(ValueError, match="under jit"):
        jax.jit(lambda key: run_scsl(key, X, Y, checkpoint=tmp_path))(KEY)
    with pytest.raises(ValueError, match="mesh must be"):
        run_scsl(KEY, X, Y, mesh=jax.devices())


def assert_workers_agree(expected, folder, devices, port=None):
    def start(rank):
        cluster = [] if port is None else [str(port), str(rank)]
        command = [sys.executable, "-m", "tests.mesh_worker", str(folder / f"{rank}.npy"), *cluster]
        return subprocess.Popen(
            command, cwd=ROOT, env=os.environ | {"JAX_NUM_CPU_DEVICES": devices}
        )

    workers = [start(rank) for rank in range(1 if port is None else 2)]
    try:
        for rank, worker in enumerate(workers):
            assert worker.wait(timeout=300) == 0
            got = np.load(folder / f"{rank}.npy")
            np.testing.assert_allclose(got, expected.log_p_values, rtol=1e-3, atol=1e-3)
    finally:
        for worker in workers:
            worker.kill()


def test_four_devices(expected, tmp_path):
    assert_workers_agree(expected, tmp_path, devices="4")


def test_two_processes_over_loopback(expected, tmp_path):
    # Gloo listens on whatever address the host name has.
    addresses = {info[4][0] for info in socket.getaddrinfo(socket.gethostname(), None)}
    if not all(ipaddress.ip_address(address).is_loopback for address in addresses):
        pytest.skip("the host name does not resolve to loopback")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    assert_workers_agree(expected, tmp_path, devices="1", port=port)
