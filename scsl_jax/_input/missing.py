"""What ``Config.missing`` means before the core sees the data."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from scsl_jax._core.data import Inputs
from scsl_jax._input.columns import Column
from scsl_jax._support.messages import listed, warn
from scsl_jax._support.tracing import is_traced


def check_gaps(values: np.ndarray, columns: Sequence[Column], missing: str, where: str) -> None:
    """Count the rows that will be dropped in one warning, or refuse to drop them."""
    gaps = np.isnan(values)
    incomplete, rows = gaps.any(axis=1).sum(), len(gaps)
    if missing == "impute" or not incomplete:
        return
    counts = {c.source: count for c, count in zip(columns, gaps.sum(axis=0), strict=True) if count}
    by_count = sorted(counts, key=lambda name: -counts[name])
    worst = listed((f"{name!r} ({counts[name]:,})" for name in by_count), 5)
    found = f"{incomplete:,} of {rows:,} rows"
    if missing == "error":
        raise ValueError(
            f"{where}{found} have missing cells, in {worst}. "
            'Fill them in, or set missing to "drop" or "impute".'
        )
    if 2 * incomplete > rows:
        raise ValueError(
            f"{where}{found} have missing cells, too many to drop. The worst columns are {worst}. "
            'Leave those columns out, or set missing to "impute", which can give false edges '
            "where a mediator or a confounder has gaps."
        )
    warn(f"{where}Dropped {found} for missing cells, in {worst}.")


def gap_indicators(values: Any) -> Any:
    """0/1 covariates that mark gaps: one per distinct pattern, or one per column if traced.

    Rows with no value at all stay NaN, which the core takes for padding.
    """
    xp = jnp if is_traced(values) else np
    gaps = ~xp.isfinite(values)
    empty = gaps.all(axis=1, keepdims=True)
    if xp is np:
        varies = (gaps & ~empty).any(axis=0) & ~gaps.all(axis=0)
        patterns = {gaps[:, column].tobytes(): column for column in np.flatnonzero(varies)}
        gaps = gaps[:, [patterns[pattern] for pattern in sorted(patterns)]]
    return xp.where(empty, xp.nan, gaps)


def usable_rows(inputs: Inputs, missing: str) -> np.ndarray:
    """Which rows the core will use."""
    if missing == "impute":
        return ~np.isnan(inputs.y).all(axis=1)
    return ~np.isnan(np.hstack([inputs.x, inputs.covariates, inputs.y])).any(axis=1)
