"""Compiling, holding and keeping programs, tried on toys."""

import _thread
import dataclasses
import gc
import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from scsl_jax._core.config import Config
from scsl_jax._core.numerics.staging import Work, driven_by, program
from scsl_jax._device import background, cache, compiler, fingerprint, memory, xla_options
from scsl_jax._device.compiler import Compiler, default_device

posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
traces = []


def ours(thing):
    thing.__module__ = "scsl_jax.toys"
    return thing


@ours
def scale(x, *, by=2):
    traces.append(by)
    return {"scaled": jnp.sort(x) * (by if isinstance(by, int) else 2), "nothing": None}


@ours
def eigenvalues(matrix):
    traces.append(None)
    return jnp.linalg.eigvalsh(matrix)


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Box:
    values: list
    power: int = dataclasses.field(metadata={"static": True})


class Theirs(NamedTuple):
    width: int


@ours
class Holder(NamedTuple):
    held: object


def host(*optimised):
    return Compiler(frozenset(optimised), default_device())


def run(size=3, by=2):
    got = host().call(scale, Work.CELLS, (np.arange(size, dtype=np.float32),), {"by": by})
    return got["scaled"].tolist()


def forget():
    compiler._programs._held.clear()


def python(code, **variables):
    root = Path(__file__).parents[1]
    code = "from tests.test_compiler import *\n" + code
    options = {"capture_output": True, "text": True, "timeout": 100, "cwd": root}
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | variables, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SCSL_CACHE_DIR", str(tmp_path / "programs"))
    monkeypatch.setattr(compiler, "_programs", compiler._Programs())
    traces.clear()
    return tmp_path / "programs"


def test_one_program_serves_every_form_of_the_same_types():
    def total(box):
        traces.append(box.power)
        return Box([sum(box.values) ** box.power], box.power)

    for value in np.float32(3), np.float64(3), 3.0, jnp.asarray(3.0):
        got = host().call(total, Work.CELLS, (Box([value, value], 2),), {})
        assert (got.values, got.power, got.values[0].committed) == ([36], 2, False)
    assert host().call(total, Work.CELLS, (Box([3.0, 3.0], 1),), {}).values == [6]
    assert traces == [2, 1]


def test_programs_are_inlined_into_one_that_calls_them():
    inner = program(Work.CELLS)(lambda x: x + 1)
    outer = program(Work.CELLS)(lambda x: inner(inner(x)))
    with driven_by(host()):
        assert outer(np.int32(1)) == 3
    assert len(compiler._programs._held) == 1 and gc.isenabled()


def test_settings_of_this_thread_are_in_the_key():
    for _ in range(2):
        run()
        with jax.numpy_rank_promotion("raise"):
            run()
        forget()
    assert len(traces) == 2


@pytest.mark.skipif(not hasattr(jax, "enable_x64"), reason="came with JAX 0.8")
def test_double_precision_in_one_thread_survives_the_disk():
    for _ in range(2):
        for wide, dtype in (False, np.float32), (True, np.float64):
            with jax.enable_x64(wide):
                assert host().call(scale, Work.CELLS, (np.ones(2),), {})["scaled"].dtype == dtype
        forget()
    assert len(traces) == 2


def test_compiling_ahead_does_not_wait_and_ctrl_c_ends_a_wait(monkeypatch):
    monkeypatch.setattr(background, "_slots", slots := threading.Semaphore(0))
    try:
        with host().ahead() as abstract:
            shape = jax.ShapeDtypeStruct((3,), np.float32)
            assert abstract.is_abstract
            assert abstract.call(scale, Work.CELLS, (shape,), {"by": 2})["scaled"] == shape
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, _thread.interrupt_main).start()
            run()
    finally:
        slots.release()
    assert (run(), traces) == ([0, 2, 4], [2])


def test_an_exit_drops_queued_work():
    code = """
import time
background._slots = threading.Semaphore(1)
def long():
    while threading.main_thread().is_alive():
        time.sleep(0.01)
background.submit(long)
background.submit(lambda: print("began"))
"""
    assert python(code) == ""


def test_a_failed_compilation_is_raised_and_not_kept(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(xla_options, "known", lambda _: {"no_such_option": 1})
        with pytest.raises(Exception, match="no_such_option"):
            run()
    assert run() == [0, 2, 4]


def test_an_unknown_option_is_dropped_alone():
    level = {"xla_backend_optimization_level": 1}
    assert xla_options.known({"no_such_option": 1} | level) == level


def test_only_the_named_work_is_optimised(monkeypatch):
    asked = []
    monkeypatch.setattr(xla_options, "known", lambda options: asked.append(options) or {})
    for work in Work.FITS, Work.CELLS, Work.SETS:
        host(Work.FITS).call(scale, work, (np.ones(2),), {})
    assert [options["xla_backend_optimization_level"] for options in asked] == [1, 0]


def test_the_least_recently_used_is_let_go(monkeypatch):
    monkeypatch.setenv("SCSL_CACHE_DIR", "")
    monkeypatch.setattr(compiler, "MAX_PROGRAMS", 2)
    run(by=1)
    (first,) = (weakref.ref(p.executable) for p in compiler._programs._held.values())
    for by in 2, 1, 3, 1, 2, 4:
        run(by=by)
    gc.collect()
    assert (traces, first()) == ([1, 2, 3, 2, 4], None)


@pytest.mark.skipif(sys.platform != "linux", reason="counts the lines of /proc/self/maps")
def test_memory_mappings_stop_growing(monkeypatch):
    def mappings_after(sizes):
        for size in sizes:
            run(size)
        gc.collect()
        return len(Path("/proc/self/maps").read_text().splitlines())

    monkeypatch.setattr(compiler, "MAX_PROGRAMS", 2)
    before = mappings_after(range(2, 6))
    assert mappings_after(range(6, 26)) - before < 30


def test_threads_share_programs(monkeypatch):
    monkeypatch.setattr(compiler, "MAX_PROGRAMS", 2)
    factors = [1, 2, 3] * 8
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda by: run(2, by), factors)) == [[0, by] for by in factors]
    assert gc.isenabled()


def test_a_later_process_neither_traces_nor_probes():
    code = """
from scsl_jax import simulate
Y = simulate.synthetic_confounding(jax.random.key(0), rows=9).Y
print(run(by=Holder(Config())), Y.sum(), Y.committed)
print(len(traces), xla_options._is_known.cache_info().misses > 0)
"""
    first, later = (python(code, PYTHONHASHSEED=seed).splitlines() for seed in "12")
    assert (first[1], later) == ("1 True", [first[0], "0 False"])


def test_a_later_process_can_run_a_kept_program_that_calls_lapack():
    code = "print(*host().call(eigenvalues, Work.CELLS, (np.diag([3.0, 2.0]),), {}), len(traces))"
    assert [python(code) for _ in range(2)] == ["2.0 3.0 1", "2.0 3.0 0"]


def test_the_default_device_and_a_mesh_are_honoured():
    code = """
other = jax.devices()[1]
for _ in range(2):
    with jax.default_device(other):
        got = host().call(scale, Work.CELLS, (np.ones(2),), {})["scaled"]
    assert got.devices() == {other} and not got.committed
    forget()
with jax.default_device("cpu"):
    assert default_device() == jax.devices()[0]
mesh = jax.sharding.Mesh(jax.devices(), "pairs")
got = Compiler(frozenset(), other, mesh).call(scale, Work.CELLS, (np.ones(2),), {})["scaled"]
print(len(traces), len(got.devices()), got.is_fully_replicated, len(os.listdir(cache.folder())))
"""
    assert python(code, JAX_NUM_CPU_DEVICES="2") == "2 2 True 1"


def test_what_came_from_the_cache_of_jax_is_not_serialised_again(tmp_path):
    code = """
run()
(path,) = cache.folder().iterdir()
path.unlink()
forget()
print(run(), os.listdir(cache.folder()))
"""
    variables = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert python(code, **variables) == "[0.0, 2.0, 4.0] []"


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b[:-99]])
def test_a_damaged_entry_is_replaced(folder, damage):
    run()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        forget()
        assert run() == [0, 2, 4]
    assert len(traces) == 2


def test_an_entry_that_will_not_load_is_compiled_again(monkeypatch):
    run()
    forget()
    monkeypatch.setattr(cache.serialize_executable, "deserialize_and_load", None)
    assert (run(), len(traces)) == ([0, 2, 4], 2)


@posix
@pytest.mark.parametrize("mode", [0o500, 0o770, 0o707, "foreign"])
def test_an_unfit_folder_is_neither_read_nor_written(folder, monkeypatch, mode):
    run()
    forget()
    if mode == "foreign":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        folder.chmod(mode)
    run(), run(4)
    folder.chmod(0o700)
    assert (len(traces), len(os.listdir(folder))) == (3, 1)


@posix
def test_an_entry_that_others_can_write_is_replaced(folder):
    run()
    forget()
    (path,) = folder.iterdir()
    path.chmod(0o666)
    run()
    assert (len(traces), path.stat().st_mode & 0o777) == (2, 0o600)


def test_where_the_folder_is(tmp_path, monkeypatch):
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda name: tmp_path / name)
    (tmp_path / "file").touch()
    for unusable in "", str(tmp_path / "file"):
        monkeypatch.setenv("SCSL_CACHE_DIR", unusable)
        assert cache.folder() is None
    monkeypatch.delenv("SCSL_CACHE_DIR")
    assert cache.folder() == tmp_path / "scsl-jax"


def test_the_size_limit_removes_only_our_least_used_files(folder, monkeypatch):
    run(by=2)
    (kept,) = folder.iterdir()
    run(by=3)
    (notes := folder / "notes.program").write_bytes(bytes(10**6))
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    monkeypatch.setattr(cache, "MAX_BYTES", 2.5 * kept.stat().st_size)
    forget()
    run(by=2), run(by=4)
    assert kept.exists() and notes.exists() and len(os.listdir(folder)) == 3


def test_code_that_is_not_ours_is_not_kept(folder):
    run(by=Theirs(1)), run(by=Holder((Theirs(1),))), run(by=Holder(len))
    host().call(lambda x: x, Work.CELLS, (np.ones(2),), {})
    assert os.listdir(folder) == []
    assert fingerprint.fingerprint((jax.tree.structure(Theirs(1)),), default_device()) is None


def test_the_key_covers_source_flags_and_static_values(monkeypatch):
    def name(**settings):
        return fingerprint.fingerprint((scale, Config(**settings)), default_device())

    names = [name(), name(stop_p=0.25)]
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    names.append(name())
    monkeypatch.setattr(fingerprint, "_SOURCE", "edited")
    assert len({None, *names, name()}) == 5


@pytest.mark.parametrize(
    ("membership", "files", "limit"),
    [
        ("0::/", {"memory.max": "5000"}, 5000),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "4000"}, 4000),
        ("5:cpu:/x\n4:memory:/docker/x", {"memory/memory.limit_in_bytes": "3000"}, 3000),
        ("4:memory:/a", {"memory/a/memory.limit_in_bytes": str(2**63 - 4096)}, None),
        ("", {}, None),
    ],
)
def test_a_containers_memory_limit(tmp_path, monkeypatch, membership, files, limit):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.device_memory(jax.devices("cpu")[0]) == (limit or memory._physical())
