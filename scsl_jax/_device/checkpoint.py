"""Saving the pairs' states as a run goes, and taking them up again."""

import dataclasses
import hashlib
import json
import os
import re
import zipfile
from pathlib import Path

import jax
import numpy as np

from scsl_jax._core.config import Config
from scsl_jax._core.data import Inputs
from scsl_jax._core.pair import Pair
from scsl_jax._support.atomic import FilePath, atomic_write

_FORMAT = 1
_FILE = "checkpoint.npz"
_REMEDY = "It was left as it is. Give checkpoint= another folder, or delete this one to start over."


class Checkpoint:
    """One run's folder. Opening it refuses a checkpoint of any other run."""

    def __init__(
        self,
        folder: FilePath,
        seed: jax.Array,
        inputs: Inputs,
        pairs: np.ndarray,
        cfg: Config,
    ) -> None:
        self._path = Path(folder) / _FILE
        self._identity = {
            "key": _digest(seed),
            "data": _digest(*(table for table in inputs if table is not None)),
            "pairs": _digest(pairs),
            **_settings(cfg),
        }
        self.saved = self._load() if self._path.exists() else None
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OSError(
                f"checkpoint: cannot make the folder {folder}: {error.strerror}."
            ) from None
        if not os.access(self._path.parent, os.W_OK):
            raise PermissionError(f"checkpoint: cannot write in {folder}. Choose another folder.")

    def save(self, pairs: Pair) -> None:
        """Replace the checkpoint. Every process holds all the states, so the first writes."""
        if jax.process_index() == 0:
            header = json.dumps({"format": _FORMAT, "identity": self._identity})
            with atomic_write(self._path) as file:
                np.savez(file, header=header, **jax.device_get(pairs)._asdict())

    def _load(self) -> Pair:
        try:
            with np.load(self._path, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item())
                if header["format"] > _FORMAT:
                    raise ValueError("it was written by a newer scsl_jax")
                identity, pairs = header["identity"], Pair(*(archive[f] for f in Pair._fields))
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(
                f"Cannot read the checkpoint {self._path}: {error}. {_REMEDY}"
            ) from None
        if changed := [name for name, value in identity.items() if self._identity[name] != value]:
            raise ValueError(
                f"The checkpoint {self._path} is from a run that differs in: {', '.join(changed)}. "
                + _REMEDY
            )
        return pairs


def _digest(*arrays: np.ndarray | jax.Array) -> str:
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def _settings(cfg: Config) -> dict[str, str]:
    """The settings that shape the answer. A new machine may well have another memory budget."""
    names = [field.name for field in dataclasses.fields(cfg) if field.name != "memory_gib"]
    return {name: re.sub(r" at 0x\w+", "", repr(getattr(cfg, name))) for name in names}
