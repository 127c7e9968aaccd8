"""Columns that look like a time and its status, by name and by value, yet are in no event."""

import json
import re
import shlex
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.events.declaration import Event
from scsl_jax._input.events.status import meaning_of
from scsl_jax._support.messages import listed, quoted, warn

_CALENDAR = {"day", "week", "month", "year"}
_TIME = _CALENDAR | {"days", "weeks", "months", "years", "mos", "yrs", "time", "times", "t"}
_TIME |= {"duration", "tte", "followup", "follow", "fu", "aval"}
_STATUS = {"status", "stat", "event", "ind", "indicator", "delta", "observed", "occurred"}
_STATUS |= {"censor", "censored", "cens", "cnsr"}
_FILLERS = {"to", "until", "of", "in", "at", "is", "up", "last", "contact", "patient"}
_DEATH = {"os", "overall", "survival", "surv", "vital", "death", "dead", "died", "deceased"}
_DEATH |= {"mortality", "alive"}
_ENDPOINT = re.compile(
    r"[pdre]fs|[pd]fi|dss|css|dmfs|mfs|ttp|(relaps|recur|progress|remission|metasta|fail)[a-z]*"
)
_FEWEST_TIMES = 6


class _Name(NamedTuple):
    words: list[str]
    subject: list[str]
    """The words that say of what: "relapse" in "days_to_relapse"."""

    @property
    def is_death(self) -> bool:
        return bool(self.subject) and set(self.subject) <= _DEATH

    @property
    def is_endpoint(self) -> bool:
        return any(word in _DEATH or _ENDPOINT.fullmatch(word) for word in self.subject)


def find_undeclared(
    columns: Sequence[Column], values: np.ndarray, taken: Collection[str]
) -> list[Event]:
    """The likely events among some outcomes, under names that are not ``taken`` by others."""
    names = {k: _parse(c.name) for k, c in enumerate(columns) if c.kind in ("continuous", "binary")}
    times = [k for k, name in names.items() if _names_a_time(name) and _is_time(values[:, k])]
    found: list[Event] = []
    for k, name in names.items():
        if not times or not _is_status(columns[k]):
            continue
        fits = {t: _fit(names[t], name, values[:, t], values[:, k]) for t in times}
        if fits[best := max(fits, key=fits.__getitem__)]:
            own = columns[best].name, columns[k].name
            subject = name if name.subject else names[best]
            label = "death" if subject.is_death else "_".join(subject.subject) or "event"
            is_free = label not in {*taken, *(event.name for event in found)} - {own[1]}
            found.append(Event(label if is_free else own[1], *own))
    return found


def warn_of_undeclared(found: Sequence[Event], declared: Sequence[Event], is_last: bool) -> None:
    """Give the whole of ``events=`` to write. Only the last tier can hold events."""
    if not found:
        return
    events = [*declared, *found]
    entries = (f"{_literal(e.name)}: ({', '.join(map(_literal, e.columns))})" for e in events)
    options = (f"--event {shlex.quote(e.name + '=' + ','.join(e.columns))}" for e in events)
    pairs = listed(f"({quoted(event.columns)})" for event in found)
    warn(
        f"Some outcomes look like a time and its status: {pairs}. As plain columns they give false "
        "edges from whatever shortens follow-up, and hide true ones. "
        + ("" if is_last else "Move them to the last tier. ")
        + f"SCSL takes each pair as one outcome with events={{{', '.join(entries)}}}, or on the "
        f"command line {' '.join(options)}"
    )


def _parse(name: str) -> _Name:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    spaced = re.sub(r"(?<=\w)(time|status|stat|months|days)(?![a-z])", r" \1", spaced)  # futime
    words = re.findall(r"[^\W\d_]+|\d+", spaced)
    return _Name(words, [word for word in words if word not in _TIME | _STATUS | _FILLERS])


def _names_a_time(name: _Name) -> bool:
    if _TIME.isdisjoint(name.words):
        return name.is_endpoint and len(name.words) <= 2  # as "PFS" is beside "PFS_status"
    return not set(name.words) <= _CALENDAR


def _is_time(values: np.ndarray) -> bool:
    return np.fmin.reduce(values) >= 0 and len(np.unique(values[values >= 0])) >= _FEWEST_TIMES


def _is_status(column: Column) -> bool:
    meanings = {meaning_of(column.zero), meaning_of(column.one)}
    return column.kind == "binary" and (
        meanings == {0, 1} or (column.zero, column.one) == ("1", "2")
    )


def _fit(time: _Name, status: _Name, times: np.ndarray, statuses: np.ndarray) -> int:
    """2 if both names speak of one event, 1 if one leaves it unsaid, and 0 if they are no pair."""
    without = times[statuses == np.fmin.reduce(statuses)]
    # The censored were followed for some time, whereas non-smokers have 0 years of smoking, or a
    # gap. But the living often have a gap for their time of death.
    if np.mean(without == 0 if time.is_endpoint else ~(without > 0)) > 0.5:
        return 0
    is_marked = not _STATUS.isdisjoint(status.words)
    if _TIME.isdisjoint(time.words) and not is_marked:
        return 0
    if time.subject == status.subject or (time.is_death and status.is_death):
        is_wait = bool(time.subject) and not {"time", "to", "until"}.isdisjoint(time.words)
        return 2 * (is_marked or status.is_endpoint or is_wait)
    if not time.subject:
        return int(status.is_endpoint and not {"day", "month", "year"} & set(status.words))
    if not status.subject:
        return int(is_marked and time.is_endpoint)
    return int(status.is_endpoint and time.subject == [status.subject[0][0]])  # rtime and recur


def _literal(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
