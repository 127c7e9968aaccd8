"""What ``events=`` says: which columns of which table make each event."""

from collections import defaultdict
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

from scsl_jax._core.config import Config
from scsl_jax._input.tables import Table
from scsl_jax._support.messages import quoted

EventColumns = Mapping[str, tuple[str | int, ...]]
"""For each event's name, the columns of its time, its status and perhaps its entry."""

_EXAMPLE = 'events={"death": ("os_months", "os_status")}'


class Event(NamedTuple):
    """An event, and the names of its columns."""

    name: str
    time: str
    status: str
    entry: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name in self[1:] if name is not None)


def declared_events(events: Any, tables: Mapping[str, Table], cfg: Config) -> list[Event]:
    """Check ``events=``. ``tables`` are the tiers, earliest first, and perhaps the covariates."""
    if events is None:
        return []
    if not isinstance(events, Mapping):
        raise TypeError(f"events must be a dict, as in {_EXAMPLE}, not {type(events).__name__}.")
    if not events:
        return []
    require_mode_for_events(cfg)
    found = [_event(name, columns, tables) for name, columns in events.items()]
    _refuse_double_use(found)
    _refuse_taken_names(found, tables)
    return found


def last_tier(tables: Mapping[str, Table]) -> str:
    """The only table that may hold events: those of any other would be plain regressors."""
    return [argument for argument in tables if argument != "covariates"][-1]


def require_mode_for_events(cfg: Config) -> None:
    unfit = {
        f"predictor={cfg.predictor!r}": cfg.predictor != "linear",
        "refit=False": not cfg.refit,
        "sets='ordered'": cfg.sets == "ordered",
    }
    if settings := [setting for setting, is_set in unfit.items() if is_set]:
        raise ValueError(
            f"Events cannot be analysed with {' or '.join(settings)}. They need "
            "predictor='linear', refit=True and sets='all', which are the defaults: use Config(), "
            "and not Config.paper() or --paper."
        )


def _event(name: Any, columns: Any, tables: Mapping[str, Table]) -> Event:
    if not isinstance(name, str) or not name.strip():
        raise TypeError(f"events: each key must be a name, as in {_EXAMPLE}, not {name!r}.")
    if not isinstance(columns, tuple | list) or len(columns) not in (2, 3):
        raise ValueError(
            f"Event {name!r} needs two or three columns, in the order (time, status) or "
            f"(time, status, entry), as in {_EXAMPLE}."
        )
    event = Event(name, *(_column(name, column, tables) for column in columns))
    if len(set(event.columns)) < len(event.columns):
        raise ValueError(
            f"Event {name!r} names a column twice: {quoted(event.columns)}. "
            "Give one for its time and another for its status."
        )
    return event


def _column(event: str, column: Any, tables: Mapping[str, Table]) -> str:
    argument = last_tier(tables)
    names = tables[argument].names
    if isinstance(column, Integral) and not isinstance(column, bool):
        place = int(column)
        by_position = names[place] if -len(names) <= place < len(names) else None
        if str(place) in names and by_position != str(place):
            raise ValueError(
                f"Event {event!r}: {place} could be a position or a name in {argument}. "
                f"Give names as text, such as '{place}'."
            )
        if by_position is None:
            raise ValueError(
                f"Event {event!r}: {argument} has no column at position {place}. "
                f"Its positions run from 0 to {len(names) - 1}."
            )
        return by_position
    if not isinstance(column, str):
        raise TypeError(
            f"Event {event!r}: give each column by its name or position in {argument}, "
            f"as in {_EXAMPLE}, and not as a {type(column).__name__}."
        )
    if column in names:
        return column
    if owner := next((other for other, table in tables.items() if column in table.names), None):
        raise ValueError(
            f"Event {event!r}: column {column!r} is in {owner}, where a censored time would be "
            f"held fixed as a plain number. Move the event's columns to {argument}: events there "
            "are conditioned on each other in the order in which they happen."
        )
    alike = [name for name in names if name.casefold() == column.casefold()]
    hint = f"Did you mean {alike[0]!r}?" if alike else f"Its columns are {quoted(names)}."
    raise ValueError(f"Event {event!r}: {argument} has no column {column!r}. {hint}")


def _refuse_double_use(events: list[Event]) -> None:
    """Events may share a time or an entry, and one's time may be another's entry."""
    times = {name for event in events for name in (event.time, event.entry)}
    if both := [event.status for event in events if event.status in times]:
        raise ValueError(
            f"events: column {both[0]!r} is given as a status and as a time. "
            "The order is (time, status) or (time, status, entry)."
        )
    by_columns = defaultdict(list)
    for event in events:
        by_columns[event.time, event.status].append(event.name)
    if twins := [names for names in by_columns.values() if len(names) > 1]:
        raise ValueError(
            f"Events {quoted(twins[0])} have the same time and status. Keep one or, if they "
            "compete, give each a status column of its own."
        )


def _refuse_taken_names(events: list[Event], tables: Mapping[str, Table]) -> None:
    used = {name for event in events for name in event.columns}
    for argument, table in tables.items():
        for event in events:
            if event.name in table.names and event.name not in used:
                raise ValueError(
                    f"Event {event.name!r} has the name of another column of {argument}. "
                    "Give the event another name, or leave that column out."
                )
