"""Declared events whose columns would mislead."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from scsl_jax._core.columns.data import Events
from scsl_jax._input.advice import FEWER_COLUMNS
from scsl_jax._input.columns import Column
from scsl_jax._input.doubts import relations
from scsl_jax._support.messages import counted, listed, warn

_FEWEST_EVENTS = 10
_EVENTS_PER_COLUMN = 2
_FEWEST_ROWS = 20  # to show a pattern
_ALIKE = 0.95


def warn_of_few_events(names: Sequence[str], counts: np.ndarray, width: int, where: str) -> None:
    """It is the events, and not the rows, that a model of hazards learns from."""
    wanted = max(_FEWEST_EVENTS, _EVENTS_PER_COLUMN * width)
    few = [f"{name!r} ({n:,.0f})" for name, n in zip(names, counts, strict=True) if n < wanted]
    if few:
        warn(
            f"{where}Some outcomes have very few events for {counted(width, 'column')}: "
            f"{listed(few)}. With under {wanted:,}, their tests have little power and their hazard "
            f"ratios are rough. {FEWER_COLUMNS}"
        )


def warn_of_other_origins(columns: Sequence[Column], values: np.ndarray, events: Events) -> None:
    """An event that is timed only after another, yet often earlier, is counted from that one."""
    times = values[:, events.places]
    for first, later in permutations(range(len(events.places)), 2):
        is_timed, is_known = ~np.isnan(times[:, later]), ~np.isnan(times[:, first])
        happened = events.status[:, first] == 1
        without = is_timed[is_known & ~happened]
        if len(without) < _FEWEST_ROWS or without.mean() > 0.05 or not is_timed[happened].any():
            continue
        both = is_timed & happened
        is_late = (events.entry[both, later] >= times[both, first]).mean() > 0.95
        if both.sum() > happened.sum() / 2 and not is_late:
            a, b = (columns[events.places[e]].name for e in (first, later))
            warn(
                f"Event {b!r} has a time only for those who had {a!r}. All times need one origin: "
                f"if it is counted from {a!r}, add that time to it. Then give the time of {a!r} as "
                f'its entry, and set missing to "impute", so that the others stay in for {a!r}.'
            )


def warn_of_hindsight(columns: Sequence[Column], values: np.ndarray, events: Events) -> None:
    """Name the plain outcomes that restate an event's time or its status."""
    plain = [k for k in range(len(columns)) if k not in events.places]
    rows = relations.spread_out(np.arange(len(values)))
    values = values[rows]
    found = [
        f"{columns[k].source!r} from {columns[place].name!r}"
        for place, status in zip(events.places, events.status[rows].T, strict=True)
        for k in plain
        if _restates(values[:, k], values[:, place], status)
    ]
    if found:
        warn(
            f"Some outcomes seem derived from an event: {listed(dict.fromkeys(found), 4)}. An "
            "outcome that is not an event counts as known at time 0, so holding it fixed erases "
            "the event's true edges. Drop it, unless it was indeed measured at time 0."
        )


def _restates(outcome: np.ndarray, time: np.ndarray, status: np.ndarray) -> bool:
    known = ~np.isnan(outcome + time)
    if known.sum() < 2 * _FEWEST_ROWS:
        return False
    table = np.column_stack([outcome, time, status])[known]
    unit = relations.standardised(table)
    is_alike = np.abs(unit[:, 0] @ unit[:, 1:]).max() > _ALIKE
    return bool(is_alike) or any(
        found.column == 0 for found in relations.find_rescalings(table[:, :2])
    )
