"""The shape that a table is padded to, so that a variation of it needs no compiling."""

from collections.abc import Hashable
from typing import NamedTuple

_STEPS_IN_OCTAVE = 32
_LEAST_STEP = 128  # rows
_MOST_WASTE = 3  # times the work
_FREE_WORK = 2e7  # a few milliseconds


class Size(NamedTuple):
    rows: int
    features: int  # the X columns and the covariates
    outcomes: int

    @property
    def columns(self) -> int:
        return self.features + self.outcomes


# For each kind of program, the size that each size of table has run at.
_served: dict[Hashable, dict[Size, Size]] = {}


def padded_size(size: Size, kind: Hashable, *, pads_columns: bool) -> Size:
    """The smallest size already compiled that can serve, or else a few more rows.

    A size keeps its first answer, so that repeating a call repeats its rounding too.
    """
    served = _served.setdefault(kind, {})
    if size not in served:
        able = [other for other in served.values() if _can_serve(other, size, pads_columns)]
        served[size] = min(able, key=_cells, default=with_round_rows(size))
    return served[size]


def with_round_rows(size: Size) -> Size:
    step = max(2 ** (size.rows.bit_length() - 1) // _STEPS_IN_OCTAVE, _LEAST_STEP)
    return size._replace(rows=size.rows + -size.rows % step)


def _can_serve(larger: Size, size: Size, pads_columns: bool) -> bool:
    holds = all(a >= b for a, b in zip(larger, size, strict=True))
    waste = (_cells(larger) - _cells(size)) * size.features * size.outcomes
    is_cheap = _cells(larger) <= _MOST_WASTE * _cells(size) or waste < _FREE_WORK
    return holds and is_cheap and (pads_columns or larger[1:] == size[1:])


def _cells(size: Size) -> int:
    return size.rows * size.columns
