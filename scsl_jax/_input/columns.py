"""How one column of a table becomes numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from datetime import date, time, timedelta
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from scsl_jax._input.advice import LEAVING_OUT
from scsl_jax._input.grades import warn_of_grades
from scsl_jax._input.ids import MOST_LEVELS, USE_AS_GROUPS, USE_AS_ID, refuse_numeric_id
from scsl_jax._input.quantities import mixed_with_text, read_quantities
from scsl_jax._input.spelling import merge_spellings, refuse_meaningful_case, warn_of_slips
from scsl_jax._input.words import (
    DATE,
    GAPS,
    GAPS_AMONG_NUMBERS,
    TRUTH,
    absent_first,
    is_error,
    is_gap,
    is_number,
    tidy,
    warn_of_errors,
)
from scsl_jax._support.messages import quoted

if TYPE_CHECKING:
    import pandas as pd

MOST_DECLARED_LEVELS = 99
_MOST_LEVELS_PER_ROW = 0.75  # beyond it, most rows are alone in their level


class Column(NamedTuple):
    """A numeric column of the analysis, and where it came from."""

    name: str
    source: str
    kind: Literal["array", "continuous", "binary", "level", "constant", "event", "absorbed"]
    one: str = ""
    """The value that is coded 1. For an event, the status that says it happened."""
    zero: str = ""
    """The value that it is compared with."""
    chromosome: str = ""
    position: int = 0
    """Of a variant, if its file gave them."""


class Encoded(NamedTuple):
    """A column's numbers, with NaN for gaps."""

    column: Column
    values: np.ndarray


class ManyLevels(NamedTuple):
    """A column with more levels than are usually given a column each."""

    name: str
    codes: np.ndarray
    """Each row's place in ``texts``, or -1."""
    texts: list[str]
    counts: Counter[str]
    ordered: bool

    def as_columns(self) -> list[Encoded]:
        return _levels(*self)

    def as_codes(self) -> Encoded:
        places = {level: place for place, level in enumerate(sorted(self.counts))}
        by_code = np.array([*(places.get(text, np.nan) for text in self.texts), np.nan])
        return Encoded(Column(self.name, self.name, "absorbed"), by_code[self.codes])


def encode(name: str, series: pd.Series) -> list[Encoded]:
    """Read a column as numbers, or as one 0/1 column for each level but the reference."""
    parts = _encode(name, series, is_tested=True)
    if isinstance(parts, ManyLevels):
        raise _too_many_levels(parts)
    return parts


def encode_covariate(name: str, series: pd.Series) -> Sequence[Encoded | ManyLevels]:
    """A covariate may have any number of levels, as long as rows share them."""
    parts = _encode(name, series, is_tested=False)
    if not isinstance(parts, ManyLevels):
        return parts
    if len(parts.counts) > _MOST_LEVELS_PER_ROW * parts.counts.total():
        raise ValueError(
            f"{_like_an_id(parts)} Otherwise group it into fewer levels, or drop it. {LEAVING_OUT}"
        )
    return [parts]


def _encode(name: str, series: pd.Series, *, is_tested: bool) -> list[Encoded] | ManyLevels:
    """Order gives a tested column power. A covariate is adjusted for in full without it."""
    import pandas as pd

    if series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype):
        raise _date_error(name)
    if series.dtype.kind == "c":
        raise ValueError(f"Column {name!r} holds complex numbers. Pass its real part or modulus.")
    if series.dtype.kind in "biuf":
        values = series.to_numpy(float, na_value=np.nan)
        refuse_numeric_id(name, values, is_integer=series.dtype.kind in "iu")
        return [_numbers(name, values)]

    declared = isinstance(series.dtype, pd.CategoricalDtype)
    ordered = declared and series.cat.ordered
    codes, cells, texts = _distinct_texts(name, series, declared, ordered)
    if None in map(_as_number, texts):
        keeps_levels = ordered or (declared and not is_tested and len(texts) <= MOST_LEVELS)
        if not keeps_levels and (amounts := _quantities(name, codes, texts, declared)):
            return [amounts]
        if not declared:
            texts = _one_spelling_each(name, codes, texts)

    numbers = [_as_number(text) for text in texts]
    is_plain = not declared or (len(texts) <= 2 and not ordered)
    if is_plain and None not in numbers and not _is_ticked(texts):
        values = np.array([*numbers, np.nan])[codes]  # a gap has the code -1
        refuse_numeric_id(name, values, all(text.isdecimal() for text in texts if not is_gap(text)))
        return [_numbers(name, values, dict(sorted(zip(numbers, texts, strict=True))))]

    counts = _count_levels(codes, texts)
    if len(counts) > min(
        _most_levels(len(codes)), MOST_DECLARED_LEVELS if declared else MOST_LEVELS
    ):
        return ManyLevels(name, codes, texts, counts, ordered)
    if not declared:
        refuse_meaningful_case(name, list(counts))
    warn_of_slips(name, counts)
    if is_tested and not ordered and len(counts) > 2 and None in numbers:
        warn_of_grades(name, counts, dict(zip(cells, texts, strict=True)))
    return _levels(name, codes, texts, counts, ordered)


def tidy_labels(name: str, series: pd.Series) -> pd.Series:
    """Labels of groups, with gaps for the words that mean one, and one spelling for each group."""
    seen = {label: n for label, n in series.value_counts().items() if n and isinstance(label, str)}
    counts = {label: n for label, n in seen.items() if not (is_gap(tidy(label)) or is_error(label))}
    warn_of_errors({name: seen})
    series = series.mask(series.isin(seen.keys() - counts.keys()))
    if series.dtype == "category":
        warn_of_slips(name, counts)
        return series
    merged = merge_spellings(name, counts)
    return series.map(lambda label: merged.get(label, label)) if merged else series


def _distinct_texts(
    name: str, series: pd.Series, declared: bool, ordered: bool
) -> tuple[np.ndarray, pd.Index, list[str]]:
    """Each row's place among the column's cells and their texts, so that each is looked at once."""
    try:
        codes, cells = series.factorize(sort=ordered)
    except TypeError:
        raise ValueError(f"Column {name!r} holds lists or the like, not single values.") from None
    if not declared and any(isinstance(cell, date | time | timedelta) for cell in cells):
        raise _date_error(name)
    texts = [tidy(cell) for cell in cells]
    warn_of_errors({name: texts})
    return codes, cells, ["" if is_error(text) else text for text in texts]


def _count_levels(codes: np.ndarray, texts: Sequence[str]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for text, count in zip(texts, np.bincount(codes + 1)[1:].tolist(), strict=True):
        if not is_gap(text):
            counts[text] += count
    return counts


def _quantities(name: str, codes: np.ndarray, texts: list[str], declared: bool) -> Encoded | None:
    numbers = read_quantities(name, _count_levels(codes, texts), declared)
    if not numbers:
        return None
    values = np.array([*(numbers.get(text, np.nan) for text in texts), np.nan])[codes]
    return _numbers(name, values, {numbers[text]: text for text in sorted(numbers)})


def _one_spelling_each(name: str, codes: np.ndarray, texts: list[str]) -> list[str]:
    counts = _count_levels(codes, texts)
    if all(map(DATE.match, counts)):
        raise _date_error(name)
    if any(map(is_number, counts)):
        words = [level for level in counts if _as_number(level) is None]
        raise mixed_with_text(name, words)
    merged = merge_spellings(name, counts)
    return [merged.get(text, text) for text in texts]


def _as_number(text: str) -> float | None:
    if text.casefold() in GAPS_AMONG_NUMBERS:
        return np.nan
    return float(text) if is_number(text) else TRUTH.get(text.casefold())


def _is_ticked(texts: Sequence[str]) -> bool:
    """Whether a column is like "yes" and "-", where the dash is the other answer and not a gap."""
    words = {text.casefold() for text in texts} - GAPS
    return len(words) == 2 and len(words & TRUTH.keys()) == len(words & GAPS_AMONG_NUMBERS) == 1


def _numbers(name: str, values: np.ndarray, spelling: dict | None = None) -> Encoded:
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if not low < high:
        return Encoded(Column(name, name, "constant"), values)
    if ((low < values) & (values < high)).any():
        return Encoded(Column(name, name, "continuous"), values)
    zero, one = ((spelling or {}).get(value) or tidy(value) for value in (low, high))
    return Encoded(Column(name, name, "binary", one, zero), values)


def _levels(
    name: str, codes: np.ndarray, texts: list[str], counts: Counter[str], ordered: bool
) -> list[Encoded]:
    """The choice of reference must not depend on the order of the rows."""

    def dummy(level: str) -> np.ndarray:
        by_code = [float(text == level) if text in counts else np.nan for text in texts]
        return np.array([*by_code, np.nan])[codes]

    levels = list(counts)
    if not ordered:
        levels.sort(key=lambda level: (level != "-", level.casefold(), level))
    if len(levels) < 2:
        return [Encoded(Column(name, name, "constant"), dummy(""))]
    if len(levels) == 2:
        zero, one = levels if ordered else absent_first(*levels)
        return [Encoded(Column(name, name, "binary", one, zero), dummy(one))]
    reference = levels[0] if ordered else max(levels, key=counts.__getitem__)
    return [
        Encoded(
            Column(f"{name}={level} vs {reference}", name, "level", level, reference),
            dummy(level),
        )
        for level in levels
        if level != reference
    ]


def _date_error(name: str) -> ValueError:
    return ValueError(
        f"Column {name!r} holds dates or times. If they end a follow-up, subtract each subject's "
        "starting date, and give the days with their status in events= (--event). Otherwise turn "
        f"them into a number such as days or an age, or drop the column. {LEAVING_OUT}"
    )


def _most_levels(rows: int) -> int:
    return min(MOST_DECLARED_LEVELS, max(rows // 2, 2))


def _too_many_levels(column: ManyLevels) -> ValueError:
    fits = len(column.counts) <= _most_levels(len(column.codes))
    keep = "mark it as categorical" if fits else "group it into fewer levels"
    return ValueError(
        f"{_like_an_id(column)} {USE_AS_GROUPS} If it holds amounts, write them as numbers. "
        f"Otherwise {keep}, or leave it out. {LEAVING_OUT}"
    )


def _like_an_id(column: ManyLevels) -> str:
    return (
        f"Column {column.name!r} looks like an identifier or free text: it has "
        f"{len(column.counts):,} different values, such as {quoted([*column.counts][:2])}. "
        + USE_AS_ID
    )
