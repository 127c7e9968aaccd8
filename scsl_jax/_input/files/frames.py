"""Files as data frames, with their numbers parsed and their rows matched."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from scsl_jax._input.columns import GAPS_AMONG_NUMBERS, is_gap, is_number, tidy
from scsl_jax._input.files.grid import Format, read_grid
from scsl_jax._input.files.header import split_header
from scsl_jax._input.tables import align, as_table
from scsl_jax._support.messages import quoted

ASCII = str.maketrans("−－．’", "--.'")
OTHER_MARK = {".": ",", ",": "."}
# With the mark as a decimal one; and the part of those that could as well be thousands.
DECIMAL = {m: re.compile(rf"[-+−]?[\d{OTHER_MARK[m]} ']*[{m}]\d+([eE][-+]?\d+)?") for m in ".,"}
GROUPED = {
    m: re.compile(rf"[-+−]?[1-9]\d{{0,2}}([{m} ']\d{{3}})+([{OTHER_MARK[m]}]\d+)?") for m in ".,"
}


def read_files(
    files: Mapping[Path, str], form: Format, id_column: str | None
) -> list[pd.DataFrame]:
    """Frames with the same rows in one order. ``files`` maps to prefixes for unnamed columns."""
    frames = {}
    for path, prefix in files.items():
        try:
            frames[path] = read_file(path, prefix, form, id_column)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    if id_column is None and not _have_row_names(frames.values()):
        frames = dict(zip(frames, _match_empty_rows(list(frames.values())), strict=True))
    tables = align({str(path): as_table(frame, str(path), "") for path, frame in frames.items()})
    matched = [table.cells.reset_index(drop=True) for table in tables.values()]
    _refuse_unused_id(matched)
    has_data = np.any([frame.notna().any(axis=1) for frame in matched], axis=0)
    return [frame[has_data] for frame in matched]


def read_file(path: Path, prefix: str, form: Format, id_column: str | None) -> pd.DataFrame:
    """One file. Its index is the id column or an unnamed first one, if there is either."""
    grid = read_grid(path, form)
    names, rows = split_header(grid.rows)
    cells = pd.DataFrame(list(rows.values()), dtype=object)
    columns = [_tidy_column(cells[position]) for position in cells]
    if names is None:
        names = [f"{prefix}{position}" for position in cells]
        if not columns[-1].count():  # every line ends in a separator
            names[-1] = ""
    elif [name for name in names if name] == [str(i) for i in range(sum(map(bool, names)))]:
        names = [name and prefix + name for name in names]

    named = [(n, column) for n, column in zip(names, columns, strict=True) if n or column.count()]
    index = None
    if re.fullmatch(r"|Unnamed: 0", named[0][0]) and named[0][1].dropna().is_unique:
        index = named.pop(0)[1]
    if not named or not all(name for name, _ in named):
        unnamed = max(i for i, column in enumerate(columns) if not names[i] and column.count())
        raise ValueError(f"column {unnamed + 1} has no name in the header. Name or remove it.")
    frame = pd.concat([column.rename(name) for name, column in named], axis=1)
    as_table(frame, "the header", prefix)  # refuses repeated names
    if id_column is not None:
        index = _take_ids(frame, id_column, list(rows))

    decimal = form.decimal or _find_decimal_mark(frame, grid.separator)
    frame = pd.DataFrame({name: _parse_numbers(frame[name], decimal) for name in frame})
    if index is None:
        return frame
    return frame.set_axis(pd.Index(index, dtype=object))[index.notna().to_numpy()]


def find_column(word: str, known: Collection[str], option: str) -> str:
    """The column that an option names, in any letter case if that leaves no doubt."""
    name = tidy(word)
    alike = [column for column in known if column.casefold() == name.casefold()]
    if name in alike or len(alike) == 1:
        return name if name in alike else alike[0]
    close = alike or difflib.get_close_matches(name, known, n=1)
    hint = f"Did you mean {quoted(close)}?" if close else f"There are {quoted(known)}."
    raise ValueError(f"{option} names {name!r}, which is not a column. {hint}")


def _tidy_column(column: pd.Series) -> pd.Series:
    """As categories, so that each distinct cell is looked at once."""
    codes, cells = pd.factorize(column)
    texts = np.array([cell if _is_plain(cell) else tidy(cell) for cell in cells], object)
    texts[[is_gap(text) for text in texts]] = None
    merged, distinct = pd.factorize(texts)
    return pd.Series(pd.Categorical.from_codes(merged[codes], pd.Index(distinct, dtype=object)))


def _is_plain(cell: str) -> bool:
    return cell.isascii() and cell.isprintable() and " " not in cell


def _take_ids(frame: pd.DataFrame, name: str, lines: list[int]) -> pd.Series:
    ids = frame.pop(find_column(name, frame.columns, "--id"))
    if (unlabelled := ids.isna() & frame.notna().any(axis=1)).any():
        raise ValueError(f"line {lines[unlabelled.argmax()]} has no {name!r}. Fill it in.")
    if (repeated := ids.duplicated() & ids.notna()).any():
        raise ValueError(
            f"line {lines[repeated.argmax()]} repeats the id {ids[repeated].iloc[0]!r}. "
            "Keep one row for each subject."
        )
    return ids


def _find_decimal_mark(frame: pd.DataFrame, separator: str | None) -> str:
    doubtful = {}
    for mark in ".,":
        for name in frame:
            for cell in filter(DECIMAL[mark].fullmatch, frame[name].cat.categories):
                if not GROUPED[mark].fullmatch(cell):
                    return mark
                doubtful[mark] = f"{cell!r} in column {name!r}"
    if example := doubtful.get(",") or (separator == ";" and doubtful.get(".")):
        raise ValueError(
            f"{example} may have a decimal mark or a thousands separator. "
            "Say which mark is decimal: --decimal . or --decimal ,"
        )
    return "."


def _parse_numbers(column: pd.Series, decimal: str) -> pd.Series:
    """Numbers where every cell is one. Other columns stay text, for the analysis to judge."""
    thousands = OTHER_MARK[decimal]

    def parse(cell: str) -> float | str:
        plain = cell if cell.isascii() else cell.translate(ASCII)
        if GROUPED[thousands].fullmatch(plain):
            plain = re.sub(rf"[{thousands} ']", "", plain)
        plain = plain.replace(decimal, ".")
        return float(plain) if is_number(plain) else cell

    cells = column.cat.categories.tolist()
    parsed = [parse(cell) for cell in cells]
    if any(isinstance(v, str) and v.casefold() not in GAPS_AMONG_NUMBERS for v in parsed):
        return pd.Series(np.array([*parsed, None], object)[column.cat.codes], dtype=object)
    values = np.array([*(np.nan if isinstance(v, str) else v for v in parsed), np.nan])
    is_whole = all(cell.isdecimal() and len(cell) < 16 for cell in cells)
    return pd.Series(values[column.cat.codes], dtype="Int64" if is_whole else float)


def _have_row_names(frames: Iterable[pd.DataFrame]) -> bool:
    """Whether all frames have row labels, and some do more than count the rows."""
    indexes = [frame.index for frame in frames]
    return not any(isinstance(index, pd.RangeIndex) for index in indexes) and not all(
        list(index) in ([str(start + row) for row in range(len(index))] for start in (0, 1))
        for index in indexes
    )


def _refuse_unused_id(frames: list[pd.DataFrame]) -> None:
    """Two files that list the same distinct values in different orders are not matched."""
    for first, second in combinations(frames, 2):
        for name in first.columns.intersection(second.columns):
            ids, others = first[name].dropna().tolist(), second[name].dropna().tolist()
            if ids != others and set(ids) == set(others) and len(set(ids)) == len(ids):
                raise ValueError(
                    f"Column {name!r} shows that the files have their rows in different orders. "
                    "Match them by it, with --id."
                )


def _match_empty_rows(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """An empty row is a spacer or a subject with no values: take the reading that fits."""
    frames = [frame.reset_index(drop=True) for frame in frames]
    trimmed = [frame.loc[: frame.last_valid_index()] for frame in frames]
    packed = [frame.dropna(how="all").reset_index(drop=True) for frame in frames]
    fits = (option for option in (trimmed, packed, frames) if len(set(map(len, option))) == 1)
    return next(fits, trimmed)
