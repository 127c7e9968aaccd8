"""The rows of a table as columns, by pandas' parser, a block at a time."""

import csv
import io
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scsl_jax._input.files.header import Outline
from scsl_jax._input.files.records import CUT, Grid
from scsl_jax._input.words import GAPS_AMONG_NUMBERS

USUAL_GAPS = ["", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", ".", "?"]
NO_MARK = "\x1e"
# Before 3.1, pandas' default may get the last digit of a float wrong.
EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)


def read_body(
    grid: Grid, outline: Outline, mark: str | None, wanted: Sequence[int], text: Collection[int]
) -> pd.DataFrame:
    """The ``wanted`` columns, indexed by line. Those that are plainly numbers come as numbers.

    The others, and those in ``text``, come as they are written. So do all fractions if there is
    no ``mark``. Only the result and one block are in memory at a time.
    """
    columns = {i: np.empty(grid.lines, object if i in text else float) for i in wanted}
    lines = np.empty(grid.lines, int)
    worded, end = set(text), 0
    for records in filter(None, map(outline.rows_of_data, grid.blocks())):
        rows = slice(end, end := end + len(records))
        lines[rows] = list(records)
        for i, cells in _parse(list(records.values()), outline.width, mark, wanted, text).items():
            if cells.dtype.kind in "iuf" or i in text:
                columns[i][rows] = cells.to_numpy()
            else:
                worded.add(i)
        if worded != set(text) and not rows.start:
            break
    if worded != set(text):
        columns.clear()
        return read_body(grid, outline, mark, wanted, worded)

    index = pd.Index(lines[:end])
    series = {}
    for i in wanted:
        column = columns.pop(i)[:end]
        if i not in text:
            column = as_written(column, {row[i] for row in outline.sample})
        series[i] = pd.Series(column, index, column.dtype, copy=False)
    return pd.DataFrame(series, copy=False)


def as_written(numbers: np.ndarray, cells: Collection[str]) -> Any:
    """Numbers as integers, gaps or not, if these cells of theirs are written so."""
    words = (cell.strip().casefold() for cell in cells)
    if not all(word.removeprefix("-").isdecimal() or word in GAPS_AMONG_NUMBERS for word in words):
        return numbers
    gaps = np.isnan(numbers)
    integers = np.where(np.abs(numbers) < 2**53, numbers, 0).astype(np.int64)  # a float is exact
    if not (gaps | (integers == numbers)).all():
        return numbers
    return pd.arrays.IntegerArray(integers, gaps) if gaps.any() else integers


def _parse(
    records: list[str], width: int, mark: str | None, wanted: Sequence[int], text: Collection[int]
) -> pd.DataFrame:
    if width == 1:
        records = [record or "NA" for record in records]
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        return pd.read_csv(
            io.BytesIO("\n".join(records).encode()),
            sep=CUT,
            header=None,
            names=range(width),
            usecols=wanted if len(wanted) < width else None,
            dtype=dict.fromkeys(text, object),
            decimal=mark or NO_MARK,
            na_values=USUAL_GAPS,
            keep_default_na=False,
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            engine="c",
            **EXACT,
        )
