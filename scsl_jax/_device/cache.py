"""Keeping compiled programs between processes, so that a later one neither traces nor compiles.

Loading an entry runs code, so only a folder and files that are the user's alone are used. Whatever
goes wrong here costs a compilation, and is never an error.
"""

import hashlib
import os
import pickle
import re
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import platformdirs
from jax.experimental import serialize_executable

from scsl_jax._device.fingerprint import fingerprint

MAX_BYTES = 2**30
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.(program|\w+\.draft)")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_JAX_CACHE_HIT = "/jax/compilation_cache/cache_hits"


class Stored(NamedTuple):
    tree: Any  # of the results
    shapes: list[jax.ShapeDtypeStruct]
    load: Callable[[], jax.stages.Compiled]  # the slow part


class Entry(NamedTuple):
    """Where one program is kept, or would be."""

    path: Path
    device: jax.Device

    def read(self) -> Stored | None:
        try:
            with self.path.open("rb") as file:
                if not _is_private(os.fstat(file.fileno())):
                    return None
                checksum, body = file.read(_CHECKSUM_BYTES), file.read()
            if checksum != self._checksum(body):
                return None
            tree, types, (code, in_tree, out_tree) = pickle.loads(body)
        except Exception:
            return None
        with suppress(OSError):
            os.utime(self.path)  # the least recently used go first

        def load() -> jax.stages.Compiled:
            if b"lapack_" in code:
                _link_lapack()
            return serialize_executable.deserialize_and_load(
                code, in_tree, out_tree, self.device.client, [self.device]
            )

        return Stored(tree, [jax.ShapeDtypeStruct(*pair) for pair in types], load)

    def write(
        self, compiled: jax.stages.Compiled, tree: Any, shapes: list[jax.ShapeDtypeStruct]
    ) -> None:
        # Some backends cannot serialise, some trees cannot be pickled, and disks fill up.
        with suppress(Exception):
            types = [(shape.shape, shape.dtype) for shape in shapes]
            body = pickle.dumps((tree, types, serialize_executable.serialize(compiled)))
            self._put(self._checksum(body) + body)
            _prune(self.path.parent)

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()

    def _checksum(self, body: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + body).digest()

    def _put(self, content: bytes) -> None:
        """Atomic, and private whatever the umask. The checksum spares it a wait for the disk."""
        handle, draft = tempfile.mkstemp(".draft", f"{self.path.stem}.", self.path.parent)
        try:
            with open(handle, "wb") as file:
                file.write(content)
            os.replace(draft, self.path)
        finally:
            Path(draft).unlink(missing_ok=True)


def _link_lapack() -> None:
    """JAX does so only when it lowers a call to it. A loaded program that calls first crashes."""
    traced = jax.jit(jax.lax.linalg.cholesky).trace(jax.ShapeDtypeStruct((1, 1), "float32"))
    traced.lower(lowering_platforms=("cpu",))


def entry(parts: tuple, device: jax.Device) -> Entry | None:
    """The entry for the program that the parts describe, or None if it is not to be kept."""
    if (place := folder()) is None or (name := fingerprint(parts, device)) is None:
        return None
    return Entry(place / f"{name}.program", device)


def folder() -> Path | None:
    """SCSL_CACHE_DIR, or else the user's cache folder; None if it is empty or unfit."""
    chosen = os.environ.get("SCSL_CACHE_DIR")
    if chosen == "":
        return None
    try:
        path = Path(chosen or platformdirs.user_cache_path("scsl-jax")).expanduser().resolve()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError):
        return None
    is_writable = status.st_mode & stat.S_IWUSR and os.access(path, os.W_OK)
    return path if is_writable and _is_private(status) else None


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # on Windows, modes say nothing about other users
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _prune(place: Path) -> None:
    files = []
    for path in place.iterdir():
        if _OWN_FILE.fullmatch(path.name):
            with suppress(OSError):  # another process may be pruning too
                status = path.stat()
                files.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)


_watching = threading.local()


@contextmanager
def watching_jax_cache() -> Iterator[list[str]]:
    """A list that fills if this thread takes an executable from JAX's own persistent cache."""
    _listen()
    _watching.hits = []
    try:
        yield _watching.hits
    finally:
        del _watching.hits


@cache
def _listen() -> None:
    def record(event: str, *_: Any, **__: Any) -> None:
        if event == _JAX_CACHE_HIT and hasattr(_watching, "hits"):
            _watching.hits.append(event)

    jax.monitoring.register_event_listener(record)
