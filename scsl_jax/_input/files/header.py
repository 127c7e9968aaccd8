"""Finding the table among a file's rows: past titles and comments, with or without a header."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from scsl_jax._input.columns import GAPS_AMONG_NUMBERS, TRUTH, is_number, tidy
from scsl_jax._support.messages import counted, quoted

Rows = dict[int, list[str]]
SUMMARY_ROW = re.compile(r"((grand|sub) ?)?totals?:?|sum|average|mean", re.IGNORECASE)


def split_header(rows: Rows) -> tuple[list[str] | None, Rows]:
    """The column names, or None if there are none, and the rows of data, all of one width.

    A row of empty cells stays, since it may be a subject whose values are all missing.
    """
    widths = Counter(len(row) for row in rows.values() if _filled(row) and not _is_comment(row))
    if not widths:
        raise ValueError("the file is empty.")
    width = max(widths, key=lambda width: (widths[width], width))
    rows = {
        line: row or [""]
        for line, row in rows.items()
        if width == 1 or len(row) > 1 or _filled(row)
    }
    used = max(len(_filled(row)) for row in islice(rows.values(), 200))
    top = next((line for line, row in rows.items() if not _is_preamble(row, used)), min(rows))
    first = rows[top]
    body = {
        line: _fit(line, row, width)
        for line, row in rows.items()
        if line > top and not (_is_comment(row) and len(_filled(row)) < max(used, 2))
    }
    if not any(map(_filled, body.values())):
        raise ValueError("the file has no rows of data under its first line.")
    if len(first) == width - 1 and width > 2 and not any(map(_is_value, first)):
        first = ["", *first]  # R writes no header cell above its row names
    first = _fit(top, first, width)

    if _is_header(first, [row for row in islice(body.values(), 2000) if _filled(row)]):
        names = [tidy(cell) for cell in first]
        names[0] = names[0].removeprefix("# ")  # as NumPy writes a header
        _refuse_rows_that_are_not_data(first, body)
        return names, body
    above = {line: row for line, row in rows.items() if line < top and not _is_comment(row)}
    if titles := [line for line, row in above.items() if len(_filled(row)) > (width > 2)]:
        raise ValueError(
            f"line {titles[-1]} does not name the {width} columns under it. Give the table a "
            "header or, if its commas are decimal marks, pass --decimal ,"
        )
    gaps = {line: row for line, row in above.items() if len(row) == width and not _filled(row)}
    return None, gaps | {top: first} | body


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell and not cell.isspace()]


def _is_comment(row: Sequence[str]) -> bool:
    return bool(row) and row[0].startswith("#") and not re.match(r"#[A-Z/0]+[!?]?$", row[0])


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, in any notation, or a gap."""
    digits = re.sub(r"[\s,.']", "", cell).replace("−", "-")
    return is_number(digits) or tidy(cell).casefold() in GAPS_AMONG_NUMBERS


def _is_preamble(row: Sequence[str], width: int) -> bool:
    """Whether a row is blank, a comment or a title: text that leaves most columns empty."""
    filled = _filled(row)
    if not filled or (_is_comment(row) and (len(filled) != width or width == 1)):
        return True
    is_short = len(filled) <= width / 2 and not (len(row) == width == 2 and row[1])
    return is_short and not all(_is_value(cell) or cell.casefold() in TRUTH for cell in filled)


def _fit(line: int, row: list[str], width: int) -> list[str]:
    if not _filled(row):
        return [""] * width
    if len(row) < width or _filled(row[width:]):
        raise ValueError(
            f"line {line} has {counted(len(row), 'cell')} where others have {width}: "
            f"{quoted(row, 3)}. Complete or remove it, and quote cells that hold the separator."
        )
    return row[:width]


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    """Whether the first row is unlike the rows under it."""
    columns = [[cell for cell in column if cell] for column in zip(*body, strict=True)]
    pairs = list(zip(first, columns, strict=True))
    values = [cell for cell in _filled(first) if _is_value(cell)]
    if len(set(values)) < len(values):  # names do not repeat
        return False
    for cell, column in pairs:
        is_id = len(set(column)) == len(column) and not any(map(_is_value, column))
        is_rare = 2 * column.count(cell) <= (2 if any(map(_is_value, column)) else 0)
        if is_rare and not _is_value(cell) and not (is_id and len(first) > 1):
            return True

    # Whole numbers may be names too: years, gene ids, or the 0, 1, 2 that pandas writes.
    numbered = [(cell, column) for cell, column in pairs if cell.strip().isdecimal()]
    names = [int(cell) for cell, _ in numbered]
    if len(names) < max(len(first) - 1, 1) or len(set(names)) < len(names):
        return not any(map(_is_value, first)) and len(set(first)) == len(first) > 1
    strangers = sum(
        cell not in column and (len(set(column)) == 2 or not any(map(str.isdecimal, column)))
        for cell, column in numbered
    )
    counts_up = names == list(range(len(names))) and (len(names) > 2 or first[0] == "")
    return counts_up or 2 * strangers > len(names)


def _refuse_rows_that_are_not_data(header: list[str], body: Rows) -> None:
    if repeats := [line for line, row in body.items() if row == header and not _is_value(row[-1])]:
        raise ValueError(f"line {repeats[0]} repeats the header. Remove it.")
    (line, second), *rest = [(line, row) for line, row in body.items() if _filled(row)][:50]
    numeric = [i for i in range(len(header)) if rest and all(_is_value(row[i]) for _, row in rest)]
    if 2 * sum(not _is_value(second[i]) for i in numeric) > max(len(numeric), 1):
        raise ValueError(f"line {line} is a second header, such as a row of units. Remove it.")
    line, last = next((line, row) for line, row in reversed(body.items()) if _filled(row))
    is_alone = sum(row[0] == last[0] for row in body.values()) == 1
    if is_alone and SUMMARY_ROW.fullmatch(last[0].strip()):
        raise ValueError(f"line {line} is a summary ({last[0]!r}), not data. Remove it.")
