"""Finding the columns of a matrix that were computed from its other columns."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

ROWS = 4000
"""How many rows are looked at."""
SLACK = 0.02
"""The share of a column's variation that may be left over."""
_FEWEST = 10  # rows that differ from a column's usual value
_MOST_STEPS = 30


class Derived(NamedTuple):
    """A column, and those that nearly determine it, by position."""

    column: int
    sources: tuple[int, ...]


def spread_out(rows: np.ndarray, most: int = ROWS) -> np.ndarray:
    """At most ``most`` of them, from all through the table."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]


def standardised(values: np.ndarray) -> np.ndarray:
    """Columns of mean 0 and length 1, with 0 for a gap and for a constant."""
    low = np.fmin.reduce(values)
    spread = np.fmax.reduce(values) - low
    unit = values - low
    unit /= np.where(spread > 0, spread, 1)
    if (gaps := np.isnan(unit)).any():
        means = np.nansum(unit, axis=0) / np.maximum((~gaps).sum(axis=0), 1)
        np.copyto(unit, means, where=gaps)
    unit -= unit.mean(axis=0)
    length = np.sqrt(np.einsum("ij,ij->j", unit, unit))
    unit /= np.where(length > 0, length, 1)
    return unit


def precision_of(gram: np.ndarray) -> np.ndarray:
    """The inverse of a correlation matrix, which may be singular."""
    return np.linalg.inv(gram + 1e-9 * np.eye(len(gram)))


def find_sums(values: np.ndarray, given: Sequence[np.ndarray] = ()) -> Iterator[Derived]:
    """Weighted sums, perhaps rounded, and products and ratios.

    Columns that only follow the same ``given`` ones closely are not derived from each other.
    """
    for scaled in _scales(values):
        unit = standardised(scaled)
        precision = precision_of(unit.T @ unit)
        left = len(unit) / (len(unit) - unit.shape[1]) / np.diag(precision)  # 1 − R², adjusted
        suspects = [
            k
            for k in np.flatnonzero(left < 0.25).tolist()
            if _unusual_rows(values[:, k]) >= _FEWEST
        ]
        close = [k for k in suspects if left[k] < SLACK / 2]
        if close and given:
            beyond = _left_beyond(unit, np.hstack(given))
            close = [k for k in close if beyond[k] < 5 * SLACK]
        for k in suspects:
            residuals = unit @ (precision[k] / precision[k, k])
            if k in close or (scaled is values and _is_rounded(values[:, k], residuals)):
                partial = precision[k] ** 2 / np.diag(precision) / precision[k, k]
                yield _from(k, partial > 0.1)


def find_extremes(values: np.ndarray) -> Iterator[Derived]:
    """The largest or smallest of several columns."""
    graded = np.flatnonzero(_is_graded(values))
    for signed in (values[:, graded], -values[:, graded]):
        for k, column in zip(graded.tolist(), signed.T, strict=True):
            below = (signed[:100] <= column[:100, None]).all(axis=0) & (graded != k)
            if below.any():
                below[below] = (signed[:, below] <= column[:, None]).all(axis=0)
                highest = signed[:, below].max(axis=1, initial=-np.inf)
                if np.count_nonzero(highest != column) < SLACK * _unusual_rows(column):
                    yield Derived(k, tuple(graded[below]))


def find_unions(values: np.ndarray) -> Iterator[Derived]:
    """Binary columns that say "any", "all" or "none" of other columns."""
    rows, width = values.shape
    # Each column makes two claims: above its lowest value, and at it.
    present = values > values.min(axis=0)
    claims = np.hstack([present, ~present]).astype(np.float32)
    both, owners = claims.T @ claims, np.tile(np.arange(width), 2)
    sizes = np.diag(both)
    rarer = np.minimum(sizes, rows - sizes)
    for k in np.flatnonzero(~_is_graded(values)[owners] & (rarer >= _FEWEST)):
        slack = SLACK * rarer[k]
        within = sizes - both[k] <= np.minimum(slack, SLACK * sizes)
        within &= (sizes > 0) & (owners != owners[k])
        if sizes[within].sum() < sizes[k] - slack:
            continue
        # Among many rare columns, some that avoid a few rows will cover all the others by chance.
        choices = math.log(math.comb(width, min(within.sum(), width)))
        is_telling = (rows - sizes[k]) * sizes[within].sum() / rows > choices + 5
        # Nor does it take more than chance to mend a few rows of a close likeness.
        is_telling &= not slack < _nearest(present, owners[k]) < _FEWEST
        if is_telling and np.count_nonzero(claims[:, within].any(axis=1) != claims[:, k]) <= slack:
            yield Derived(owners[k], tuple(owners[within]))


def find_rescalings(values: np.ndarray) -> Iterator[Derived]:
    """Columns that rise or fall with one other column alone: its log, its tertile, a cut-off."""

    def follow(table: np.ndarray, j: int) -> np.ndarray:
        steps = np.diff(table[np.argsort(table[:, j])], axis=0)
        is_monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
        return is_monotone & ~steps[steps[:, j] == 0].any(axis=0)

    varies = values.min(axis=0) < values.max(axis=0)
    for j in np.flatnonzero(_is_graded(values)).tolist():
        for k in np.flatnonzero(varies & follow(values[:200], j)).tolist():
            if (
                k != j
                and follow(values[:, [j, k]], 0)[1]
                and _unusual_rows(values[:, k]) >= _FEWEST
            ):
                yield Derived(k, (j,))


def find_thresholds(values: np.ndarray) -> Iterator[Derived]:
    """Columns of few values that step with a weighted sum of others, as "three or more" does."""
    unit, width = standardised(values), values.shape[1]
    left = 1 / np.diag(precision_of(unit.T @ unit))
    signs = unit > 0
    for k in np.flatnonzero(left < 0.75).tolist():
        if len(np.unique(values[:200, k])) > _MOST_STEPS:
            continue
        is_one, others = signs[:, k], np.arange(width) != k
        ones, zeros = np.flatnonzero(is_one), np.flatnonzero(~is_one)
        # Fewer rows could be set apart by chance.
        if min(len(ones), len(zeros), _nearest(signs, k) * 3) < max(3 * width, 2 * _FEWEST):
            continue
        few = np.r_[spread_out(ones, 100 + 4 * width), spread_out(zeros, 100 + 4 * width)]
        if _separating_slopes(unit[few] * others, is_one[few]).any():  # a cheap trial
            slopes = _separating_slopes(unit * others, is_one)
            falls = np.diff(values[np.argsort(unit @ slopes), k]) < 0  # at its other steps
            if slopes.any() and falls.mean() < 0.15:
                yield _from(k, np.abs(slopes) > np.abs(slopes).max() / 5)


def _nearest(signs: np.ndarray, k: int) -> int:
    """In how many rows one column differs from the likest other, or from its opposite."""
    differences = np.delete(np.count_nonzero(signs != signs[:, [k]], axis=0), k)
    return np.minimum(differences, len(signs) - differences).min()


def _separating_slopes(unit: np.ndarray, is_one: np.ndarray) -> np.ndarray:
    """Logistic regression by Newton's method. Gives zeros if its loss levels off."""
    design = np.column_stack([np.full(len(unit), len(unit) ** -0.5), unit])
    slopes, signs, before = np.zeros(design.shape[1]), np.where(is_one, 1, -1), np.inf
    slack = SLACK / 2 * min(is_one.sum(), (~is_one).sum())
    for _ in range(20):
        margins = signs * (design @ slopes)
        if np.count_nonzero(margins <= 0) <= slack:
            return slopes[1:]
        wrong = 1 / (1 + np.exp(margins.clip(-30, 30)))
        if wrong.sum() > 0.9 * before:
            break
        hessian = design.T @ (design * (wrong * (1 - wrong))[:, None])
        slopes += precision_of(hessian) @ (design.T @ (signs * wrong))
        before = wrong.sum()
    return np.zeros(unit.shape[1])


def _scales(values: np.ndarray) -> Iterator[np.ndarray]:
    """The columns as they are, then with logs of those that are positive."""
    yield values
    graded = _is_graded(values)
    if (positive := graded & (values.min(axis=0) > 0)).sum() > 1:
        yield np.log(values, out=values.copy(), where=positive)


def _left_beyond(unit: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The share of each column that the others leave, of what the ``given`` ones leave."""
    if len(unit) < 2 * (unit.shape[1] + given.shape[1]):
        return np.zeros(unit.shape[1])
    basis = standardised(given)
    cross = basis.T @ unit
    partial = unit.T @ unit - cross.T @ precision_of(basis.T @ basis) @ cross
    return 1 / (np.diag(precision_of(partial)) * np.maximum(np.diag(partial), 1e-9))


def _is_rounded(column: np.ndarray, residuals: np.ndarray) -> bool:
    """Whether a column is its own prediction, to the nearest of its steps."""
    distinct = np.unique(column)
    errors = np.abs(residuals) * np.linalg.norm(column - column.mean())
    misses = np.count_nonzero(errors > 0.6 * np.diff(distinct).min())
    return len(distinct) > 2 and bool(misses < SLACK * _unusual_rows(column))


def _unusual_rows(column: np.ndarray) -> int:
    """How many rows do not hold the column's commonest value."""
    return len(column) - int(np.unique(column, return_counts=True)[1].max())


def _is_graded(values: np.ndarray) -> np.ndarray:
    """Which columns have more than two values."""
    return ((values.min(axis=0) < values) & (values < values.max(axis=0))).any(axis=0)


def _from(k: int, chosen: np.ndarray) -> Derived:
    return Derived(k, tuple(i for i in np.flatnonzero(chosen).tolist() if i != k))
