"""The columns of a file that name its rows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from scsl_jax._input.files.names import named, not_a_column, split_words
from scsl_jax._input.ids import NOT_INDEPENDENT
from scsl_jax._support.messages import quoted, warn

ROW_NAMES = ("", "Unnamed: 0")
COUNTED = re.compile("0|[1-9][0-9]{0,8}")


class Labels(NamedTuple):
    asked: Sequence[str]
    """The names that the user gave for the id."""
    found: list[str]
    """Those of them that the file has."""
    own: list[str]
    """What the file's format marks as ids, such as row names."""
    clusters: str | None = None
    """The name that the user gave for the clusters. With one, an id may repeat."""

    @property
    def columns(self) -> list[str]:
        """The id first. ``--id FID,IID`` means the individual, not the family."""
        return list(dict.fromkeys([*(self.own if self.is_own else self.found[:1]), *self.own]))

    def texts(self, names: Sequence[str]) -> list[str]:
        """The columns that are read as text, so that 007 is not 7."""
        return list(
            dict.fromkeys([*self.columns, *(named(self.clusters, names) if self.clusters else ())])
        )

    @property
    def is_own(self) -> bool:
        return not self.found or (bool(self.own) and self.own[0] in self.found)


def find_labels(
    names: Sequence[str], asked: Sequence[str], own: list[str], clusters: str | None
) -> Labels:
    found = [name for word in split_words(asked, names) for name in named(word, names)]
    if asked and not found and not own:
        raise _no_id(asked, names)
    return Labels(asked, found, own, clusters)


def index_by_id(frame: pd.DataFrame, labels: Labels, unit: str) -> pd.DataFrame:
    """Replace an index that counts each ``unit`` of the file by the ids, if it has any."""
    if not labels.columns:
        return _with_index(frame, pd.RangeIndex(len(frame)))
    name, *others = labels.columns
    ids, title = frame[name], repr(name) if name else "row name"
    if ids.hasnans:
        if (unlabelled := ids.isna() & frame.notna().any(axis=1)).any():
            raise ValueError(f"{unit} {unlabelled.idxmax()} has no {title}. Fill it in.")
        frame, ids = frame[ids.notna()], ids.dropna()
    if labels.is_own and others and not ids.is_unique:
        ids = within_families(frame[[name, others[0]]])
    if not ids.is_unique and not (labels.asked and labels.clusters):
        repeats = ids[ids.duplicated()]
        problem = f"{unit} {repeats.index[0]} repeats the id {quoted(repeats[:1])}."
        if labels.asked:
            raise ValueError(
                f"{problem} Keep one row for each subject, chosen without looking at the outcomes, "
                f"or allow for repeats with --clusters {name}"
            )
        if not labels.clusters:
            warn(f"In the column of row names, {problem} {NOT_INDEPENDENT}")
        return _with_index(frame, pd.RangeIndex(len(frame)))
    index = pd.Index(ids.tolist(), name=None if name in ROW_NAMES else name)
    if labels.asked and not labels.found and are_row_numbers(index):
        raise _no_id(labels.asked, list(frame))
    return _with_index(frame, index)


def within_families(ids: pd.DataFrame) -> pd.Series:
    """From a column of individuals and one of families: PLINK's ids are unique only together."""
    return ids.iloc[:, 1].fillna("0") + " " + ids.iloc[:, 0]


def are_row_numbers(index: pd.Index) -> bool:
    """Whether row names are what R and pandas count by themselves, perhaps sorted or thinned."""
    is_counted = index.name is None and all(map(COUNTED.fullmatch, index))
    return is_counted and max(map(int, index), default=0) <= 10 * len(index)


def _with_index(frame: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """In place, since before pandas 3 ``set_axis`` copies every cell."""
    frame.index = index
    return frame


def _no_id(asked: Sequence[str], names: Sequence[str]) -> ValueError:
    error = not_a_column(",".join(asked), [name for name in names if name], "--id")
    return ValueError(f"{error} If files name the id differently, give each name: --id A,B")
