"""Each event's columns as one outcome, checked if they can be seen and made safe if traced."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.events.cells import Cells
from scsl_jax._input.events.declaration import Event
from scsl_jax._input.events.status import read_status
from scsl_jax._input.events.times import Times, check_units, read_times
from scsl_jax._input.tables import Table
from scsl_jax._support.messages import quoted, warn
from scsl_jax._support.tracing import is_traced

_FEWEST_ROWS = 20  # to show a pattern of gaps


class Outcome(NamedTuple):
    """Only the time marks a gap, with NaN. The status is then 0, and the entry −inf."""

    column: Column
    time: Any
    status: Any
    entry: Any


def read_events(table: Table, events: Sequence[Event]) -> list[Outcome]:
    if is_traced(table.cells):
        return [_traced(table, event) for event in events]
    users = {name: e.name for e in events for name in (e.time, e.entry) if name is not None}
    times = {name: read_times(Cells.of(table, event, name)) for name, event in users.items()}
    check_units(times)
    return [_checked(table, event, times) for event in events]


def _checked(table: Table, event: Event, times: dict[str, Times]) -> Outcome:
    status = read_status(Cells.of(table, event.name, event.status))
    time = times[event.time].values
    entry = np.full(len(time), -np.inf) if event.entry is None else times[event.entry].values
    cells = Cells.of(table, event.name, event.time)
    if (is_negative := np.isfinite(time) & (time < 0)).any():
        raise cells.error(
            f"has a negative time, {time[is_negative][0]:g}, in {cells.first(is_negative)}. "
            "Correct it, or make it missing (--na reads a code as missing)."
        )
    if (is_early := np.isfinite(time) & np.isfinite(entry) & (time < entry)).any():
        raise cells.error(
            f"has the time {time[is_early][0]:g} in {cells.first(is_early)}, which is before its "
            f"entry at {entry[is_early][0]:g} in {event.entry!r}. Measure both from one origin, "
            "or make the time missing. The order is (time, status, entry)."
        )
    column = Column(event.name, event.name, "event", status.one, status.zero)
    outcome = _with_gaps(np, column, time, status.happened, entry)
    if np.isnan(outcome.time).all():
        raise cells.error(
            f"has no row with both a time and a status in {event.status!r}. Leave the event out."
        )
    _warn_of_one_sided_gaps(event.name, event.time, time, status.happened)
    return outcome


def _warn_of_one_sided_gaps(event: str, name: str, time: np.ndarray, status: np.ndarray) -> None:
    """Registries keep the time of death in one column, and that of last contact in another."""
    sides = {"who had the event": time[status == 1], "who were censored": time[status == 0]}
    lacking = {
        who: ~np.isfinite(times) for who, times in sides.items() if len(times) >= _FEWEST_ROWS
    }
    shares = {who: gaps.mean() for who, gaps in lacking.items()}
    if shares and max(shares.values()) - min(shares.values()) > 0.5:
        who = max(shares, key=shares.__getitem__)
        warn(
            f"Event {event!r}: {quoted([name])} has no time for {lacking[who].sum():,} of the "
            f"{len(lacking[who]):,} {who}, and leaving them out biases every test. Make one column "
            "with the time of the event, or else of the last follow-up."
        )


def _traced(table: Table, event: Event) -> Outcome:
    time, status, *late = (table.cells[:, table.names.index(name)] for name in event.columns)
    is_one_or_two = (status == 1) | (status == 2) | ~jnp.isfinite(status)
    status = jnp.where(is_one_or_two.all() & (status == 2).any(), status - 1, status)
    entry = late[0] if late else jnp.full_like(time, -jnp.inf)
    return _with_gaps(jnp, Column(event.name, event.name, "event", "1", "0"), time, status, entry)


def _with_gaps(xp: Any, column: Column, time: Any, status: Any, entry: Any) -> Outcome:
    is_known = xp.isfinite(time) & (time >= 0) & (time >= entry) & ((status == 0) | (status == 1))
    return Outcome(
        column,
        xp.where(is_known, time, np.nan),
        xp.where(is_known, status, 0.0),
        xp.where(is_known, entry, -np.inf),
    )
