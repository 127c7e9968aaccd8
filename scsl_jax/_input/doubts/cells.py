"""Cells that are unlike the rest of their column: codes for missing, and slips of the hand."""

from collections.abc import Sequence

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.words import tidy
from scsl_jax._support.messages import counted, listed, warn

NINES = {sign * (10.0**digits - 1) for digits in range(1, 10) for sign in (1, -1)}
NINES |= {99.9, 999.9, 99.99, 999.99, -99.9, -999.9, -99.99, -999.99}
# Surveys tell "refused" and "does not know" from "not asked".
_HIGH = 8, 77, 88, 97, 98, 777, 888, 997, 998, 7777, 8888, 9997, 9998
_LOW = -1, -7, -8, -66, -77, -88, -98, -666, -777, -888, -998, -7777, -8888
CODES = np.array([*NINES, *_HIGH, *_LOW])
_MOST_WILD, _TAIL = 3, 20


def warn_of_odd_cells(tables: Sequence[tuple[Sequence[Column], np.ndarray]]) -> None:
    """One warning for all codes, and one for all wild cells."""
    codes, wild, remedy = [], [], []
    for columns, values in tables:
        lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
        is_plain = (lowest == 0) & (highest == 1)
        is_plain |= np.array([column.kind == "absorbed" for column in columns], bool)
        for position in np.flatnonzero((lowest < highest) & ~is_plain).tolist():
            name, cells = columns[position].name, np.sort(values[:, position])
            cells = cells[: cells.searchsorted(np.inf)]  # gaps sort last
            is_event = columns[position].kind == "event"
            for code in _find_codes(cells):
                rest = cells[cells != code]
                if is_event and code < 1.5 * cells[~np.isin(cells, CODES)].max(initial=0):
                    continue  # follow-up often ends at one time for many
                codes.append(f"{tidy(code)} in {name!r} ({counted(len(cells) - len(rest), 'row')})")
                remedy.append(f"{name}={tidy(code)}")
                cells = rest
            # A long wait for an event is no slip.
            if not is_event and (far := _find_wild(cells)):
                low, high = cells[~np.isin(cells, far)][[0, -1]]
                shown = ", ".join(f"{value:g}" for value in far)
                wild.append(f"{shown} in {name!r} (the rest lie from {low:g} to {high:g})")
    if codes:
        warn(
            f"Some numbers look like codes for missing: {listed(codes, 5)}. As numbers they can "
            f"give false edges. If they are codes, make them NaN, or pass --na {remedy[0]!r} for "
            "one column, or just the code for all. But a code for 'none' is 0, and one for too "
            "low or too high to measure is a limit, such as '<0.5': as gaps they would mislead."
        )
    if wild:
        warn(
            f"Some cells lie far from all others in their column: {listed(wild, 5)}. "
            "If they are mistakes, correct them or make them missing."
        )


def _find_codes(cells: np.ndarray) -> list[float]:
    """Those of a column's sorted cells that are usual codes, and do not belong with the others."""
    if not (cells[cells[:-1].searchsorted(CODES)] == CODES).any():
        return []
    distinct, counts = np.unique(cells, return_counts=True)
    is_usual, found = np.isin(distinct, CODES), np.zeros(len(distinct), bool)
    if len(distinct) == 2:  # any two numbers serve for a binary column
        return distinct[is_usual & ((distinct <= -9) | (distinct >= 99)) & ~is_usual[::-1]].tolist()
    plain = np.flatnonzero(~is_usual)
    if len(plain) < 2:
        return []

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
    return distinct[found].tolist()


def _codes_beyond(values: np.ndarray, counts: np.ndarray, last: int) -> int:
    """How many of the largest values stand apart. Only those after ``last`` can be codes."""
    for i in range(last + 1, len(values)):
        gap, spread = values[i] - values[i - 1], values[i - 1] - values[0]
        step = np.diff(values[max(i - 6, 0) : i]).max()
        is_far = gap > 2 * step and gap >= spread * (1 if counts[i:].sum() >= 3 else 3)
        is_spike = gap >= 2 * step and counts[i:].max() >= max(8, 3 * counts[:i][-2:].max())
        if is_far or is_spike:
            return len(values) - i
    return 0


def _find_wild(cells: np.ndarray) -> list[float]:
    """Sorted cells that lie further out than even a power law, fitted to the next few, allows.

    With distances d_1 ≥ d_2 ≥ … from the median, i·log(d_i / d_i+1) are then exponential with one
    mean: Hill (1975). The smallest step is added to each distance, for the sake of counts.
    """
    size, median = _MOST_WILD + _TAIL + 1, cells[len(cells) // 2]
    ends = np.concatenate([cells[:size], cells[size:][-size:]])
    distances = np.abs(ends - median)
    tail = -np.sort(-distances[distances > 0])[:size]
    if len(tail) < size / 2 or tail[0] < 3 * tail[_MOST_WILD]:
        return []
    jumps = -np.diff(np.log(tail + np.diff(np.unique(cells)).min()))
    spacings = jumps * np.arange(1, len(tail))
    usual = np.median(np.abs(cells - median))
    for i in reversed(range(_MOST_WILD)):
        beats_power_law = jumps[i] > np.log(3) and spacings[i] > 12 * spacings[i + 1 :].mean()
        # With few rows even a normal tail fits a slow power, so some jumps are always too far.
        if beats_power_law or jumps[i] > np.log(10 if tail[i + 1] < 5 * usual else 100):
            return np.unique(ends[distances >= tail[i]]).tolist()
    return []
