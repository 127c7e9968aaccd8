"""The shape that a table is padded to, so that a variation of it needs no compiling."""

import threading
from collections.abc import Hashable
from typing import NamedTuple

_LONG = 8192  # rows, from which padding costs more than compiling does
_REMEMBERED = 1024  # sizes
_MOST_WASTE = 3  # times the work
_FREE_WORK = 2e7  # a few milliseconds


class Size(NamedTuple):
    rows: int
    features: int  # the X columns and the covariates
    outcomes: int

    @property
    def columns(self) -> int:
        return self.features + self.outcomes


# For a kind of program and a size of table, the size that it has run at.
_served: dict[tuple[Hashable, Size], Size] = {}
_lock = threading.Lock()


def padded_size(size: Size, kind: Hashable, *, pads_columns: bool) -> Size:
    """The smallest size that this process has run at and that can serve, or else a round one.

    A size keeps its first answer, so that repeating a call repeats its rounding errors too.
    """
    with _lock:
        if (kind, size) not in _served:
            known = (other for (own, _), other in _served.items() if own == kind)
            able = [other for other in known if _can_serve(other, size, pads_columns)]
            _served[kind, size] = min(able, key=_cells, default=rounded(size, pads_columns))
            if len(_served) > _REMEMBERED:
                del _served[next(iter(_served))]
        return _served[kind, size]


def rounded(size: Size, pads_columns: bool) -> Size:
    """Up to one of a few sizes, so that tables of about one size share their saved programs."""
    n, p, m = size
    rows = round_up(n, 8 if n > _LONG else 4, 128)
    if not pads_columns:
        return size._replace(rows=rows)
    # Up to nine outcomes every set is scored, so each more doubles that work.
    return Size(rows, round_up(p, 16, 4), round_up(m, 8, 2) if m > 9 else m)


def round_up(number: int, steps_in_octave: int, least_step: int) -> int:
    return number + -number % max(2 ** (number.bit_length() - 1) // steps_in_octave, least_step)


def _can_serve(larger: Size, size: Size, pads_columns: bool) -> bool:
    holds = all(a >= b for a, b in zip(larger, size, strict=True))
    waste = (_cells(larger) - _cells(size)) * size.features * size.outcomes
    is_cheap = _cells(larger) <= _MOST_WASTE * _cells(size) or waste < _FREE_WORK
    return holds and is_cheap and (pads_columns or larger[1:] == size[1:])


def _cells(size: Size) -> int:
    return size.rows * size.columns
