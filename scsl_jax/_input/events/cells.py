"""One of an event's columns as it was given, and how a message points into it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scsl_jax._input.tables import Table
from scsl_jax._input.words import GAPS_AMONG_NUMBERS, is_error, tidy, warn_of_errors

if TYPE_CHECKING:
    import pandas as pd


class Cells(NamedTuple):
    event: str
    name: str
    values: Any
    """A NumPy vector or a pandas series."""
    labels: pd.Index | None

    @classmethod
    def of(cls, table: Table, event: str, name: str) -> Cells:
        cells = getattr(table.cells, "iloc", table.cells)
        return cls(event, name, cells[:, table.names.index(name)], table.labels)

    @property
    def is_array(self) -> bool:
        return isinstance(self.values, np.ndarray)

    def numbers(self) -> np.ndarray:
        """A numeric column's values, with NaN for gaps."""
        return self.values if self.is_array else self.values.to_numpy(float, na_value=np.nan)

    def distinct(self) -> tuple[np.ndarray, list[Any]]:
        """Each row's place among the column's different cells, or −1 for a gap."""
        try:
            codes, cells = self.values.factorize()
        except TypeError:
            raise self.error("holds lists or the like, not single values.") from None
        warn_of_errors({self.name: map(tidy, cells)})
        is_known = np.array([not _is_blank(tidy(cell)) for cell in cells], bool)
        places = np.append(np.where(is_known, np.cumsum(is_known) - 1, -1), -1)
        return places[codes], [cell for cell, known in zip(cells, is_known, strict=True) if known]

    def first(self, rows: np.ndarray) -> str:
        """The first of some rows, by its label if it has one, and how many follow."""
        row, *others = np.flatnonzero(rows).tolist()
        label = row if self.labels is None else self.labels[row : row + 1].tolist()[0]
        origin = " (counting from 0)" if label == row else ""
        return f"row {label!r}{origin}" + (f" and {len(others):,} more" if others else "")

    def error(self, problem: str) -> ValueError:
        return ValueError(f"Event {self.event!r}: column {self.name!r} {problem}")


def _is_blank(text: str) -> bool:
    return text.casefold() in GAPS_AMONG_NUMBERS or is_error(text)
