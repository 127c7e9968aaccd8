"""Putting the rows of several files side by side."""

from collections.abc import Collection, Mapping
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd

from scsl_jax._input.files.labels import are_row_numbers, within_families
from scsl_jax._input.files.maf import at_level_of
from scsl_jax._input.files.sheet import Sheet
from scsl_jax._input.ids import as_ids
from scsl_jax._support.messages import counted, listed, quoted, warn

Frames = dict[str, pd.DataFrame]


def match_rows(sheets: Mapping[str, Sheet], unused: Collection[str]) -> list[pd.DataFrame]:
    """Frames with the same subjects in one order: by id if all have one, or else by position.

    Columns that are ``unused`` in the analysis may yet show that positions do not match.
    """
    frames = {path: sheet.frame for path, sheet in sheets.items()}
    try:
        if len(frames) > 1 and _have_ids(frames):
            frames = _by_id(_with_uncalled_samples(_with_families(sheets)))
        elif len(frames) > 1:
            _refuse_other_orders(sheets, unused)
            frames = _by_position(frames)
    except ValueError:
        refuse_transposed(frames)
        raise
    matched = [frame.set_axis(pd.RangeIndex(len(frame))) for frame in frames.values()]
    has_data = np.any([_filled_rows(frame) for frame in matched], axis=0)
    return matched if has_data.all() else [frame[has_data] for frame in matched]


def refuse_transposed(frames: Frames) -> None:
    """Files do not match if one has the other's subjects as its columns."""
    for (path, frame), (other, table) in permutations(frames.items(), 2):
        header = set(map(str, frame.columns))
        # Ids come first in a table, whether or not they were named with --id.
        for ids in (table.index, *(column for _, column in table.iloc[:, :3].items())):
            if isinstance(ids, pd.RangeIndex) or ids.dtype.kind == "f":
                continue
            subjects = set(map(str, ids.dropna().unique()))
            shared = sorted(header & subjects)
            if len(shared) > 2 and 2 * len(shared) > min(len(header), len(subjects)):
                raise ValueError(
                    f"The header of {path} holds the ids of {other}, such as {quoted(shared[:1])}, "
                    f"so it is transposed. Read its columns as rows with --transpose {path}"
                ) from None


def _filled_rows(frame: pd.DataFrame) -> np.ndarray:
    filled = np.zeros(len(frame), bool)
    for _, column in frame.items():
        if (filled := filled | column.notna().to_numpy()).all():
            break
    return filled


def _have_ids(frames: Frames) -> bool:
    indexes = [frame.index for frame in frames.values()]
    has_none = any(isinstance(index, pd.RangeIndex) for index in indexes)
    return not has_none and not all(map(_only_counts, indexes))


def _only_counts(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) or (
        are_row_numbers(index)
        and any(np.array_equal(index.astype(int), np.arange(len(index)) + n) for n in (0, 1))
    )


def _with_families(sheets: Mapping[str, Sheet]) -> Mapping[str, Sheet]:
    """If one of PLINK's files needs the FID to tell its samples apart, all go by FID and IID."""
    ids = {p: s.frame[list(s.labels[:2])] for p, s in sheets.items() if len(s.labels) > 1}
    joined = {path: pd.Index(within_families(columns)) for path, columns in ids.items()}
    if not any(index.equals(sheets[path].frame.index) for path, index in joined.items()):
        return sheets
    return {
        path: sheet._replace(frame=sheet.frame.set_axis(joined[path])) if path in ids else sheet
        for path, sheet in sheets.items()
    }


def _with_uncalled_samples(sheets: Mapping[str, Sheet]) -> Frames:
    """Give a MAF a row of zeros for each further sample of the first other table."""
    frames = {path: sheet.frame for path, sheet in sheets.items()}
    clinical = next((path for path, sheet in sheets.items() if not sheet.is_maf), None)
    for path, sheet in sheets.items():
        if clinical and sheet.is_maf:
            ids = frames[clinical].index.unique()
            genes = at_level_of(sheet.frame, ids, path)
            _shared_ids({path: genes.index, clinical: ids})  # or zeros would hide a mismatch
            is_named = ids.isin(genes.index)
            added = ids[is_named] if sheet.lists_all_sequenced else ids
            if len(uncalled := ids[~is_named]) and not sheet.lists_all_sequenced:
                warn(
                    f"{path} has no call for {counted(len(uncalled), 'sample')} of the "
                    f"{len(ids):,} in {clinical}, such as {quoted(uncalled[:1])}, which were taken "
                    "as unmutated. If some were not sequenced, remove their rows, or list the "
                    "others in a first line of the MAF: #sequenced_samples: A B C"
                )
            frames[path] = genes.reindex(added.append(genes.index).unique(), fill_value=0)
    return frames


def _by_id(frames: Frames) -> Frames:
    indexes = {path: frame.index.unique() for path, frame in frames.items()}
    shared = _shared_ids(indexes)
    if counts := _count_others(indexes, shared):
        if any(map(are_row_numbers, indexes.values())):
            raise ValueError(
                f"The files' row numbers differ, and some have no partner: {counts}. Match the "
                "rows with --id or, if they match by position, save them without row names."
            )
        warn(f"Used the {len(shared):,} ids that are in every file, and left out {counts}.")
    visits = {p: f[f.index.isin(shared)] for p, f in frames.items() if not f.index.is_unique}
    frames = frames | visits
    order = _order_of_rows({path: frame.index for path, frame in visits.items()}, shared)
    return {p: f if f.index.equals(order) else f.reindex(order) for p, f in frames.items()}


def _order_of_rows(indexes: Mapping[str, pd.Index], shared: pd.Index) -> pd.Index:
    """A file whose ids repeat gives the rows, and the other files' rows are repeated to match."""
    repeating = {path: index for path, index in indexes.items() if not index.is_unique}
    order = next(iter(repeating.values()), shared)
    if not all(map(order.equals, repeating.values())):
        raise ValueError(
            f"Ids repeat in {' and '.join(repeating)}, and not row for row, so the rows cannot be "
            "matched. Give --id a column that names each row, such as the sample or the visit."
        )
    return order


def _shared_ids(indexes: Mapping[str, pd.Index]) -> pd.Index:
    shared, *others = indexes.values()
    for index in others:
        shared = shared[shared.isin(index)]
    if 2 * len(shared) < min(map(len, indexes.values())):
        counts = _count_others(indexes, shared)
        raise ValueError(
            f"The files share too few ids: {len(shared):,}, which leaves out {counts}. "
            "Check that --id names the same kind of id in each, spelled alike."
        )
    return shared


def _count_others(indexes: Mapping[str, pd.Index], shared: pd.Index) -> str:
    others = {path: ids[~ids.isin(shared)] for path, ids in indexes.items()}
    return listed(
        f"{len(ids):,} of {path} (such as {quoted(ids[:1])})"
        for path, ids in others.items()
        if len(ids)
    )


def _refuse_other_orders(sheets: Mapping[str, Sheet], unused: Collection[str]) -> None:
    """Two files that list the same subjects must list them row for row."""
    if calls := [path for path, sheet in sheets.items() if sheet.is_maf]:
        raise ValueError(f"{calls[0]} is a MAF. Name the other files' column of samples with --id.")
    candidates = [_possible_ids(sheet, unused) for sheet in sheets.values()]
    for first, second in combinations(candidates, 2):
        pairs = list(product(first, second))
        agreed = [(a, b) for a, b in pairs if first[a] == second[b]]
        for a, b in pairs:
            ours, theirs = set(first[a]), set(second[b])
            overlap = 2 * len(ours & theirs) > min(len(ours), len(theirs))
            if overlap and not any(a == x or b == y for x, y in agreed):
                names = [name for name in dict.fromkeys((a, b)) if name]
                raise ValueError(
                    f"The ids in {' and '.join(map(repr, names))} show that the files do not have "
                    f"the same rows in the same order. Match them with --id {','.join(names)}"
                )


def _possible_ids(sheet: Sheet, unused: Collection[str]) -> dict[str, list[str]]:
    frame, labels = sheet.frame, sheet.labels
    names = [name for name in frame if name in unused and name not in labels]
    ids = {name: as_ids(name, frame[name]) for name in names}
    own = {} if _only_counts(frame.index) else {labels[0]: frame.index.tolist()}
    return own | {name: column.tolist() for name, column in ids.items() if column is not None}


def _by_position(frames: Frames) -> Frames:
    """An empty row is a spacer or a subject with no values: take the reading that fits."""
    filled = {path: _filled_rows(frame) for path, frame in frames.items()}
    trimmed = {path: np.logical_or.accumulate(rows[::-1])[::-1] for path, rows in filled.items()}
    whole = {path: np.ones_like(rows) for path, rows in filled.items()}
    for reading in (trimmed, filled, whole):
        if len({rows.sum() for rows in reading.values()}) == 1:
            return {p: frames[p] if rows.all() else frames[p][rows] for p, rows in reading.items()}
    counts = ", ".join(f"{path} has {rows.sum():,}" for path, rows in trimmed.items())
    raise ValueError(
        f"The files must have the same number of rows, but {counts}. To match the rows by a "
        "column of ids, name it with --id."
    )
