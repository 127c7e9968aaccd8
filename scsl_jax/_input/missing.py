"""What ``Config.missing`` means before the core sees the data."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from scsl_jax._core.columns.data import Inputs
from scsl_jax._input.columns import Column
from scsl_jax._support.messages import listed, quoted, warn

_FALSE_ALARMS = 0.01  # of tables whose gaps are completely at random


def check_gaps(
    tables: Sequence[np.ndarray], columns: Sequence[Column], missing: str, where: str
) -> None:
    """Count the rows that will be dropped in one warning, or refuse to drop them."""
    if missing == "impute" or not any(np.isnan(table).any() for table in tables):
        return
    values = np.hstack(tables)
    gaps = np.isnan(values)
    incomplete, rows = gaps.any(axis=1).sum(), len(gaps)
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
            'Set missing to "impute", or leave those columns out.'
        )
    message = f"{where}Dropped {found} for missing cells, in {worst}."
    # Times are never imputed, so rows that have no outcome would go in any case.
    outcomes = gaps[gaps.any(axis=1), -tables[-1].shape[1] :]
    is_futile = any(column.kind == "event" for column in columns) and outcomes.all()
    telling = dict.fromkeys(columns[place].source for place in _predictors(values, gaps))
    if telling and not is_futile:
        message += (
            f" Which rows go depends on {quoted(telling, 5)}, so dropping them can give false "
            'edges. Set missing to "impute".'
        )
    warn(message)


def _predictors(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The columns whose high values are dropped more or less often than their low, by G-tests."""
    is_dropped, seen = gaps.any(axis=1), np.maximum((~gaps).sum(axis=0), 1)
    mean = np.nansum(values, axis=0) / seen
    sides = values > mean, values <= mean
    counts = np.array([[s[rows].sum(axis=0) for rows in (is_dropped, ~is_dropped)] for s in sides])
    expected = counts.sum(axis=0) * counts.sum(axis=1, keepdims=True) / seen
    ratios = np.divide(counts, expected, out=np.ones(counts.shape), where=counts > 0)
    g = 2 * np.sum(counts * np.log(ratios), axis=(0, 1))
    order = np.argsort(-g)
    return order[g[order] > NormalDist().inv_cdf(_FALSE_ALARMS / 2 / len(g)) ** 2]


def usable_rows(inputs: Inputs, missing: str) -> np.ndarray:
    """Which rows the core will use."""
    if missing == "impute":
        return ~np.isnan(inputs.y).all(axis=1)
    return ~np.isnan(np.hstack([inputs.x, inputs.covariates, inputs.y])).any(axis=1)
