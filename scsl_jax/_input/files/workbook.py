"""A sheet of an xlsx workbook, as records."""

import zipfile
from typing import IO, Any

from scsl_jax._core.columns.data import SPARE_ROWS
from scsl_jax._input.files.numbers import find_mark
from scsl_jax._input.files.records import CUT, Grid, as_record
from scsl_jax._input.files.source import Format, check_shape, check_size, damage_refused
from scsl_jax._support.messages import quoted

Sheet = list[tuple[Any, ...]]


def workbook_grid(file: IO[bytes], form: Format, label: str) -> Grid:
    """Only numbers stored as text can be in doubt. Real ones are written with their mark."""
    rows = _choose(_read_sheets(file, form.sheet), form.sheet)
    texts = {cell: None for row in rows for cell in row if isinstance(cell, str)}
    mark = find_mark(texts, None, form.decimal, label)
    width = max(map(len, rows), default=0)

    def spell(cell: object) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", mark)
        return "" if cell is None else str(cell).replace(CUT, " ")

    records = {
        line: as_record([*map(spell, row), *[""] * (width - len(row))])
        for line, row in enumerate(rows, 1)
    }
    return Grid(lambda: iter([dict(records)] if records else []), len(records), decimal=mark)


def _read_sheets(file: IO[bytes], wanted: str | None) -> dict[str, Sheet]:
    """The sheets that show something."""
    import openpyxl

    with damage_refused("an xlsx workbook"):
        check_size(sum(part.file_size for part in zipfile.ZipFile(file).infolist()))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {
            sheet.title: _read_rows(sheet)
            for sheet in book.worksheets
            if sheet.title == wanted or (sheet.sheet_state == "visible" and wanted not in book)
        }
    return {title: rows for title, rows in sheets.items() if rows}


def _read_rows(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # some programs record the wrong size
    rows: Sheet = []
    width = 0
    for row in sheet.values:
        # Cells that are formatted but empty may reach far beyond the table.
        rows.append(row[: max((i for i, v in enumerate(row, 1) if v not in (None, "")), default=0)])
        check_shape(len(rows), width := max(width, len(row)))
    return rows if any(rows) else []


def _choose(sheets: dict[str, Sheet], wanted: str | None) -> Sheet:
    # A sheet too short to analyse is a cover or a note.
    titles = [title for title, rows in sheets.items() if len(rows) > SPARE_ROWS] or list(sheets)
    if wanted not in sheets and len(sheets if wanted else titles) > 1:
        raise ValueError(f"the workbook has the sheets {quoted(sheets)}. Choose one with --sheet.")
    return sheets[titles[0]] if titles else []
