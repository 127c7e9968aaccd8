"""What is left to do to a file's columns once they are cut apart: gaps, and written numbers."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from scsl_jax._input.files.body import as_written
from scsl_jax._input.files.numbers import in_plain_digits, parse_numbers
from scsl_jax._input.words import is_error, is_gap, is_number, tidy, warn_of_errors


def tidy_column(column: pd.Series) -> pd.Series:
    """Cells as tidy text, with None for a gap."""
    codes, cells = column.factorize()
    texts = [None if is_gap(text) else text for text in map(tidy, cells)]
    return pd.Series(np.array([*texts, None], object)[codes], column.index, object)


def finish_columns(
    frame: pd.DataFrame, mark: str | None, na: Sequence[str], labels: Collection[str]
) -> pd.DataFrame:
    """Turn errors and the codes in ``na`` into gaps and, given a ``mark``, text into numbers.

    A column in which any cell is no number stays text, for the analysis to judge.
    """
    columns, errors = {}, {}
    for name, column in frame.items():
        codes = [] if name in labels else codes_for(name, na, frame.columns)
        if column.dtype.kind == "O" and not holds_containers(column):
            cells = [tidy(cell) for cell in column.dropna().unique()]
            errors[name] = [cell for cell in cells if is_error(cell)]
            if gaps := errors[name] + [cell for cell in cells if cell.casefold() in codes]:
                column = column.mask(tidy_column(column).isin(gaps))
            if mark and name not in labels:
                column = _as_numbers(column, mark)
        numbers = [float(code) for code in codes if is_number(code)]
        if column.dtype == np.float32:  # as Stata stores 99.9
            numbers = [float(np.float32(number)) for number in numbers]
        if numbers and column.dtype.kind in "iuf" and (coded := column.isin(numbers)).any():
            column = column.mask(coded)
        columns[name] = column
    warn_of_errors(errors)
    return pd.DataFrame(columns, copy=False)


def codes_for(name: str, na: Sequence[str], names: Collection[str]) -> list[str]:
    """A code is for all columns, unless it is written ``column=code``."""
    parts = [(tidy(code), *map(tidy, code.rpartition("="))) for code in na]
    return [
        (own if column == name else whole).casefold().replace("−", "-")
        for whole, column, _, own in parts
        if column == name or column not in names
    ]


def holds_containers(column: pd.Series) -> bool:
    first = column.dropna().head(1) if column.dtype == object else ()
    return not all(map(pd.api.types.is_scalar, first))


def _as_numbers(column: pd.Series, mark: str) -> pd.Series:
    codes, distinct = column.factorize()
    cells = distinct.tolist()
    if (numbers := parse_numbers(cells, mark)) is None:
        texts = [in_plain_digits(cell, mark) or cell for cell in cells]
        return pd.Series(np.array([*texts, None], object)[codes], column.index)
    return pd.Series(as_written(np.append(numbers, np.nan)[codes], cells), column.index)
