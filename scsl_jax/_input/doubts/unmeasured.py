"""A 0/1 column that is all 0 in one level of a covariate, as a gene is that a panel lacks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.words import tidy
from scsl_jax._support.messages import listed, quoted, warn

_FALSE_ALARMS = 0.01  # of tables, for each covariate
_FEWEST_ROWS = 10  # of a level, to show anything
_MOST_CODES = 12  # values of a numeric covariate that may name panels
_THROUGHOUT = 0.9  # a rate so high says that the column describes the levels themselves

Part = tuple[Sequence[Column], np.ndarray]


def warn_of_unmeasured(x: Part, covariates: Part) -> None:
    """One warning, which names the columns and a level for each."""
    found = {}
    for name, codes, labels in _groupings(*covariates):
        for place, code in _absences(x[1], codes):
            if x[0][place].kind != "level":
                level = f"{name!r} is {quoted([labels[code]])}" if labels else f"of one {name!r}"
                found[place] = f"{x[0][place].name!r} in the rows {'where ' * bool(labels)}{level}"
    if found:
        warn(
            "Some columns are always 0 in one group, though common elsewhere: "
            f"{listed(found.values(), 4)}. They may not have been measured there, as with a gene "
            "that a panel lacks, and then their edges pass to other columns. If so, make those "
            'cells gaps and set missing to "impute". If the zeros are real, change nothing.'
        )


def _groupings(
    columns: Sequence[Column], values: np.ndarray
) -> Iterator[tuple[str, np.ndarray, list[str]]]:
    """Each covariate with levels: its name, each row's level or -1, and their labels if known."""
    places = defaultdict(list)
    for place, column in enumerate(columns):
        places[column.source].append(place)
    for name, own in places.items():
        first, is_gap = columns[own[0]], np.isnan(values[:, own[0]])
        if first.kind == "level":
            codes = np.nan_to_num(values[:, own]) @ np.arange(1, len(own) + 1)
            labels = [first.zero, *(columns[place].one for place in own)]
        else:
            distinct, codes = np.unique(values[:, own[0]], return_inverse=True)
            if first.kind == "absorbed":
                labels = []
            elif len(distinct) > _MOST_CODES:
                continue
            else:
                labels = [first.zero, first.one] if first.one else [*map(tidy, distinct.tolist())]
        yield name, np.where(is_gap, -1, codes).astype(int), labels


def _absences(x: np.ndarray, codes: np.ndarray) -> Iterator[tuple[int, int]]:
    """Each column that chance cannot have left all 0 in some level, with the largest such level."""
    levels = np.flatnonzero(np.bincount(codes + 1)[1:] >= _FEWEST_ROWS)
    if len(levels) < 2:
        return
    is_zero, is_one = np.ascontiguousarray(x == 0), np.ascontiguousarray(x == 1)
    zeros, ones = (
        np.array([cells[codes == level].sum(axis=0, dtype=np.int32) for level in levels])
        for cells in (is_zero, is_one)
    )
    is_binary = (is_zero | is_one | np.isnan(x)).all(axis=0)
    seen, empty = zeros + ones, zeros * (ones == 0)
    overall = ones.sum(axis=0) / seen.sum(axis=0).clip(1)

    def is_surprising(rows: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return (1 - rate) ** rows < _FALSE_ALARMS / ones.size

    for place in np.flatnonzero(is_binary & is_surprising(empty.max(axis=0), overall)).tolist():
        occurs, level = ones[:, place] > 0, empty[:, place].argmax()
        # Rates differ between levels, so it must be a surprise at one of the lower rates too.
        low = np.quantile(ones[occurs, place] / seen[occurs, place], 0.25)
        if low < _THROUGHOUT and is_surprising(empty[level, place], low):
            yield place, levels[level]
