"""The saved form of a result: a NumPy archive of plain arrays, with a JSON header."""

import dataclasses
import inspect
import json
import os
import zipfile
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import jax
import numpy as np

from scsl_jax._core.config import Config
from scsl_jax._core.wide.answers import Selection
from scsl_jax._input.columns import Column
from scsl_jax._input.dataset import Layout
from scsl_jax._results.analysis import ARRAYS, Analysis, Origin, empty_arrays, optional_arrays
from scsl_jax._support.atomic import FilePath, atomic_write

T = TypeVar("T")
FORMAT, VERSION = "scsl_jax.Result", 3


@dataclasses.dataclass(frozen=True)
class SavedPredictor:
    """Stands in for a user's own predictor, whose code a saved file does not hold."""

    description: str

    def fit(self, *_: Any, **__: Any) -> Any:
        raise ValueError(f"The predictor {self.description} was not saved. Pass it in again.")

    statistic = fit


def save(path: FilePath, result: Analysis) -> None:
    """Write the fields of a ``Result``."""
    settings = dict(vars(result.config))
    if not isinstance(predictor := settings["predictor"], str):
        is_saved = isinstance(predictor, SavedPredictor)
        settings["predictor"] = {"own": predictor.description if is_saved else repr(predictor)}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "config": settings,
        "origin": vars(result._origin),
        "columns": {
            role: [_entries(column) for column in side]
            for role, side in result._layout._asdict().items()
        },
    }
    text = json.dumps(header, default=lambda number: number.item())  # settings may be NumPy scalars
    arrays: dict[str, Any] = {name: getattr(result, field) for name, field in ARRAYS.items()}
    if selection := arrays.pop("selection"):
        arrays |= {f"selection_{name}": array for name, array in selection._asdict().items()}
    arrays = {name: np.asarray(array) for name, array in arrays.items() if array is not None}
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.bytes_(text), **arrays)


def _entries(column: Column) -> dict[str, Any]:
    """Without the defaults, which would be most of the header of a wide X."""
    return {n: v for n, v in column._asdict().items() if v != Column._field_defaults.get(n)}


def load(path: FilePath) -> dict[str, Any]:
    """Read the fields of a ``Result``."""
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item())
                if header["format"] == FORMAT and header["version"] in range(1, VERSION + 1):
                    return _fields(header, archive)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
            raise ValueError(
                f"{os.fspath(path)!r} is not a saved Result, or is damaged."
            ) from error
    raise ValueError(
        f"{os.fspath(path)!r} has format version {header['version']}, and this release reads "
        f"versions up to {VERSION}. Upgrade scsl_jax."
    )


def _fields(header: dict[str, Any], archive: Any) -> dict[str, Any]:
    settings = header["config"]
    if isinstance(settings["predictor"], dict):
        settings["predictor"] = SavedPredictor(settings["predictor"]["own"])
    sides = header["columns"]
    layout = Layout(*(tuple(_built(Column, c) for c in sides[role]) for role in Layout._fields))
    saved = {name: jax.device_put(archive[name]) for name in ARRAYS if name in archive}
    arrays = {"traces": None} | optional_arrays() | saved
    if settings.get("hold") == "selected":
        arrays |= dict.fromkeys(("conditioning_sets", "mediators", "confounders"))
    if "selection_leads" in archive:
        parts = (archive[f"selection_{name}"] for name in Selection._fields)
        arrays["selection"] = jax.device_put(Selection(*parts))
    if header["version"] == 1:
        arrays, origin = empty_arrays(layout) | arrays, Origin()
        settings["adjust"] = "linear"
    else:
        origin = _built(Origin, header["origin"])
    if origin.warnings is not None:
        origin = dataclasses.replace(origin, warnings=tuple(origin.warnings))
    rest = {"config": _built(Config, settings), "_layout": layout, "_origin": origin}
    return {field: arrays[name] for name, field in ARRAYS.items()} | rest


@cache
def _parameters(kind: Callable[..., Any]) -> frozenset[str]:
    return frozenset(inspect.signature(kind).parameters)


def _built(kind: Callable[..., T], entries: dict[str, Any]) -> T:
    """The format grows by optional entries: those lacking get defaults, and later ones are left."""
    known = _parameters(kind)
    return kind(**{name: entries[name] for name in entries if name in known})
