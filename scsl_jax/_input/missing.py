"""What ``Config.missing`` means before the core sees the data."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from scsl_jax._core.columns.data import Inputs
from scsl_jax._input.advice import BOTH_WAYS, IMPUTING, LEAVING_OUT
from scsl_jax._input.columns import Column
from scsl_jax._input.limits import find_limits
from scsl_jax._support.messages import listed, quoted, warn

_FALSE_ALARMS = 0.01  # of tables whose gaps are completely at random
_CONDITIONS = f"{IMPUTING} {LEAVING_OUT}"


def check_gaps(
    tables: Sequence[np.ndarray], columns: Sequence[Column], missing: str, where: str
) -> None:
    """Count the rows that will be dropped in one warning, or refuse to drop them.

    Gaps beyond a limit of detection are named, whatever is to be done with them.
    """
    if not any(np.isnan(table).any() for table in tables):
        return
    values = np.hstack(tables)
    limits = _describe_limits(values, columns)
    if missing == "impute":
        if limits:
            warn(where + limits)
        return
    gaps = np.isnan(values)
    incomplete, rows = gaps.any(axis=1).sum(), len(gaps)
    counts = {c.source: count for c, count in zip(columns, gaps.sum(axis=0), strict=True) if count}
    by_count = sorted(counts, key=lambda name: -counts[name])
    worst = listed((f"{name!r} ({counts[name]:,})" for name in by_count), 5)
    found = f"{incomplete:,} of {rows:,} rows"
    if missing == "error":
        raise ValueError(
            f"{where}{found} have missing cells, in {worst}. "
            + (limits or f'Set missing to "drop" or "impute". {IMPUTING}')
        )
    if 2 * incomplete > rows:
        raise ValueError(
            f"{where}{found} have missing cells, too many to drop. The worst columns are {worst}. "
            + (limits or f'Set missing to "impute", or leave those columns out. {_CONDITIONS}')
        )
    message = f"{where}Dropped {found} for missing cells, in {worst}."
    # Times are never imputed, so rows that have no outcome would go in any case.
    outcomes = gaps[gaps.any(axis=1), -tables[-1].shape[1] :]
    is_futile = any(column.kind == "event" for column in columns) and outcomes.all()
    telling = dict.fromkeys(columns[place].source for place in _predictors(values, gaps))
    if limits:
        message += f" {limits}"
    elif telling and not is_futile:
        message += (
            f" Which rows go depends on {quoted(telling, 5)}, so dropping them can give false "
            f'edges. Set missing to "impute" if that is all it depends on. {IMPUTING}'
        )
    warn(message)


def _describe_limits(values: np.ndarray, columns: Sequence[Column]) -> str:
    found = []
    for place, is_lower, is_upper in find_limits(values):
        if columns[place].kind in ("array", "continuous"):
            low, high = np.nanmin(values[:, place]), np.nanmax(values[:, place])
            ends = [f"under {low:.4g}"] * is_lower + [f"over {high:.4g}"] * is_upper
            found.append(f"{columns[place].name!r} ({' or '.join(ends)})")
    if not found:
        return ""
    return (
        f"Some gaps look like values beyond a limit of detection, in {listed(found, 5)}. Drawing "
        "such gaps from the other columns gives false edges. Run once without those rows, and "
        f"once with the limit written in those cells, and {BOTH_WAYS}."
    )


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
    if missing == "impute" or inputs.is_wide:
        return ~np.isnan(inputs.y).all(axis=1)
    return ~np.isnan(np.hstack([inputs.x, inputs.covariates, inputs.y])).any(axis=1)
