"""The saved form of a result: a NumPy archive of plain arrays, with a JSON header."""

import dataclasses
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from scsl_jax._core.config import Config
from scsl_jax._input.columns import Column
from scsl_jax._input.dataset import Layout
from scsl_jax._support.atomic import FilePath, atomic_write

FORMAT, VERSION = "scsl_jax.Result", 1
ARRAYS = (
    "log_p_values",
    "statistics",
    "effects",
    "marginal_log_p_values",
    "status",
    "rows",
    "conditioning_sets",
    "traces",
)
FIELDS = (*ARRAYS, "config", "_layout")


@dataclasses.dataclass(frozen=True)
class SavedPredictor:
    """Stands in for a user's own predictor, whose code a saved file does not hold."""

    description: str

    def fit(self, *_: Any, **__: Any) -> Any:
        raise ValueError(f"The predictor {self.description} was not saved. Pass it in again.")

    statistic = fit


def save(path: FilePath, fields: Mapping[str, Any]) -> None:
    """Write the fields of a ``Result``."""
    settings = dict(vars(fields["config"]))
    if not isinstance(predictor := settings["predictor"], str):
        is_saved = isinstance(predictor, SavedPredictor)
        settings["predictor"] = {"own": predictor.description if is_saved else repr(predictor)}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "config": settings,
        "columns": {
            role: [column._asdict() for column in side]
            for role, side in fields["_layout"]._asdict().items()
        },
    }
    text = json.dumps(header, default=lambda number: number.item())  # settings may be NumPy scalars
    arrays: dict[str, Any] = {n: np.asarray(fields[n]) for n in ARRAYS if fields[n] is not None}
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.bytes_(text), **arrays)


def load(path: FilePath) -> dict[str, Any]:
    """Read the fields of a ``Result``."""
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item())
                if (header["format"], header["version"]) == (FORMAT, VERSION):
                    return _fields(header, archive)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
            raise ValueError(
                f"{os.fspath(path)!r} is not a saved Result, or is damaged."
            ) from error
    raise ValueError(
        f"{os.fspath(path)!r} has format version {header['version']}, and this release reads "
        f"version {VERSION}. Upgrade scsl_jax."
    )


def _fields(header: dict[str, Any], archive: Any) -> dict[str, Any]:
    settings = header["config"]
    if isinstance(settings["predictor"], dict):
        settings["predictor"] = SavedPredictor(settings["predictor"]["own"])
    sides = header["columns"]
    layout = Layout(*(tuple(Column(**column) for column in sides[role]) for role in Layout._fields))
    arrays = {n: jnp.asarray(archive[n]) for n in ARRAYS if n != "traces" or n in archive}
    return {"traces": None, **arrays, "config": Config(**settings), "_layout": layout}
