"""A name for a compiled program that changes with anything that could change its code."""

import dataclasses
import hashlib
import os
import platform
import sys
from contextlib import suppress
from enum import Enum
from functools import cache
from importlib import metadata
from pathlib import Path
from types import FunctionType, NoneType
from typing import Any

import jax
import numpy as np
from jax.tree_util import PyTreeDef

_SOURCES = "_core/**/*.py", "_device/**/*.py", "baselines.py", "simulate.py"
_LIBRARIES = "chex", "flax", "jax", "jaxlib", "numpy", "optax"
_VARIABLES = "XLA_FLAGS", "LIBTPU_INIT_ARGS"
_PROCESSOR_FIELDS = "model name", "flags", "Features", "CPU implementer", "CPU part"
_PLAIN = NoneType, bool, int, float, complex, str, bytes, range
_KEY_DTYPES = "key<fry>", "key<rbg>", "key<urbg>"
_CONTAINERS = NoneType, tuple, list, dict


class _Foreign(Exception):
    """The value may bring code that is not in our source, such as a user's predictor."""


def fingerprint(parts: tuple, device: jax.Device) -> str | None:
    """None if the parts hold anything whose behaviour their description would not settle."""
    if _SOURCE is None:
        return None
    try:
        described = _describe(parts)
    except _Foreign:
        return None
    hardware = device.platform, device.device_kind, device.id, device.client.platform_version
    variables = [os.environ.get(name, "") for name in _VARIABLES]
    whole = _SOURCE, _versions(), _processor(), hardware, variables, described
    return hashlib.sha256(repr(whole).encode()).hexdigest()


def _describe(value: Any) -> Any:
    """Nested lists whose ``repr`` is the same in every process."""
    kind = type(value)
    if kind in _PLAIN or isinstance(value, np.number | np.bool_):
        return repr(value)
    if isinstance(value, np.dtype):
        return str(value)
    if kind in (tuple, list):
        return [kind.__name__, *map(_describe, value)]
    if kind in (set, frozenset):
        return [kind.__name__, *sorted(repr(_describe(item)) for item in value)]
    if kind is dict:
        return ["dict", *map(_describe, value.items())]
    if isinstance(value, Enum):
        return [kind.__module__, kind.__qualname__, value.name, _describe(value.value)]
    if isinstance(value, PyTreeDef):
        return [_describe(value.node_data()), *map(_describe, value.children())]
    if isinstance(value, type):
        return value.__name__ if value in _PLAIN + _CONTAINERS else _own_name(value)
    if isinstance(value, FunctionType) and not value.__closure__:
        return _own_name(value)
    if isinstance(value, tuple):
        return [_own_name(kind), *map(_describe, value)]
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return [_own_name(kind), *(_describe(getattr(value, field.name)) for field in fields)]
    if kind.__module__.startswith("jax.") and str(value) in _KEY_DTYPES:
        return str(value)
    raise _Foreign


def _own_name(thing: Any) -> str:
    """Lambdas and local definitions have no name of their own."""
    if str(thing.__module__).partition(".")[0] != "scsl_jax" or "<" in thing.__qualname__:
        raise _Foreign
    return f"{thing.__module__}.{thing.__qualname__}"


def _source() -> str | None:
    package = Path(__file__).parents[1]
    paths = sorted(path for pattern in _SOURCES for path in package.glob(pattern))
    digest = hashlib.sha256()
    try:
        for path in paths:
            digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    except OSError:
        return None
    return digest.hexdigest() if paths else None


# Read on import, since the files may be upgraded under a running process.
_SOURCE = _source()


@cache
def _versions() -> list[str]:
    versions = [sys.version, jax.__version__]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return versions


@cache
def _processor() -> list[str]:
    """Code uses every instruction that its processor has, and machines may share a home folder."""
    lines = []
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as file:
        first = file.read(2**14).partition("\n\n")[0]
        lines = [line for line in first.splitlines() if line.startswith(_PROCESSOR_FIELDS)]
    return [platform.machine(), *(lines or [platform.processor(), platform.node()])]
