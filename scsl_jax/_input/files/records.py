"""From delimited text, in whatever dialect, to records: rows in one plain form."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count, islice
from typing import IO, Any, NamedTuple

from scsl_jax._input.files.encoding import as_text, survey
from scsl_jax._input.files.numbers import is_spelled_number
from scsl_jax._input.files.source import BLOCK, Format
from scsl_jax._input.words import TRUTH, is_value

CUT = "\x1f"
"""What separates the cells of a record, which has no quotes and no line breaks."""
SEPARATORS = "\t;|,"  # the comma loses ties, since it may be a decimal mark
SAMPLE = 2**20

Records = dict[int, str]
"""By the line on which each starts."""


class Grid(NamedTuple):
    """A file's rows, which can be gone through more than once."""

    blocks: Callable[[], Iterator[Records]]
    lines: int
    separator: str | None = None
    decimal: str | None = None
    """The decimal mark, if it is known before any cell is looked at."""


def text_grid(file: IO[bytes], form: Format, label: str, is_plink: bool = False) -> Grid:
    """Find a text file's encoding and separator."""
    encoding, lines = survey(file, form.encoding, label)
    with as_text(file, encoding) as text:
        start = text.read(SAMPLE) + "".join(islice(text, 3))
    hint = re.match(r'"?sep=([^"\n])"?\n', start)
    separator = hint[1] if hint else _find_separator(start.split("\n"), form.decimal, is_plink)

    def blocks() -> Iterator[Records]:
        with as_text(file, encoding) as text:
            if hint:
                text.readline()
            yield from _blocks(text, separator, line=2 if hint else 1)

    return Grid(blocks, lines, separator)


def as_record(cells: Iterable[str]) -> str:
    return CUT.join(cells).replace("\n", " ").replace("\r", " ")


def _blocks(text: IO[str], separator: str, line: int) -> Iterator[Records]:
    size = SAMPLE
    while block := (text.read(size) + text.readline()).rstrip("\x1a"):  # DOS ends a file with this
        if separator != " " and '"' not in block:
            rows = block.replace(separator, CUT).removesuffix("\n").split("\n")
            records = dict(zip(count(line), rows))
            line += len(rows)
        else:
            records = {}
            own = iter(block.removesuffix("\n").split("\n"))
            for row in own:
                records[line], length = _record(row, chain(own, text), separator, line)
                line += length
        yield records
        size = BLOCK


def _record(row: str, following: Iterator[str], separator: str, line: int) -> tuple[str, int]:
    """The record that starts in ``row``, and how many lines it takes."""
    if '"' not in row:
        return CUT.join(row.split()) if separator == " " else row.replace(separator, CUT), 1
    reader = _reader(chain([row], following), separator, strict=True)
    try:
        return as_record(next(reader)), reader.line_num
    except csv.Error:
        if separator == "\t" and reader.line_num == 1 and row.count('"') % 2 == 0:
            return row.replace(separator, CUT), 1  # many who write tabs never quote
        raise ValueError(f"line {line} has a stray or unclosed quote. Correct it.") from None


def _reader(rows: Iterable[str], separator: str, strict: bool) -> Any:
    def standard(row: str) -> str:
        end = "(?!)" if separator == " " else f"(?:{re.escape(separator)}|$)"
        if row.startswith('"') and '\\"' in row:  # R escapes a quote with a backslash
            row = re.sub(rf'\\"(?!{end})', '""', row)
        if separator == " ":
            row = row.replace("\t", " ").strip()
        elif '" ' in row:  # harmless padding, which the strict reader takes for damage
            row = re.sub(f'" +(?={end})', '"', row)
        return row + "\n"

    return csv.reader(
        map(standard, rows), delimiter=separator, skipinitialspace=True, strict=strict
    )


def _find_separator(lines: list[str], decimal: str | None, is_plink: bool) -> str:
    """The separator that cuts the most lines into one and the same number of cells."""
    # A MAF's list of samples is no row, and may be longer than the csv module lets a cell be.
    lines = [line for line in lines if line.strip() and not line.startswith("#sequenced_samples")]
    if _is_cut_at_any_blank([line for line in lines[:200] if line[:2] != "##"], is_plink):
        return " "
    plain = [line for line in lines if not line.startswith("#")]
    lines = (plain if len(plain) > 2 else lines)[:200]
    if _is_one_column_of_numbers(lines, decimal):
        return "\t"

    tables = {separator: _regular_rows(lines, separator) for separator in SEPARATORS + " "}
    best = max(SEPARATORS, key=lambda separator: len(tables[separator]))
    has_decimal_commas = best == "," and not re.search(r"\D,|,\D", "\n".join(lines))
    if tables[best] and not has_decimal_commas:
        return best
    if tables[" "] and (lines[-1].startswith('"') or _are_columns(tables[" "])):
        return " "
    return ","


def _is_cut_at_any_blank(lines: list[str], is_plink: bool) -> bool:
    """PLINK takes tabs and spaces alike. A table with tabs may yet have spaces in its cells."""
    if not lines or not (is_plink or re.match(r"#?(FID\s+)?IID\s", lines[0])):
        return False
    widths = {len(line.split()) for line in lines}
    is_regular = len(widths) == 1 and widths != {1} and not re.search("[,;|]", lines[0])
    return is_regular or bool(re.match(r"#?(FID +IID|IID +\w)", lines[0]))


def _is_one_column_of_numbers(lines: list[str], decimal: str | None) -> bool:
    """Whether the commas or spaces in the lines lie within numbers, as in 1,5 or 1 500."""
    if not lines or not all(is_spelled_number(line) or _is_word(line) for line in lines[1:]):
        return False
    if "," in lines[0]:  # "weight, kg" is one name, and "a,b" two
        return decimal == "," and (is_spelled_number(lines[0]) or ", " in lines[0])
    if not any("," in line for line in lines):
        return _is_word(lines[0])
    if decimal is None:
        raise ValueError(
            "its first line has one cell, and others have a comma. Name each column or, if the "
            "commas lie within numbers, say which mark is decimal: --decimal . or --decimal ,"
        )
    return True


def _is_word(line: str) -> bool:
    return not any(separator in line for separator in SEPARATORS + " ")


def _regular_rows(lines: list[str], separator: str) -> list[list[str]]:
    """The rows of the commonest width, if that is two or more and most rows have it."""
    try:
        rows = list(_reader(lines, separator, strict=False))
    except csv.Error:
        return []
    widths = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
    regular = [row for row in rows if widths and len(row) == widths[0][0]]
    return regular if 2 * len(regular) > len(rows) else []


def _are_columns(rows: list[list[str]]) -> bool:
    """Whether spaces part columns, and not the words of one column such as "left lobe"."""
    return any(
        len(set(column)) == len(column) > 10
        or all(is_value(cell) or cell.casefold() in TRUTH for cell in column[1:])
        for column in zip(*rows, strict=True)
    )
