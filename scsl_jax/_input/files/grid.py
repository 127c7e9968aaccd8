"""From the bytes of a file to rows of text, however it was saved."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from scsl_jax._core.data import SPARE_ROWS
from scsl_jax._input.columns import is_number
from scsl_jax._support.messages import quoted

# UTF-32's mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
SEPARATORS = "\t;|,"  # the comma loses ties, since it may be a decimal mark
OTHER_FORMATS = (b"\xd0\xcf\x11\xe0", b"PAR1", b"\x93NUMPY", b"BZh9", b"\xfd7zXZ", b"%PDF")
UNREADABLE = "this is not a text table, gzip or xlsx. Save it as CSV or xlsx."


class Format(NamedTuple):
    """What a file cannot always say about itself."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Grid(NamedTuple):
    """Rows of cells by line number, and what separated the cells."""

    rows: dict[int, list[str]]
    separator: str | None = None


def read_grid(path: Path, form: Format) -> Grid:
    """Read CSV, TSV or xlsx, gzipped or not, by the file's content rather than its name."""
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise ValueError("the gzip file is damaged or cut short. Copy it again.") from None
    if data.startswith(OTHER_FORMATS):
        raise ValueError(UNREADABLE)
    if data.startswith(b"PK\x03\x04"):
        return Grid(_workbook_rows(data, form.sheet))

    text = _decode(data, form.encoding).rstrip("\x1a")  # DOS ends a file with this
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a NUL byte, so {UNREADABLE}")
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text = text[hint.end() :]
    separator = hint[1] if hint else _find_separator(text, form.decimal)
    return Grid(dict(_split(text, separator)), separator)


def _decode(data: bytes, encoding: str | None) -> str:
    marked = [name for marks, name in BYTE_ORDER_MARKS.items() if data.startswith(marks)]
    start = data[:200]
    if not marked and 10 * start.count(0) > len(start):  # UTF-16 without its mark
        marked = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    line = 1
    for candidate in marked or ["utf-8", encoding or "utf-8"]:
        try:
            return data.decode(candidate)
        except UnicodeDecodeError as error:
            line = len(data[: error.start + 1].splitlines())
    if marked and b"\0" in data:
        raise ValueError(UNREADABLE)
    raise ValueError(
        f"line {line} is not {encoding or 'UTF-8'} text. Save the file as UTF-8, or name its "
        "encoding, such as --encoding cp1252 for Western European Windows."
    )


def _split(text: str, separator: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    lines = (line.strip() + "\n" if separator == " " else line for line in io.StringIO(text, None))
    # Spaces after a closing quote are harmless, but the strict reader takes them for damage.
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    if separator != " ":
        lines = (padding.sub('"', line) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise ValueError(f"line {line} has a stray or unclosed quote. Correct it.") from None


def _find_separator(text: str, decimal: str | None) -> str:
    """The separator that cuts the most lines into one and the same number of cells."""

    def agreement(separator: str) -> float:
        rows = [cells for _, cells in islice(_split(start, separator, strict=False), 200) if cells]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if not widths or (separator == " " and not any(map(is_number, rows[-1]))):
            return 0
        return max(widths.values()) / len(rows)

    start = text[:1_000_000]
    for candidates in (SEPARATORS.replace(decimal or ".", ""), " "):
        if agreement(best := max(candidates, key=agreement)) > 0.5:
            return best
    return "," if decimal != "," else "\t"


def _workbook_rows(data: bytes, wanted: str | None) -> dict[int, list[str]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record the wrong size
                rows = [["" if v is None else str(v) for v in row] for row in sheet.values]
                if any(map(any, rows)) and (
                    sheet.sheet_state == "visible" or sheet.title == wanted
                ):
                    sheets[sheet.title] = rows
    except (zipfile.BadZipFile, zlib.error, OSError, KeyError, SyntaxError, ValueError):
        raise ValueError("this is not an xlsx workbook, or is damaged. Save it as CSV.") from None

    # A sheet too short to analyse is a cover or a note.
    titles = [title for title, rows in sheets.items() if len(rows) > SPARE_ROWS] or list(sheets)
    if wanted not in sheets and len(sheets if wanted else titles) > 1:
        raise ValueError(f"the workbook has the sheets {quoted(sheets)}. Choose one with --sheet.")
    rows = sheets.get(wanted) or (sheets[titles[0]] if titles else [])
    width = max(map(len, rows), default=0)
    return {line: row + [""] * (width - len(row)) for line, row in enumerate(rows, 1)}
