"""One file of any kind, as a frame whose rows carry their ids."""

import re
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

import pandas as pd

from scsl_jax._input.files import maf, plink
from scsl_jax._input.files.bed import BY_VARIANT, is_bed, read_bed
from scsl_jax._input.files.body import read_body
from scsl_jax._input.files.cells import finish_columns, tidy_column
from scsl_jax._input.files.header import Outline, find_outline
from scsl_jax._input.files.labels import ROW_NAMES, Labels, find_labels, index_by_id
from scsl_jax._input.files.names import split_words
from scsl_jax._input.files.numbers import evident_mark, find_mark
from scsl_jax._input.files.parquet import read_parquet
from scsl_jax._input.files.records import Grid, text_grid
from scsl_jax._input.files.source import UNREADABLE, Format, first_bytes, peek, unpacked
from scsl_jax._input.files.stata import is_stata, read_stata
from scsl_jax._input.files.transposed import frame_grid, transposed
from scsl_jax._input.files.vcf import is_vcf, read_vcf
from scsl_jax._input.files.workbook import workbook_grid
from scsl_jax._input.genotypes import Genotypes
from scsl_jax._input.words import tidy
from scsl_jax._support.messages import quoted, warn

OTHER_FORMATS = (b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"BZh9", b"\xfd7zXZ", b"(\xb5/\xfd", b"%PDF")
SUMMARY_ROW = re.compile(r"((grand|sub) ?)?totals?:?|sum|average|mean", re.IGNORECASE)
# Reading swaps the warning filters, here and in pandas. Two threads would leave some behind.
_ONE_AT_A_TIME = threading.Lock()


class Sheet(NamedTuple):
    """What a file holds."""

    frame: pd.DataFrame
    """Indexed by text if its rows have ids, and otherwise by a ``RangeIndex``."""
    labels: Sequence[str] = ()
    """Its columns that name the rows, and are no variables."""
    is_maf: bool = False
    lists_all_sequenced: bool = False
    """Whether a MAF says which samples were sequenced. If not, all are taken to have been."""
    genotypes: Genotypes | None = None
    """The variables of a .bed or VCF file, with the frame's rows. The frame has only labels."""


class Request(NamedTuple):
    path: Path
    form: Format
    ids: Sequence[str] = ()
    """The id is the first of these columns that the file has."""
    prefix: str = ""
    """Columns with no names are numbered after this."""
    clusters: str | None = None
    """The column, of this file or another, that says which rows belong together."""
    transpose: bool = False
    """Whether the file has a column for each subject."""


def read_sheet(request: Request) -> Sheet:
    """Read a file by its content, whatever its name."""
    try:
        start = peek(request.path)
        if is_bed(request.path, start) or is_vcf(start):
            return _from_genotypes(request, read_vcf if is_vcf(start) else read_bed)
        with unpacked(request.path) as file, _ONE_AT_A_TIME:
            return _from_table(file, request)
    except ValueError as error:
        turned = ", transposed" if request.transpose else ""
        raise ValueError(f"{request.path}{turned}: {error}") from None


def _from_genotypes(
    request: Request, read: Callable[[Path], tuple[Genotypes, pd.DataFrame]]
) -> Sheet:
    if request.transpose:
        raise ValueError("genotypes are read with a row for each sample. Leave out --transpose.")
    genotypes, ids = read(request.path)
    return Sheet(ids.set_axis(genotypes.samples), list(ids), genotypes=genotypes)


def _from_table(file: IO[bytes], request: Request) -> Sheet:
    path, form, start = request.path, request.form, first_bytes(file)
    if start.startswith(OTHER_FORMATS):
        raise ValueError(UNREADABLE)
    if is_vcf(start) or start.startswith(BY_VARIANT):
        raise ValueError("genotypes cannot be read from a pipe. Save them to a file.")
    if start.startswith(b"PAR1"):
        return _from_frame(read_parquet(file), request)
    if is_stata(start):
        return _from_frame(read_stata(file, form.na, str(path)), request)
    if start.startswith(b"PK\3\4"):
        return _from_grid(workbook_grid(file, form, str(path)), request)
    return _from_grid(text_grid(file, form, str(path), plink.is_named_as_plinks(path)), request)


def _from_grid(grid: Grid, request: Request) -> Sheet:
    path, form, ids, prefix, clusters, transpose = request
    if transpose:
        grid, outline = transposed(grid, next(iter(split_words(ids, ())), ""))
        ids = [name for name in (outline.header or [])[:1] if ids and name]
    else:
        outline = plink.with_implied_header(find_outline(grid), path)
    if outline.units:
        line, units = outline.units
        place = f"{'column' if transpose else 'line'} {line}"
        warn(f"Left out {place} of {path}, which holds units: {quoted(units, 3)}.")
    numbered = [f"{prefix}{i}" for i in range(outline.width)]
    names = _names(outline, prefix) if outline.header else numbered
    if wanted := maf.maf_columns(names):
        calls = read_body(grid, outline, None, sorted(wanted), wanted).rename(columns=wanted)
        return _from_calls(calls, outline.above, path)

    pedigree = plink.id_columns(path, names, [] if outline.header else outline.sample)
    first = next(n for i, n in enumerate(names) if n or any(row[i] for row in outline.sample))
    labels = find_labels(names, ids, pedigree or ([first] if first in ROW_NAMES else []), clusters)
    texts = labels.texts(names)
    columns, mark = _read_columns(grid, outline, [n in texts for n in names], request)
    if not outline.header and not columns[-1].count():  # every line ends in a separator
        names[-1] = ""

    frame = finish_columns(_with_names(columns, names), mark, form.na, texts)
    if pedigree:
        frame = plink.without_missing_codes(frame, path)
    return _labelled(frame, labels, "line")


def _from_frame(frame: pd.DataFrame, request: Request) -> Sheet:
    stored = [] if frame.index.equals(pd.RangeIndex(len(frame))) else frame.index.names
    names = [tidy(name or "") for name in stored]
    prefix = request.prefix if list(frame) == list(range(frame.shape[1])) else ""
    names += [tidy(f"{prefix}{name}") for name in frame]
    _refuse_repeats(names, "the file")
    frame = frame.reset_index(drop=not stored, allow_duplicates=True)
    frame = frame.set_axis(names, axis=1)
    if request.transpose:
        return _from_grid(frame_grid(frame), request)
    frame.index += 1
    if wanted := maf.maf_columns(list(frame)):
        calls = frame.iloc[:, list(wanted)].set_axis(list(wanted.values()), axis=1)
        return _from_calls(calls, [], request.path)
    labels = find_labels(list(frame), request.ids, list(frame)[: len(stored)], request.clusters)
    texts = labels.texts(list(frame))
    frame = frame.assign(**{name: tidy_column(frame[name]) for name in texts})
    return _labelled(finish_columns(frame, None, request.form.na, texts), labels, "row")


def _from_calls(calls: pd.DataFrame, comments: Sequence[str], path: Path) -> Sheet:
    sequenced = maf.sequenced_samples(comments)
    genes = maf.samples_by_genes(calls.apply(tidy_column), sequenced, str(path))
    return Sheet(genes, is_maf=True, lists_all_sequenced=bool(sequenced))


def _names(outline: Outline, prefix: str) -> list[str]:
    names = [tidy(cell) for cell in outline.header or ()]
    names[0] = re.sub(r"^#( |(?=[FI]ID$))", "", names[0])  # as NumPy and PLINK write a header
    given = [name for name in names if name]
    is_numbered = given == [str(i) for i in range(len(given))]
    return [name and prefix + name for name in names] if is_numbered else names


def _read_columns(
    grid: Grid, outline: Outline, is_label: list[bool], request: Request
) -> tuple[list[pd.Series], str]:
    """Columns of numbers or of tidy text, and the decimal mark. Ids stay text: 007 is not 7."""
    labels, given = {i for i, label in enumerate(is_label) if label}, request.form.decimal
    sample = {cell: None for row in outline.sample for i, cell in enumerate(row) if i not in labels}
    mark = grid.decimal or evident_mark(sample, grid.separator, given)
    body = read_body(grid, outline, mark, range(outline.width), labels)
    columns = [tidy_column(c) if c.dtype == object else c for _, c in body.items()]
    if outline.header and columns[0].dtype == object:
        _refuse_summary_row(columns[0])
    text = (c for i, c in enumerate(columns) if c.dtype == object and i not in labels)
    cells = chain.from_iterable(column.dropna().unique() for column in text)
    return columns, mark or find_mark(cells, grid.separator, given, str(request.path))


def _refuse_summary_row(first: pd.Series) -> None:
    line = first.last_valid_index()
    if line and SUMMARY_ROW.fullmatch(word := first[line]) and (first == word).sum() == 1:
        raise ValueError(f"line {line} is a summary ({word!r}), not data. Remove it.")


def _with_names(columns: list[pd.Series], names: list[str]) -> pd.DataFrame:
    """Without the columns that have neither a name nor a value."""
    used = [i for i, name in enumerate(names) if name or columns[i].count()]
    if unnamed := [i for i in used[len(used) > 1 :] if not names[i]]:
        raise ValueError(f"column {unnamed[-1] + 1} has no name in the header. Name or remove it.")
    _refuse_repeats([names[i] for i in used], "the header")
    return pd.DataFrame({names[i]: columns[i] for i in used}, copy=False)


def _refuse_repeats(names: list[str], where: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{where} repeats column names: {quoted(repeated)}. Rename them.")


def _labelled(frame: pd.DataFrame, labels: Labels, unit: str) -> Sheet:
    return Sheet(index_by_id(frame, labels, unit), labels.columns)
