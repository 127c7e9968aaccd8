"""How much memory a device has, which for a CPU in a container is less than the machine's."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import jax

_FALLBACK_BYTES = 8 * 2**30
_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def device_memory(device: jax.Device) -> int:
    """In bytes."""
    if limit := (device.memory_stats() or {}).get("bytes_limit"):
        return limit
    return min([_physical(), *_container_limits()])


def _physical() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _FALLBACK_BYTES


def _container_limits() -> Iterator[int]:
    """Those of our control group and of all above it, in both versions of the interface.

    A container may see its own group at the root, whatever path it is told.
    """
    for line in _text(_MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            root, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _CGROUPS / controllers, "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            if (limit := _text(root / folder / name).strip()).isdecimal():
                yield int(limit)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
