"""Checks on the arguments that the ``run_`` functions share, other than the tables."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scsl_jax._core.config import Config
from scsl_jax._input.columns import Column
from scsl_jax._input.dataset import Layout
from scsl_jax._input.tables import as_table
from scsl_jax._support.atomic import FilePath
from scsl_jax._support.tracing import is_traced

_LEGACY_KEYS = {(2,): "threefry2x32", (4,): "rbg"}


def check_key(key: Any) -> Array:
    """One typed key, from a typed or a legacy one."""
    if isinstance(key, jax.Array | np.ndarray):
        if key.dtype == np.uint32 and key.shape in _LEGACY_KEYS:
            is_usual = key.shape == jax.eval_shape(jax.random.PRNGKey, 0).shape
            impl = None if is_usual else _LEGACY_KEYS[key.shape]
            return jax.random.wrap_key_data(jnp.asarray(key), impl=impl)
        if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) and key.shape == ():
            return jnp.asarray(key)
    shape = f" of shape {key.shape}" if hasattr(key, "shape") else ""
    raise TypeError(
        f"key must be one JAX key, such as jax.random.key(0), not {type(key).__name__}{shape}."
    )


def check_config(cfg: Any) -> None:
    if not isinstance(cfg, Config):
        raise TypeError(f"cfg must be a Config, such as Config(), not {type(cfg).__name__}.")


def check_pairs(pairs: Any, layout: Layout) -> Any:
    """A mask over the analysed columns, from one over those or over the user's own columns."""
    if pairs is None:
        return np.ones((len(layout.x), len(layout.y)), bool)
    table = as_table(pairs, "pairs", "")
    mask = table.cells if is_traced(table.cells) else np.asarray(table.cells)
    x_labels = range(len(mask)) if table.labels is None else table.labels
    rows = _positions([str(label) for label in x_labels], layout.x)
    columns = _positions(table.names, layout.y)
    if rows is None or columns is None:
        shape = tuple(len({column.source for column in side}) for side in (layout.x, layout.y))
        raise ValueError(
            f"pairs must have a row for each column of X and a column for each column of Y, so the "
            f"shape {shape}; it has {mask.shape}. Any labels must be X's names and Y's."
        )
    if not is_traced(mask) and not set(mask.flat) <= {0, 1}:
        raise ValueError("pairs must hold only True and False.")
    return mask.astype(bool)[np.ix_(rows, columns)]


def check_checkpoint(checkpoint: Any) -> None:
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise TypeError(f"checkpoint must be a folder, such as 'run-1', not {checkpoint!r}.")


def subfolder(checkpoint: FilePath | None, name: str) -> Path | None:
    """The checkpoint folder for one of several analyses."""
    check_checkpoint(checkpoint)
    return None if checkpoint is None else Path(checkpoint, name)


def _positions(labels: list[str], columns: Sequence[Column]) -> list[int] | None:
    """Each analysed column's place along one axis of a mask, or None if the axis does not fit."""
    is_unlabelled = labels == [str(place) for place in range(len(labels))]
    for wanted in ([c.name for c in columns], [c.source for c in columns]):
        given = list(dict.fromkeys(wanted)) if is_unlabelled else labels
        if len(given) == len(labels) and sorted(given) == sorted(set(wanted)):
            return [given.index(name) for name in wanted]
    return None
