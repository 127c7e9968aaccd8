"""A table that has a column for each subject, turned so that it has a row for each."""

from collections.abc import Iterator, Sequence
from itertools import islice

import pandas as pd

from scsl_jax._input.files.header import Outline, find_outline, past_units
from scsl_jax._input.files.records import CUT, SAMPLE, Grid, Records, as_record
from scsl_jax._input.files.source import BLOCK, check_shape
from scsl_jax._input.words import is_value, tidy

# Beside a gene's name in the matrices of cBioPortal, GISTIC and GCT. They are no subjects.
ANNOTATIONS = {"entrez_gene_id", "gene id", "locus id", "cytoband", "description"}


def transposed(grid: Grid, id_name: str) -> tuple[Grid, Outline]:
    """Cells are turned while they are text, so each variable then gets a type of its own.

    The ids come under ``id_name``, or with no name if the file uses that word otherwise.
    """
    outline = find_outline(grid, top_is_header=True)
    top = outline.header or []
    has_ids = not top[0].strip() or _are_labels(top[1:])
    has_names = not top[0].strip() or _are_labels([row[0] for row in outline.sample])
    records = dict(enumerate(_columns(grid, outline), 1))
    check_shape(len(records), width := records[1].count(CUT) + 1)

    header = records.pop(1).split(CUT) if has_names else None
    if has_ids:
        names = header or ["", *map(str, range(width - 1))]
        is_taken = id_name.casefold() in (tidy(name).casefold() for name in names)
        header = ["" if is_taken else id_name, *names[1:]]
    for line, cell in enumerate(top[1:], 2):
        if tidy(cell).casefold() in ANNOTATIONS:
            del records[line]
    if not any(record.strip(CUT) for record in records.values()):
        raise ValueError("it has no column of data beside its first. Leave out --transpose.")

    def blocks() -> Iterator[Records]:
        lines, rows = iter(records.items()), BLOCK // max(map(len, records.values())) + 1
        while block := dict(islice(lines, rows)):
            yield block

    first_rows = islice(records.items(), max(30, SAMPLE // 8 // width))
    sample = {line: record.split(CUT) for line, record in first_rows}
    turned = Outline(width, header, min(records), True, [], list(sample.values()))
    grid = grid._replace(blocks=blocks, lines=len(records))
    return grid, past_units(turned, sample) if header else turned


def frame_grid(frame: pd.DataFrame) -> Grid:
    """The cells of a file that has types, as text."""
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    records = {n: as_record(map(str, row)) for n, row in enumerate([frame.columns, *cells], 1)}
    return Grid(lambda: iter([dict(records)]), len(records), decimal=".")


def _columns(grid: Grid, outline: Outline) -> list[str]:
    """Each column as a record. Only one block is cut into cells at a time."""
    parts = [[cell] for cell in outline.header or ()]
    for block in map(outline.rows_of_data, grid.blocks()):
        rows = [record.split(CUT) for record in block.values() if record.strip(CUT)]
        for part, cells in zip(parts, zip(*rows, strict=True), strict=False):
            part.append(CUT.join(cells))
    return [CUT.join(part) for part in parts]


def _are_labels(cells: Sequence[str]) -> bool:
    """Words, or whole numbers that do not repeat."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    is_numbered = all(map(str.isdecimal, filled)) and len(set(filled)) == len(filled)
    return is_numbered or not all(map(is_value, filled))
