"""Signs that neighbouring rows depend on each other, as files are sorted by donor, family or date.

A test's variance grows by 2 Σ ρx(l) ρy(l), over the lags l of its two residuals' autocorrelations.
So it takes dependence on both sides to do harm.
"""

from collections.abc import Sequence

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.doubts.relations import precision_of, standardised
from scsl_jax._support.messages import quoted, warn

_ROWS, _FEWEST_ROWS, _LAGS = 10_000, 60, 50
_FAINT = 0.07  # an autocorrelation that could not add the next much
_HARMFUL = 0.2  # added to a variance of 1, it makes a level of 5% into 7.4%
_SURE = 4.0  # a t-value
_PIECES = 30  # of a trend along a column that the table is sorted by
_RUNS = 0.3  # the share of rows, beyond chance, that repeat the one before

_REMEDY = (
    "If rows come from one patient, donor, family or site, p-values will be too small: give their "
    "labels as clusters= (--clusters). Cut a series in time into 20 or more blocks, each much "
    "longer than its memory, such as clusters=np.arange(len(X)) * 30 // len(X)."
)

Part = tuple[Sequence[Column], np.ndarray]


def warn_of_dependent_rows(x: Part, y: Part, covariates: Part | None) -> None:
    first = max((len(x[1]) - _ROWS) // 2, 0)
    parts = [part for part in (x, y, covariates) if part]
    if len(x[1]) < _FEWEST_ROWS or not _are_neighbours_alike(x[1][first : first + _ROWS]):
        return
    columns = [column for own, _ in parts for column in own]
    values = np.hstack([own[first : first + _ROWS] for _, own in parts])
    p, m, keys = len(x[0]), len(y[0]), _sort_keys(values)
    if not keys.any() and (repeats := _runs(values[:, :p])):
        warn(f"Rows of X repeat in runs: {repeats:.0%} equal the row before. {_REMEDY}")
    elif len(values) > 2 * len(columns) and _are_neighbours_alike(values[:, p : p + m]):
        residuals = _residuals(values, keys, [column.kind == "absorbed" for column in columns])
        if pair := _most_harmed(residuals[:, :p], residuals[:, p : p + m]):
            names = quoted([columns[pair[0]].name, columns[p + pair[1]].name])
            warn(f"Neighbouring rows are alike, as in {names}, so not independent. {_REMEDY}")


def _are_neighbours_alike(values: np.ndarray) -> bool:
    unit = standardised(values)
    return bool(np.einsum("ij,ij->j", unit[1:], unit[:-1]).max() > _FAINT)


def _sort_keys(values: np.ndarray) -> np.ndarray:
    """Which columns only rise or only fall."""
    steps = np.diff(values, axis=0)
    return (steps > 0).any(axis=0) != (steps < 0).any(axis=0)


def _runs(x: np.ndarray) -> float:
    """The share of rows that equal the one before, if that is far beyond chance; else 0."""
    x = np.nan_to_num(x, nan=np.pi)
    shuffled = np.random.default_rng(0).permutation(x)
    share, chance = ((rows[1:] == rows[:-1]).all(axis=1).mean() for rows in (x, shuffled))
    excess = share - chance
    return share if excess > max(_RUNS * (1 - chance), _SURE / np.sqrt(len(x))) else 0


def _residuals(values: np.ndarray, keys: np.ndarray, is_label: Sequence[bool]) -> np.ndarray:
    """Each column's ranks, given all the others, and given any trend along a sorted one."""
    import pandas as pd

    frame = pd.DataFrame(standardised(pd.DataFrame(values).rank().to_numpy()))
    for place in np.flatnonzero(keys | is_label).tolist():
        if is_label[place] or len(np.unique(values[:, place])) <= _PIECES:
            frame -= frame.groupby(values[:, place], dropna=False).transform("mean")
        else:
            window = max(len(frame) // _PIECES, 10)
            frame -= frame.rolling(window, center=True, min_periods=1).mean()
    unit = standardised(frame.round(12).to_numpy()) * ~keys
    return standardised(unit @ precision_of(unit.T @ unit + 1e-3 * np.eye(len(keys))))


def _most_harmed(x: np.ndarray, y: np.ndarray) -> tuple[int, int] | None:
    lags = range(1, min(_LAGS, len(x) // 20) + 1)
    of_x, of_y = (
        np.array([np.einsum("ij,ij->j", r[lag:], r[:-lag]) for lag in lags]) for r in (x, y)
    )
    added = 2 * of_x.T @ of_y
    for place in np.argsort(-added, axis=None)[:5]:
        j, k = divmod(int(place), y.shape[1])
        if added[j, k] > _HARMFUL and min(_t(x[:, j], of_y[:, k]), _t(y[:, k], of_x[:, j])) > _SURE:
            return j, k
    return None


def _t(residuals: np.ndarray, weights: np.ndarray) -> float:
    """Of a weighted sum of autocorrelations, by its own terms, as two rare carriers may meet."""
    terms = residuals * np.convolve(residuals, np.append(0, weights))[: len(residuals)]
    return terms.sum() / np.sqrt(np.sum(terms**2) + 1e-30)
