"""A sheet of an xlsx workbook, as records."""

import zipfile
from typing import IO, Any, NamedTuple

from scsl_jax._core.columns.data import SPARE_ROWS
from scsl_jax._input.files.names import named
from scsl_jax._input.files.numbers import find_mark
from scsl_jax._input.files.records import CUT, Grid, as_record
from scsl_jax._input.files.source import Format, check_shape, check_size, damage_refused
from scsl_jax._input.words import tidy
from scsl_jax._support.messages import counted, quoted, warn

# A cell that lies further from the table than this does not stretch it.
MOST_EMPTY_ROWS, MOST_EMPTY_COLUMNS = 10_000, 100


class Cells(NamedTuple):
    rows: dict[int, dict[int, object]]
    """The values by row and column. A row that has only formats is empty."""
    formulas: dict[str, object]
    """The value that is stored for each, by its cell's name."""


def workbook_grid(file: IO[bytes], form: Format, label: str) -> Grid:
    """Only numbers stored as text can be in doubt. Real ones are written with their mark."""
    rows, formulas = _choose(_read_sheets(file, form.sheet), form, label)
    _warn_of_uncalculated(formulas, label)
    texts = {cell: None for row in rows.values() for cell in row.values() if isinstance(cell, str)}
    mark = find_mark(texts, None, form.decimal, label)
    filled = [line for line, row in rows.items() if row]
    if filled and max(rows) - filled[-1] <= MOST_EMPTY_ROWS:
        filled.append(max(rows))  # the last subjects may have no values
    lines = _spanned(filled, MOST_EMPTY_ROWS)
    columns = _spanned(sorted(set().union(*rows.values())), MOST_EMPTY_COLUMNS)
    check_shape(len(lines), len(columns))

    def spell(cell: object) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", mark)
        return "" if cell is None else str(cell).replace(CUT, " ")

    records = {n: as_record(map(spell, map(rows.get(n, {}).get, columns))) for n in lines}
    return Grid(lambda: iter([dict(records)] if records else []), len(records), decimal=mark)


def _spanned(used: list[int], most_empty: int) -> list[int]:
    """The places from 1 to the last that is used, without any long stretch of empty ones."""
    places: list[int] = []
    for before, place in zip([0, *used], used, strict=False):
        places += range(before + 1, place + 1) if place - before <= most_empty else [place]
    return places


def _read_sheets(file: IO[bytes], wanted: str | None) -> dict[str, Cells]:
    """The sheet that is wanted or, if there is no such sheet, all that show something."""
    import openpyxl

    with damage_refused("an xlsx workbook"):
        check_size(sum(part.file_size for part in zipfile.ZipFile(file).infolist()))
        book = openpyxl.load_workbook(file, read_only=True, keep_links=False)
        sheets = {tidy(sheet.title): sheet for sheet in book.worksheets}
        if wanted and (found := named(wanted, sheets)):
            return {wanted: _read_cells(sheets[found[0]])}
        visible = {t: _read_cells(s) for t, s in sheets.items() if s.sheet_state == "visible"}
    return {title: cells for title, cells in visible.items() if any(cells.rows.values())}


def _read_cells(sheet: Any) -> Cells:
    # openpyxl's public rows are padded out to the last format, and hide which cells are formulas.
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    rows, formulas = {}, {}

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> dict[str, Any]:
            cell = super().parse_cell(element)
            if element.find(FORMULA_TAG) is not None and element.get("t") != "str":
                formulas[element.get("r") or f"row {cell['row']}"] = cell["value"]
            return cell

    book, count = sheet.parent, 0
    with sheet._get_source() as xml:
        styles = book.epoch, book._date_formats, book._timedelta_formats
        for line, cells in Parser(xml, sheet._shared_strings, True, *styles).parse():
            rows[line] = {c["column"]: c["value"] for c in cells if c["value"] not in (None, "")}
            count += len(rows[line])
            check_shape(len(rows), count // len(rows))
    return Cells(rows, formulas)


def _choose(sheets: dict[str, Cells], form: Format, label: str) -> Cells:
    if form.sheet and form.sheet not in sheets:
        problem = f"has no sheet {form.sheet!r}, only {quoted(sheets) or 'empty ones'}."
        if len(sheets) != 1 or not form.is_shared:
            raise ValueError(f"the workbook {problem} Choose one with --sheet.")
        warn(f"{label} {problem} That one was read.")
    # A sheet too short to analyse is a cover or a note.
    tables = [c for c in sheets.values() if sum(map(bool, c.rows.values())) > SPARE_ROWS]
    first, *others = tables or list(sheets.values()) or [Cells({}, {})]
    if others:
        raise ValueError(f"the workbook has the sheets {quoted(sheets)}. Choose one with --sheet.")
    return first


def _warn_of_uncalculated(formulas: dict[str, object], label: str) -> None:
    """Programs that write a formula without working it out store nothing for it, or else 0."""
    if cells := [cell for cell, value in formulas.items() if value is None]:
        problem = "with no stored value, read as gaps"
    elif len(formulas) > SPARE_ROWS and all(repr(value) == "0" for value in formulas.values()):
        cells, problem = list(formulas), "whose stored values are all 0, so perhaps not worked out"
    else:
        return
    warn(
        f"{label} has {counted(len(cells), 'formula')} {problem}: {quoted(cells, 3)}. "
        "Open it in a spreadsheet, recalculate, and save it."
    )
