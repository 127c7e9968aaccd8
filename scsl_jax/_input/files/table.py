"""The reader, for use from Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scsl_jax._support.atomic import FilePath

if TYPE_CHECKING:
    import pandas as pd

    from scsl_jax._input.genotypes import Genotypes


def read_table(
    path: FilePath,
    *,
    id: str | Iterable[str] | None = None,
    na: Any = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    transpose: bool = False,
) -> pd.DataFrame:
    """Read a file as ``scsl run`` does: delimited text, xlsx, Parquet or Stata, gzipped or not.

    A PLINK ``.bed`` set or a VCF comes as samples by variants, with the counts of the allele that
    ends each name. Those two need the extra ``genotypes``.

    A MAF comes as samples by genes, with 1 for a call that changes the protein. It has no row for
    a sample without calls: add those with ``genes.reindex(clinical.index, fill_value=0)``.

    Args:
        path: The file. Its kind and dialect are found from its content.
        id: The column that becomes the index, as text; or several names, of which the first that
            the file has is taken. By default, the file's row names if it has any.
        na: Further codes for a missing cell, such as ``[-9, "refused"]``, or a dict that gives
            them by column.
        encoding: For a file that is not Unicode, if the detected code page is wrong.
        decimal: ``"."`` or ``","``, if the file's numbers leave doubt.
        sheet: The sheet to read, if a workbook has several.
        transpose: Whether the file has a column for each subject. Its header then holds the ids.

    Raises:
        ValueError: If the file is damaged, too large, or leaves doubt. The message names the cause.
    """
    # These load pandas, which importing the package does not wait for.
    import pandas as pd

    from scsl_jax._input.files.cells import holds_containers
    from scsl_jax._input.files.labels import are_row_numbers
    from scsl_jax._input.files.sheet import Request, read_sheet
    from scsl_jax._input.files.source import Format
    from scsl_jax._input.ids import names_groups, warn_of_repeated_ids

    if isinstance(na, Mapping):
        na = [f"{name}={code}" for name, codes in na.items() for code in _as_texts(codes)]
    form = Format(encoding, decimal, sheet, _as_texts(na), is_shared=False)
    found = read_sheet(Request(Path(path), form, _as_texts(id), transpose=transpose))
    frame, labels = found.frame, found.labels
    columns = {n: c for n, c in frame.items() if n not in labels or names_groups(n)}
    warn_of_repeated_ids({n: c for n, c in columns.items() if not holds_containers(c)})
    if found.genotypes is not None:
        return _in_memory(found.genotypes, path)
    for name in labels:
        del frame[name]
    if list(frame) == [str(i) for i in range(frame.shape[1])]:
        frame.columns = pd.RangeIndex(frame.shape[1])
    if isinstance(frame.index, pd.RangeIndex):
        if frame.tail(1).isna().to_numpy().all():  # spreadsheets leave empty rows at the end
            frame = frame.loc[: frame.last_valid_index()]
    elif are_row_numbers(frame.index):
        frame.index = frame.index.astype(int)
    return frame


def _in_memory(genotypes: Genotypes, path: FilePath) -> pd.DataFrame:
    from scsl_jax._input.files.source import TooLarge, check_shape

    try:
        check_shape(*genotypes.shape)
    except TooLarge as error:
        raise ValueError(
            f"{path}: as a frame, {error} Or have it read in blocks: `scsl run` does that, and so "
            "does run_scsl when X is bed_reader.open_bed(path), for a .bed file."
        ) from None
    return genotypes.to_frame()


def _as_texts(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given if is_several else [given]))
