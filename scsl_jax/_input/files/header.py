"""Finding the table in a file's first rows: past titles and comments, with or without a header."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from scsl_jax._input.files.numbers import is_spelled_number
from scsl_jax._input.files.records import CUT, SAMPLE, Grid, Records
from scsl_jax._input.files.source import check_shape
from scsl_jax._input.units import is_known_unit, unit_of
from scsl_jax._input.words import TRUTH, is_value
from scsl_jax._support.messages import counted, quoted

Rows = dict[int, list[str]]

# In brackets, a ratio such as 10^9/L, or a word that no number is written with.
UNIT_OF_COLUMN = re.compile(
    r"[(\[].+[)\]]|\D.*/.+|.*/\D+|per .+|mm hg|(unit|count|point|degree)s?|ratio|score",
    re.IGNORECASE,
)


class Outline(NamedTuple):
    """Where the table lies in a file."""

    width: int
    header: list[str] | None
    start: int
    """The line of the first row of data."""
    hash_starts_data: bool
    """Whether rows of data may start with ``#``, as ids like #12 do."""
    above: list[str]
    sample: list[list[str]]
    units: tuple[int, list[str]] | None = None
    """The line of a row of units that was read past, and its units."""

    def rows_of_data(self, records: Records) -> Records:
        """Without comments and blank lines, and all of the table's width.

        A row of empty cells stays, since it may be a subject whose values are all missing.
        """
        if next(iter(records)) < self.start:
            records = {line: record for line, record in records.items() if line >= self.start}
        cuts = self.width - 1
        header = CUT.join(self.header) if self.header and not is_value(self.header[-1]) else None
        odd = [
            line
            for line, record in records.items()
            if record.count(CUT) != cuts or record[:1] == "#" or record == header
        ]
        starts_with_words = not all(is_value(row[0]) for row in self.sample)
        for line in odd:
            row = records[line].split(CUT)
            may_be_data = self.hash_starts_data or (starts_with_words and len(row) == self.width)
            if records[line] == header:
                raise ValueError(f"line {line} repeats the header. Remove it.")
            if _is_comment(row, self.width, may_be_data) or _is_blank(row, self.width):
                del records[line]
            else:
                records[line] = CUT.join(_fit(line, row, self.width))
        return records


def find_outline(grid: Grid, top_is_header: bool = False) -> Outline:
    """Judge from the first rows alone."""
    rows = _first_rows(grid)
    filled = [row for row in rows.values() if _filled(row)]
    if not filled:
        raise ValueError("the file is empty.")
    widths = Counter(len(row) for row in [r for r in filled if not _may_be_comment(r)] or filled)
    width = max(widths, key=lambda width: (widths[width], width))
    check_shape(grid.lines, width)
    rows = {line: row for line, row in rows.items() if not _is_blank(row, width)}

    top = _top_line(rows, width)
    above = {line: row for line, row in rows.items() if line < top}
    below = {line: row for line, row in rows.items() if line > top and _filled(row)}
    hashes = width == 1 or any(_has_hash(r) and not _is_comment(r, width) for r in below.values())
    below = {n: _fit(n, r, width) for n, r in below.items() if not _is_comment(r, width, hashes)}
    if not below:
        raise ValueError("the file has no rows of data under its first line.")
    first, sample = rows[top], list(below.values())
    outline = Outline(width, None, top + 1, hashes, [" ".join(r) for r in above.values()], sample)

    if _heads_row_names(first, sample) or (top_is_header and len(first) == width - 1):
        outline = outline._replace(header=["", *first])
        return outline if top_is_header else past_units(outline, below)
    first = _fit(top, first, width)
    if top_is_header:
        return outline._replace(header=first)
    if _is_header(first, sample):
        return past_units(outline._replace(header=first), below)

    outline = outline._replace(start=top, sample=[first, *sample])
    titles = {line: row for line, row in above.items() if _filled(row) and not _has_hash(row)}
    if top - 1 in titles and _heads_row_names(titles[top - 1], outline.sample):
        return outline._replace(header=["", *titles[top - 1]])
    if unclear := [line for line, row in titles.items() if len(_filled(row)) > (width > 2)]:
        raise ValueError(
            f"line {unclear[-1]} does not name the {width} columns under it. Give the table a "
            "header or, if its commas are decimal marks, pass --decimal ,"
        )
    while outline.start - 1 in above and not _filled(above[outline.start - 1]):
        outline = outline._replace(start=outline.start - 1)  # subjects with no values
    return outline


def _first_rows(grid: Grid) -> Rows:
    rows, size = {}, 0
    for line, record in chain.from_iterable(block.items() for block in grid.blocks()):
        check_shape(1, record.count(CUT))
        rows[line] = record.split(CUT)
        size += len(record) * (record[:1] != "#")
        if len(rows) > 2000 or (len(rows) > 30 and size > SAMPLE / 8):
            break
    return rows


def _top_line(rows: Rows, width: int) -> int:
    """The line of the header or, if there is none, of the first row of data."""
    used = max(len(_filled(row)) for row in rows.values() if len(row) <= width)
    lines = [n for n, row in rows.items() if not (_is_title(row, used) or _is_comment(row, width))]
    if plinks := [line for line in lines[:12] if rows[line][0] in ("#FID", "#IID")]:
        return plinks[0]
    # cBioPortal has four full rows that start with # above its header. NumPy's header starts so.
    plain = next((line for line in lines[:12] if not _has_hash(rows[line])), None)
    if plain and plain != lines[0] and not any(map(is_value, _filled(rows[plain]))):
        under = [rows[line] for line in lines if line > plain and len(rows[line]) == width]
        if under and len(rows[plain]) == width and _is_header(rows[plain], under):
            return plain
    return lines[0] if lines else min(rows)


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell and not cell.isspace()]


def _is_blank(row: Sequence[str], width: int) -> bool:
    return width > 1 and len(row) == 1 and not _filled(row)


def _has_hash(row: Sequence[str]) -> bool:
    return row[0].startswith("#") and not is_value(row[0])


def _may_be_comment(row: Sequence[str]) -> bool:
    return _has_hash(row) and (len(_filled(row)) == 1 or row[0][1:2] in " #")


def _is_comment(row: Sequence[str], width: int, hash_starts_data: bool = False) -> bool:
    """A row that starts with ``#`` and has the table's shape is part of the table."""
    fits = len(row) >= width and len(_filled(row)) > 1 and not _filled(row[width:])
    if fits or not _has_hash(row):
        return False
    return not hash_starts_data or row[0][1:2] in " #"


def _is_title(row: Sequence[str], width: int) -> bool:
    """Whether a row is empty, or text that leaves most columns empty."""
    filled = _filled(row)
    is_short = len(filled) <= width / 2 and not (len(row) == width == 2 and row[1])
    is_data = all(is_value(cell) or cell.casefold() in TRUTH for cell in filled)
    return not filled or (is_short and not is_data)


def _fit(line: int, row: list[str], width: int) -> list[str]:
    if not _filled(row):
        return [""] * width
    if len(row) < width or _filled(row[width:]):
        raise ValueError(
            f"line {line} has {counted(len(row), 'cell')} where others have {width}: "
            f"{quoted(row, 3)}. Complete or remove it, and quote cells that hold the separator."
        )
    return row[:width]


def _heads_row_names(first: list[str], body: list[list[str]]) -> bool:
    """R writes no header cell above its row names."""
    if len(first) != len(body[0]) - 1 or any(map(is_value, first)):
        return False
    labels = [row[0] for row in body]
    are_measured = all(map(is_value, labels)) and not all(map(str.isdecimal, labels))
    return len(set(labels)) == len(labels) and not (are_measured and len(first) == 1)


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    """Whether the first row is unlike the rows under it."""
    values = [cell for cell in _filled(first) if is_value(cell)]
    if len(set(values)) < len(values):  # names do not repeat
        return False
    pairs = [(cell, _filled(column)) for cell, *column in zip(first, *body, strict=True)]
    words = [(cell, column) for cell, column in pairs if not is_value(cell)]
    if any(_is_stranger(cell, column, len(first)) for cell, column in words):
        return True

    # Whole numbers may be names too: years, gene ids, or the 0, 1, 2 that pandas writes.
    numbered = [(cell, column) for cell, column in pairs if cell.strip().isdecimal()]
    names = [cell.strip().lstrip("0") or "0" for cell, _ in numbered]
    if len(names) < max(len(first) - 1, 1) or len(set(names)) < len(names):
        return not values and not all(_is_like(cell, column) for cell, column in words)
    strangers = sum(
        cell not in column and (len(set(column)) == 2 or not any(map(str.isdecimal, column)))
        for cell, column in numbered
    )
    counts_up = names == [str(i) for i in range(len(names))] and (len(names) > 2 or first[0] == "")
    return counts_up or 2 * strangers > len(names)


def _is_stranger(word: str, column: list[str], width: int) -> bool:
    """Whether a word stands out from the column under it. Among ids, every word would."""
    if any(map(is_spelled_number, column)) and column.count(word) <= 1:
        return True
    is_id = len(set(column)) == len(column) and width > 1
    return not is_id and not _is_like(word, column)


def _is_like(word: str, column: list[str]) -> bool:
    """Whether a word is in the column, or is but for its number, as S1 is above S2."""
    stem, *stems = (re.sub(r"\d+", "#", cell) for cell in [word, *column[:50]])
    return word in column or stem in stems


def past_units(outline: Outline, body: Rows) -> Outline:
    """Start below a row of units, and refuse any other second header."""
    (line, second), *rest = list(body.items())[:50]
    data = rest[1:] if len(rest) > 2 else rest  # the next row may be another such
    columns = zip(second, *(row for _, row in data), strict=True)
    above_numbers = [
        cell.strip().lstrip("<>≤≥=")
        for cell, *column in columns
        if all(map(is_value, set(column))) and any(map(is_spelled_number, column))
    ]
    words = [cell for cell in above_numbers if not is_value(cell)]
    has_numbers = any(map(is_spelled_number, above_numbers))
    if words and not has_numbers and 2 * sum(map(_is_unit, words)) >= len(words):
        below = {n: row for n, row in body.items() if n > line}
        outline = outline._replace(start=line + 1, sample=list(below.values()), units=(line, words))
        return past_units(outline, below)
    is_only_words = not has_numbers and len(words) == len(_filled(second))
    if len(words) > 1 and (is_only_words or 2 * len(words) > len(above_numbers)):
        raise ValueError(f"line {line} is a second header, such as a row of units. Remove it.")
    return outline


def _is_unit(word: str) -> bool:
    return bool(UNIT_OF_COLUMN.fullmatch(word)) or is_known_unit(unit_of(f" {word}") or "")
