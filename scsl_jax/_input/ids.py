"""Columns that name the rows, and do not measure them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from scsl_jax._input.words import DATE
from scsl_jax._support.messages import counted, quoted, warn

if TYPE_CHECKING:
    import pandas as pd

MOST_LEVELS = 30
"""A column with more different values than this may be an identifier."""
USE_AS_ID = "If it names the rows, match them by it: --id, or the index of each frame."
NOT_INDEPENDENT = (
    "The tests take each row for a different subject, so repeats make p-values too small. "
    "Say which rows belong together with clusters= (--clusters), or keep one row for each subject, "
    "chosen without looking at the outcomes."
)
USE_AS_GROUPS = (
    "If it labels groups of rows, such as families or batches, give it as clusters= (--clusters), "
    "or as a categorical covariate. Only the covariate removes what the groups confound."
)
_FEWEST_GROUPS = 5  # a 'donor' with fewer values is a kind of donor

_ID_NAME = re.compile(r"(^|[\W_])(id|eid|iid|mrn)$|^unnamed: \d+$|(?-i:[a-z]I[dD])$", re.I)
_INDEX_NAME = re.compile(r"(^|[\W_])index$", re.I)
_SUBJECT_NAME = re.compile(
    r"(patient|subject|sample|person|participant|case|donor|individual|record)"
    r"[\W_]?(id|identifier|no|number|barcode)?|id|eid|iid|mrn|usubjid",
    re.I,
)
_GROUP_NAME = re.compile(
    r"(patient|subject|participant|person|individual|donor|family|pedigree|household|litter|animal"
    r"|mouse)[\W_]?(id|identifier|no|number|barcode)?|fid|(fam|pat|subj|usubj)[\W_]?id",
    re.I,
)
_NUMBERED = re.compile(r"(\D+)\d\S*")


def refuse_numeric_id(name: str, values: np.ndarray, is_integer: bool) -> None:
    """Refuse whole numbers that count the rows, or that have many values and an id's name."""
    if _ID_NAME.search(name):
        # One gap is enough for pandas to hold integers as floats.
        suspect = is_integer or (np.isnan(values).any() and not (values % 1 > 0).any())
    else:
        suspect = is_integer and bool(_INDEX_NAME.search(name) or _counts_up(values))
    if not suspect:
        return
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) > MOST_LEVELS and distinct[0] >= 0:
        raise ValueError(
            f"Column {name!r} looks like an identifier or a row number. {USE_AS_ID} "
            f"{USE_AS_GROUPS} If it is a measurement, store it with decimals or rename it."
        )


def as_ids(name: str, column: pd.Series) -> pd.Series | None:
    """A column's filled cells as text, if it seems to name subjects, each perhaps a few times."""
    is_named = _is_named_as_id(name)
    if column.dtype.kind in "bcmM" or (column.dtype.kind == "f" and not is_named):
        return None
    known = column.dropna()
    distinct = known.unique()
    rows_each = len(known) / max(len(distinct), 1)
    if len(distinct) < min(MOST_LEVELS, len(known)) / 2 or not len(known):
        return None
    examples = [str(cell) for cell in distinct[:100]]
    if is_named:
        fits = rows_each <= (100 if _SUBJECT_NAME.fullmatch(name) else 5)
    else:
        stems = {match and match[1] for match in map(_NUMBERED.fullmatch, examples)}
        fits = rows_each == 1 or (rows_each <= 5 and len(stems) == 1 and None not in stems)
    if not fits or all(map(DATE.match, examples)):
        return None
    return known.astype(str).str.removesuffix(".0")


def names_groups(name: str) -> bool:
    """Whether a column's name is like FID, PATIENT_ID or donor."""
    return bool(_GROUP_NAME.fullmatch(name))


def warn_of_repeated_ids(columns: pd.DataFrame | Mapping[Any, pd.Series]) -> None:
    """Look through columns for one that shows a subject or a family twice."""
    for name, column in columns.items():
        is_measured = column.dtype.kind in "iuf" and not _is_named_as_id(str(name))
        ids = _as_groups(column) if names_groups(str(name)) else None
        if ids is None and not is_measured:
            ids = as_ids(str(name), column)
        if ids is not None and len(repeats := ids[ids.duplicated()]):
            warn(
                f"Column {name!r} repeats an id in {counted(len(repeats), 'row')}, such as "
                f"{quoted(repeats[:1])}. {NOT_INDEPENDENT}"
            )
            return


def _as_groups(column: pd.Series) -> pd.Series | None:
    known = column.dropna()
    if known.nunique() < _FEWEST_GROUPS or (column.dtype.kind == "f" and (known % 1).any()):
        return None
    ids = known.astype(str).str.removesuffix(".0")
    return ids[ids != "0"]  # PLINK's word for no family


def _is_named_as_id(name: str) -> bool:
    return bool(_SUBJECT_NAME.fullmatch(name) or _ID_NAME.search(name))


def _counts_up(values: np.ndarray) -> bool:
    """Whether all steps are 1, where no gap hides them."""
    known = np.flatnonzero(~np.isnan(values[:MOST_LEVELS]))
    if len(known) < 2 or np.ptp(values[known] - known):
        return False
    offsets = values - np.arange(len(values))
    return bool(np.nanmin(offsets) == np.nanmax(offsets))
