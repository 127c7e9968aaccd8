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
    whole, worded, end = set(wanted), set(text), 0
    for records in filter(None, map(outline.rows_of_data, grid.blocks())):
        rows = slice(end, end := end + len(records))
        lines[rows] = list(records)
        for i, cells in _parse(list(records.values()), outline.width, mark, wanted, text).items():
            if cells.dtype.kind != "i":
                whole.discard(i)
            if cells.dtype.kind in "iuf" or i in text:
                columns[i][rows] = cells.to_numpy(columns[i].dtype, na_value=np.nan)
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
        column = as_integers(column) if i in whole else column
        series[i] = pd.Series(column, index, column.dtype, copy=False)
    return pd.DataFrame(series, copy=False)


def as_integers(numbers: np.ndarray) -> Any:
    """Whole numbers as integers, unless they are too long for a float to have held them."""
    if not np.fmax.reduce(np.abs(numbers), initial=0) < 2**53:
        return numbers
    if (gaps := np.isnan(numbers)).any():
        return pd.arrays.IntegerArray(np.where(gaps, 0, numbers).astype(np.int64), gaps)
    return numbers.astype(np.int64)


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
            dtype_backend="numpy_nullable",  # so that a gap does not turn integers into floats
            **EXACT,
        )
