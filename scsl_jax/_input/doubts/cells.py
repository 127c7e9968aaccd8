"""Cells that are unlike the rest of their column: codes for missing, and slips of the hand."""

from collections.abc import Sequence

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.words import tidy
from scsl_jax._support.messages import counted, listed, warn

NINES = {sign * (10.0**digits - 1) for digits in range(1, 10) for sign in (1, -1)}
NINES |= {99.9, 999.9, 99.99, 999.99, -99.9, -999.9, -99.99, -999.99}
# Surveys tell "refused" and "does not know" from "not asked".
CODES = NINES | {8, 77, 88, 97, 98, 777, 888, 997, 998, 7777, 8888, 9997, 9998}
CODES |= {-1, -7, -8, -66, -77, -88, -98, -666, -777, -888, -998, -7777, -8888}
_MOST_WILD, _TAIL = 3, 20


def warn_of_odd_cells(tables: Sequence[tuple[Sequence[Column], np.ndarray]]) -> None:
    """One warning for all codes, and one for all wild cells."""
    codes, wild, remedy = [], [], []
    for columns, values in tables:
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        for position in np.flatnonzero((low < high) & ((low != 0) | (high != 1))).tolist():
            name, column = columns[position].name, values[:, position]
            distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
            is_code = _find_codes(distinct, counts)
            for code, count in zip(distinct[is_code].tolist(), counts[is_code], strict=True):
                codes.append(f"{tidy(code)} in {name!r} ({counted(count, 'row')})")
                remedy.append(f"{name}={tidy(code)}")
            rest = distinct[~is_code]
            if (is_wild := _find_wild(rest, counts[~is_code])).any():
                far = ", ".join(f"{value:g}" for value in rest[is_wild])
                near = rest[~is_wild]
                wild.append(f"{far} in {name!r} (the rest lie from {near[0]:g} to {near[-1]:g})")
    if codes:
        warn(
            f"Some numbers look like codes for missing: {listed(codes, 5)}. As numbers they can "
            f"give false edges. If they are codes, make them NaN, or pass --na {remedy[0]!r} for "
            "one column, or just the code for all."
        )
    if wild:
        warn(
            f"Some cells lie far from all others in their column: {listed(wild, 5)}. "
            "If they are mistakes, correct them or make them missing."
        )


def _find_codes(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Which of a column's sorted values are usual codes, and do not belong with the others."""
    is_usual = np.isin(distinct, list(CODES))
    found = np.zeros_like(is_usual)
    if len(distinct) == 2:  # any two numbers serve for a binary column
        return is_usual & ((distinct <= -9) | (distinct >= 99)) & ~is_usual[::-1]
    plain = np.flatnonzero(~is_usual)
    if len(plain) < 2:
        return found

    first, last = plain[0], plain[-1]
    above = _codes_beyond(distinct[first:], counts[first:], last - first)
    below = _codes_beyond(-distinct[last::-1], counts[last::-1], last - first)
    if first and distinct[first - 1] <= -7 and distinct[first] >= 0:  # nothing else is negative
        lowest = np.repeat(distinct[first:][:10], counts[first:][:10].clip(max=10))[:10]
        if counts[:first].sum() >= 3 or lowest[0] - distinct[first - 1] > 2 * np.ptp(lowest):
            below = first
    found[:below] = found[len(found) - above :] = True

    # Within the range, a code shows as a spike.
    for i in np.flatnonzero(is_usual & (counts >= 10)):
        if first < i < last and distinct[i] in NINES and distinct[i] != 9:
            around = np.r_[counts[max(i - 10, 0) : i], counts[i + 1 : i + 11]]
            found[i] = counts[i] > 5 * around.max()
    return found


def _codes_beyond(values: np.ndarray, counts: np.ndarray, last: int) -> int:
    """How many of the largest values stand apart. Only those after ``last`` can be codes."""
    for i in range(last + 1, len(values)):
        gap, spread = values[i] - values[i - 1], values[i - 1] - values[0]
        step = np.diff(values[max(i - 6, 0) : i]).max()
        cells = counts[i:].sum()
        is_far = gap > 2 * step and gap >= spread * (1 if cells >= 3 else 3)
        is_spike = gap >= 2 * step and cells >= max(8, 3 * counts[max(i - 2, 0) : i].max())
        if is_far or is_spike:
            return len(values) - i
    return 0


def _find_wild(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Which values lie further out than even a power-law tail, fitted to the next few, allows.

    With distances d_1 ≥ d_2 ≥ … from the median, i·log(d_i / d_i+1) are then exponential with one
    mean: Hill (1975). The smallest step is added to each distance, for the sake of counts.
    """
    nothing = np.zeros(len(distinct), bool)
    if len(distinct) < 3:
        return nothing
    median = distinct[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    distances = np.abs(distinct - median)
    size = _MOST_WILD + _TAIL + 1
    ends = np.unique(np.r_[:size, -size:0] % len(distinct))
    outer = ends[np.argsort(-distances[ends])]
    tail = np.repeat(distances[outer], np.minimum(counts[outer], size))[:size]
    if len(tail := tail[tail > 0]) < size / 2:
        return nothing
    jumps = -np.diff(np.log(tail + np.diff(distinct).min()))
    spacings = jumps * np.arange(1, len(tail))
    for i in reversed(range(_MOST_WILD)):
        if jumps[i] > np.log(3) and spacings[i] > 6.5 * spacings[i + 1 :].mean():
            return distances >= tail[i]
    return nothing
