"""Saving the pairs' states as a run goes, and taking them up again."""

import dataclasses
import hashlib
import json
import os
import re
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from scsl_jax._core.columns.data import Inputs
from scsl_jax._core.config import Config
from scsl_jax._core.pipeline.pair import Pair
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.pipeline.stages import Started
from scsl_jax._device import checkpoint_v1
from scsl_jax._input.dataset import Dataset
from scsl_jax._input.genotypes import Genotypes
from scsl_jax._support.atomic import FilePath, atomic_write

_FORMAT = 3
_VARIANTS_AT_ONCE = 1024
_FILE = "checkpoint.npz"
_REMEDY = "It was left as it is. Give checkpoint= another folder, or delete this one to start over."


class Checkpoint:
    """One run's folder. Opening it refuses a checkpoint of any other run."""

    def __init__(
        self,
        folder: FilePath,
        seed: jax.Array,
        dataset: Dataset,
        pairs: np.ndarray,
        cfg: Config,
    ) -> None:
        self._path = Path(folder) / _FILE
        self._identity = {
            "key": _digest(seed),
            "data": _digest(*_tables(dataset.inputs)),
            **_structure(dataset.inputs),
            "pairs": _digest(pairs),
            **_settings(cfg),
        }
        self._format, self._saved = (
            self._load(dataset, cfg) if self._path.exists() else (_FORMAT, {})
        )
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OSError(
                f"checkpoint: cannot make the folder {folder}: {error.strerror}."
            ) from None
        if not os.access(self._path.parent, os.W_OK):
            raise PermissionError(f"checkpoint: cannot write in {folder}. Choose another folder.")

    def resume(self, started: Started, spec: Spec) -> Pair:
        """The saved states, or else the fresh ones."""
        if not self._saved:
            return started.pairs
        if self._format == 1:
            return checkpoint_v1.migrate(self._saved, started, spec)
        return Pair(**self._saved)

    def save(self, pairs: Pair) -> None:
        """Replace the checkpoint. Every process holds all the states, so the first writes."""
        self._write(self._path, jax.device_get(pairs)._asdict())

    def write(self, part: str, arrays: dict[str, Any]) -> None:
        """Keep a part of a run with selected X. The main file then only says which run it is."""
        if not self._path.exists():
            self._write(self._path, {})
        self._write(self._path.with_stem(f"checkpoint-{part}"), arrays)

    def read(self, part: str) -> dict[str, Any]:
        """What ``write`` kept, or nothing. A part that is damaged or stray is worked out again."""
        try:
            with np.load(self._path.with_stem(f"checkpoint-{part}"), allow_pickle=False) as archive:
                if json.loads(archive["header"].item())["identity"] != self._identity:
                    return {}
                return {name: archive[name] for name in archive if name != "header"}
        except (FileNotFoundError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return {}

    def _write(self, path: Path, arrays: dict[str, Any]) -> None:
        if jax.process_index() == 0:
            header = json.dumps({"format": _FORMAT, "identity": self._identity})
            with atomic_write(path) as file:
                np.savez(file, header=header, **arrays)

    def _load(self, dataset: Dataset, cfg: Config) -> tuple[int, dict[str, Any]]:
        try:
            with np.load(self._path, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item())
                version, identity = header["format"], header["identity"]
                if version > _FORMAT:
                    raise ValueError("it was written by a newer scsl_jax")
                fields = Pair._fields[: checkpoint_v1.FIELDS if version == 1 else None]
                fields = () if "selected X" in identity else fields
                saved = {name: archive[name] for name in fields}
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(
                f"Cannot read the checkpoint {self._path}: {error}. {_REMEDY}"
            ) from None
        changed = [name for name, value in identity.items() if self._identity.get(name) != value]
        changed += [name for name in _structure(dataset.inputs) if name not in identity]
        if version == 1 and "data" in changed:
            if _matches(identity["data"], dataset.inputs):
                changed.remove("data")
            elif changed == ["data"] and (
                cfg.missing == "impute"
                or _matches(identity["data"], checkpoint_v1.coded_by_alphabet(*dataset))
            ):
                # Its tests were given indicators of gaps, or have the wrong signs.
                if jax.process_index() == 0:
                    shutil.copyfile(self._path, self._path.with_stem("checkpoint-format-1"))
                return _FORMAT, {}
        if changed:
            raise ValueError(
                f"The checkpoint {self._path} is from a run that differs in: {', '.join(changed)}. "
                + _REMEDY
            )
        return version, saved


def _tables(inputs: Inputs) -> Iterator[Any]:
    if isinstance(x := inputs.x, Genotypes):
        for start in range(0, x.shape[1], _VARIANTS_AT_ONCE):
            yield np.array(_digest(x.read(slice(start, start + _VARIANTS_AT_ONCE))))
    yield from (t for t in inputs[:4] if t is not None and not isinstance(t, Genotypes))


def _digest(*arrays: np.ndarray | jax.Array) -> str:
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def _structure(inputs: Inputs) -> dict[str, str]:
    """No entry at all for what a run lacks, as in the checkpoints that could not have it."""
    parts = {
        "events": inputs.events,
        "clusters": None if inputs.clusters is None else [inputs.clusters],
        "absorbed covariate": None if inputs.absorbed is None else [inputs.absorbed],
        "selected X": [True] if inputs.is_wide else None,
    }
    return {name: _digest(*map(np.asarray, part)) for name, part in parts.items() if part}


def _matches(format_1_digest: str, inputs: Inputs) -> bool:
    return any(_digest(*arrays) == format_1_digest for arrays in checkpoint_v1.digested(inputs))


def _settings(cfg: Config) -> dict[str, str]:
    """The settings that shape the answer. A new machine may well have another memory budget."""
    names = [f.name for f in dataclasses.fields(cfg) if f.name not in ("memory_gib", "hold")]
    return {name: re.sub(r" at 0x\w+", "", repr(getattr(cfg, name))) for name in names}
