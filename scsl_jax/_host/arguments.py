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
from scsl_jax._host.columns import Column
from scsl_jax._host.dataset import Layout
from scsl_jax._host.tables import is_traced

FilePath = str | os.PathLike[str]


def check_key(key: Any) -> Array:
    """One typed key, from a typed or a legacy one."""
    if isinstance(key, jax.Array | np.ndarray):
        if key.dtype == np.uint32 and key.shape == (2,):
            return jax.random.wrap_key_data(jnp.asarray(key))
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
    """A mask over the user's columns, as one over the analysed columns, levels included."""
    (x_names, rows), (y_names, columns) = _sources(layout.x), _sources(layout.y)
    if pairs is None:
        return np.ones((len(rows), len(columns)), bool)
    if hasattr(pairs, "iloc") and pairs.ndim == 2:
        pairs = _by_name(pairs, x_names, y_names)
    mask = pairs if is_traced(pairs) else np.asarray(pairs)
    if mask.shape != (len(x_names), len(y_names)):
        raise ValueError(
            "pairs must have a row for each column of X and a column for each column of Y, "
            f"so the shape {(len(x_names), len(y_names))}, not {mask.shape}."
        )
    if not is_traced(mask) and not np.isin(mask, (0, 1)).all():
        raise ValueError("pairs must hold only True and False.")
    return mask.astype(bool)[np.ix_(rows, columns)]


def subfolder(checkpoint: FilePath | None, name: str) -> Path | None:
    """The checkpoint folder for one of several analyses."""
    return None if checkpoint is None else Path(checkpoint, name)


def _sources(columns: Sequence[Column]) -> tuple[list[str], list[int]]:
    """The user's column names, and the position among them of each analysed column."""
    names = list(dict.fromkeys(column.source for column in columns))
    return names, [names.index(column.source) for column in columns]


def _by_name(pairs: Any, x_names: list[str], y_names: list[str]) -> Any:
    if all(list(axis) == list(range(len(axis))) for axis in pairs.axes):
        return pairs
    pairs = pairs.rename(index=str, columns=str)
    if sorted(pairs.index) != sorted(x_names) or sorted(pairs.columns) != sorted(y_names):
        raise ValueError("As a frame, pairs must have X's names as its index and Y's as columns.")
    return pairs.loc[x_names, y_names]
