"""Kaplan–Meier estimates for one event, in the groups that one column of X makes."""

from typing import Any, NamedTuple

import numpy as np

from scsl_jax._core.config import Config
from scsl_jax._input.columns import Encoded, encode
from scsl_jax._input.dataset import main_tables
from scsl_jax._input.events.declaration import EventColumns, declared_events
from scsl_jax._input.events.outcomes import Outcome, read_events
from scsl_jax._input.tables import Table, align
from scsl_jax._support.messages import quoted


class FollowUp(NamedTuple):
    """When each member of a group entered and left, and whether it was by the event."""

    entry: np.ndarray
    time: np.ndarray
    happened: np.ndarray

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Each time at which someone left, and the estimated share without the event after it."""
        times, places = np.unique(self.time, return_inverse=True)
        # Whoever enters at the very time of an event was not at risk of it.
        at_risk = np.searchsorted(np.sort(self.entry), times) - self._left_before(times)
        return times, np.cumprod(1 - np.bincount(places, self.happened) / at_risk)

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """How many had entered by each time, and had not left before it."""
        return np.searchsorted(np.sort(self.entry), times, "right") - self._left_before(times)

    def _left_before(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.sort(self.time), times)


def follow_up_by_group(
    X: Any, Y: Any, x: str, y: str, events: EventColumns
) -> tuple[dict[str, FollowUp], str]:
    """The groups of ``x`` by label, without rows that have gaps; and the name of y's time."""
    tables = align(main_tables(X, Y, None, Config(hold="all")))
    declared = {event.name: event for event in declared_events(events, tables, Config())}
    if y not in declared:
        raise ValueError(f"y must be a key of events ({quoted(declared)}), not {y!r}.")
    (outcome,) = read_events(tables["Y"], [declared[y]])
    groups = _groups(_read_column(tables["X"], x), x, outcome)
    if not groups:
        raise ValueError(f"No row has both a value of {x!r} and any follow-up for {y!r}.")
    return groups, declared[y].time


def _read_column(table: Table, x: str) -> list[Encoded]:
    """The column that is called ``x``, or that has a level which a result calls so."""
    import pandas as pd

    frame = pd.DataFrame(table.cells)
    for place, name in enumerate(table.names):
        if name == x or (x not in table.names and str(x).startswith(name)):
            parts = encode(name, frame.iloc[:, place])
            if name == x or any(part.column.name == x for part in parts):
                return parts
    raise ValueError(f"X has no column {x!r}. Its columns are {quoted(table.names)}.")


def _groups(parts: list[Encoded], x: str, outcome: Outcome) -> dict[str, FollowUp]:
    values = np.stack([part.values for part in parts])
    is_used = np.isfinite(values).all(axis=0) & (outcome.time > outcome.entry)
    if not is_used.any():
        return {}
    members = _members(parts, x, is_used)
    columns = outcome.entry, outcome.time, outcome.status
    return {
        label: FollowUp(*(column[rows & is_used] for column in columns))
        for label, rows in members.items()
        if (rows & is_used).any()
    }


def _members(parts: list[Encoded], x: str, is_used: np.ndarray) -> dict[str, np.ndarray]:
    """Each group's rows, the reference first."""
    column, values = parts[0]
    if column.kind == "constant":
        return {"all": np.ones(len(values), bool)}
    if column.kind == "continuous":
        median = np.median(values[is_used])
        if median < values[is_used].max():
            return {f"{x} ≤ {median:.4g}": values <= median, f"{x} > {median:.4g}": values > median}
        return {f"{x} < {median:.4g}": values < median, f"{x} ≥ {median:.4g}": values >= median}
    if column.kind == "binary":
        is_one = values == np.nanmax(values)
        return {f"{x} = {column.zero}": ~is_one, f"{x} = {column.one}": is_one}
    reference = {column.zero: ~np.any([part.values for part in parts], axis=0)}
    levels = {p.column.one: p.values == 1 for p in parts if x in (p.column.name, column.source)}
    return {f"{column.source} = {level}": rows for level, rows in (reference | levels).items()}
