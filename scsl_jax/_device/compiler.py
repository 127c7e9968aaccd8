"""Compiling the core's programs ahead of time, and holding a bounded number of them."""

import gc
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from scsl_jax._core.numerics.staging import Host, Work, driven_by
from scsl_jax._device import background, cache, xla_options

T = TypeVar("T")

# An analysis uses about 20. Each holds hundreds of memory mappings, and Linux allows 65,530.
MAX_PROGRAMS = 128
# Settings with these in their names change no program. The device is in the key by itself.
_IDLE_SETTINGS = "cache log_ _log traceback transfer_guard default_device no_tracing"


class _Key(NamedTuple):
    function: Callable[..., Any]
    static: tuple[tuple[str, Any], ...]
    tree: Any
    leaves: tuple[tuple[tuple[int, ...], Any], ...]  # the shape and dtype of each
    optimise: bool
    place: Any  # a device or a mesh
    settings: str


@dataclass(slots=True)
class _Program:
    tree: Any  # of the results
    shapes: list[jax.ShapeDtypeStruct]
    future: Future[Any]
    source: cache.Entry | None = None  # if it is being loaded
    executable: Any = None
    last_use: int = 0


class _Programs:
    """The most recently used. Dropping one frees its code, since JAX holds no reference to it."""

    def __init__(self) -> None:
        self._held: dict[_Key, _Program] = {}
        self._lock = threading.RLock()
        self._clock = count()

    def get(self, key: _Key) -> _Program | None:
        with self._lock:
            if (program := self._held.get(key)) is not None:
                program.last_use = next(self._clock)
            return program

    def add(self, key: _Key, program: _Program) -> _Program:
        with self._lock:
            program = self._held.setdefault(key, program)
            program.last_use = next(self._clock)
            while len(self._held) > MAX_PROGRAMS:
                del self._held[min(self._held.items(), key=lambda item: item[1].last_use)[0]]
            return program

    def drop(self, key: _Key, program: _Program) -> None:
        with self._lock:
            if self._held.get(key) is program:
                del self._held[key]


_programs = _Programs()


def default_device() -> jax.Device:
    """Where JAX would put a new array."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)[0]
    return chosen


class Compiler:
    """A ``Host`` for one device, or for a mesh over which arguments and results are replicated.

    It reads JAX's settings once, so make it and use it under the same ones.
    """

    is_abstract = False

    def __init__(
        self, optimised: frozenset[Work], device: jax.Device, mesh: Mesh | None = None
    ) -> None:
        self._optimised, self._device, self._mesh = optimised, device, mesh
        self._place = device if mesh is None else mesh
        self._settings = _settings()
        self._canonical = lru_cache(
            lambda dtype: jax.dtypes.canonicalize_dtype(dtype, allow_extended_dtype=True)
        )

    def call(self, function: Callable[..., T], work: Work, arrays: tuple, static: dict) -> T:
        leaves, key = self._flatten(function, work, arrays, static)
        program = self._program(key)
        if program.executable is None:
            program = self._finished(key, program)
        return program.tree.unflatten(program.executable(*leaves))

    def start(self, function: Callable[..., T], work: Work, arrays: tuple, static: dict) -> T:
        """Begin to compile what ``call`` would run, and give the shapes of its results."""
        program = self._program(self._flatten(function, work, arrays, static)[1])
        return program.tree.unflatten(program.shapes)

    @contextmanager
    def ahead(self) -> Iterator[Host]:
        """A host that only starts compiling. Leaving the block waits for nothing."""
        with _no_garbage_collection():
            yield _Ahead(self)

    def _flatten(
        self, function: Callable[..., Any], work: Work, arrays: tuple, static: dict
    ) -> tuple[list[Any], _Key]:
        leaves, tree = jax.tree_util.tree_flatten(arrays)
        canonical = self._canonical
        try:
            types = [(leaf.shape, canonical(leaf.dtype)) for leaf in leaves]
        except AttributeError:  # Python's own numbers
            leaves = [leaf if hasattr(leaf, "dtype") else np.asarray(leaf) for leaf in leaves]
            types = [(leaf.shape, canonical(leaf.dtype)) for leaf in leaves]
        named, optimise = tuple(sorted(static.items())), work in self._optimised
        return leaves, _Key(
            function, named, tree, tuple(types), optimise, self._place, self._settings
        )

    def _program(self, key: _Key) -> _Program:
        return _programs.get(key) or _programs.add(key, self._load_or_compile(key))

    def _finished(self, key: _Key, program: _Program) -> _Program:
        try:
            program.executable = background.result(program.future)
        except Exception:
            _programs.drop(key, program)
            if program.source is None:
                raise
            program.source.discard()
            return self._finished(key, _programs.add(key, self._compile(key, program.source)))
        return program

    def _load_or_compile(self, key: _Key) -> _Program:
        if self._mesh is not None:
            return self._compile(key, None)
        parts = key.function, key.static, key.tree, key.leaves, self._options(key), key.settings
        entry = cache.entry(parts, self._device)
        if entry is None or (stored := entry.read()) is None:
            return self._compile(key, entry)
        return _Program(stored.tree, stored.shapes, background.submit(stored.load), entry)

    def _options(self, key: _Key) -> dict[str, Any]:
        return xla_options.wanted(self._device.platform, optimise=key.optimise)

    def _compile(self, key: _Key, entry: cache.Entry | None) -> _Program:
        lowered, tree = self._lower(key)
        shapes = [jax.ShapeDtypeStruct(out.shape, out.dtype) for out in lowered.out_info]
        with jax.default_device(self._device):
            options = xla_options.known(self._options(key))

        def build() -> jax.stages.Compiled:
            with cache.watching_jax_cache() as hits:
                compiled = lowered.compile(options)
            # An executable that was itself loaded loses parts when it is serialised again.
            if entry is not None and not hits:
                entry.write(compiled, tree, shapes)
            return compiled

        return _Program(tree, shapes, background.submit(build))

    def _lower(self, key: _Key) -> tuple[jax.stages.Lowered, Any]:
        trees = []

        # JAX's caches hold a function weakly, so they forget this one with its executable.
        def flat(*leaves: Any) -> list[Any]:
            results = key.function(*key.tree.unflatten(leaves), **dict(key.static))
            results, tree = jax.tree.flatten(results)
            trees.append(tree)
            return results

        flat.__name__ = flat.__qualname__ = getattr(key.function, "__name__", "program")
        placement: dict[str, Any] = {}
        if self._mesh is not None:
            whole = NamedSharding(self._mesh, PartitionSpec())
            placement = {"in_shardings": whole, "out_shardings": whole}
        shapes = [jax.ShapeDtypeStruct(*leaf) for leaf in key.leaves]
        with driven_by(None), jax.default_device(self._device), _no_garbage_collection():
            return jax.jit(flat, **placement).lower(*shapes), trees[0]


class _Ahead:
    is_abstract = True

    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler

    def call(self, function: Callable[..., T], work: Work, arrays: tuple, static: dict) -> T:
        return self._compiler.start(function, work, arrays, static)


def _settings() -> str:
    """Their values in this thread."""
    values = jax.config.values
    names = sorted(name for name in values if _matters(name))
    return repr([(name, values[name]) for name in names])


@lru_cache(maxsize=1024)
def _matters(setting: str) -> bool:
    return not any(word in setting for word in _IDLE_SETTINGS.split())


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Tracing makes many objects and little garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
