"""How one column of a table becomes numbers."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import date, time, timedelta
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from scsl_jax._support.messages import quoted

if TYPE_CHECKING:
    import pandas as pd

GAPS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n", "?", "."})
# Among other words these are levels: "none", "mild", "severe"; "-", "+".
GAPS_AMONG_NUMBERS = GAPS | {"none", "nil", "missing", "-", "--", "–", "—"}
TRUTH = dict.fromkeys(("no", "n", "false", "f"), 0.0) | dict.fromkeys(
    ("yes", "y", "true", "t"), 1.0
)

MOST_LEVELS = 30
MOST_DECLARED_LEVELS = 99
DATE = re.compile(
    r"\d{1,4}[-/.](\d{1,2}|[a-z]{3})[-/.]\d{2,4}|\d{1,2}/\d{1,2}/\d{1,4}|\d{1,2}:\d\d"
    r"|\d{4}-\d\d$|(\d{1,2} [a-z]{3,9}|[a-z]{3,9} \d{1,2},) \d{4}",
    re.IGNORECASE,
)
ID_NAME = re.compile(r"(^|[\W_])(id|eid|mrn|index)$|^unnamed: \d+$|(?-i:[a-z]I[dD])$", re.I)


class Column(NamedTuple):
    """A numeric column of the analysis, and where it came from."""

    name: str
    source: str
    kind: Literal["array", "continuous", "binary", "level", "constant"]
    one: str = ""
    """The value that is coded 1."""
    zero: str = ""
    """The value that it is compared with."""


class Encoded(NamedTuple):
    """A column's numbers, with NaN for gaps, and the rows that count toward its own pairs."""

    column: Column
    values: np.ndarray
    eligible: np.ndarray | None = None


def encode(name: str, series: pd.Series) -> list[Encoded]:
    """Read a column as numbers, or as one 0/1 column for each level but the reference."""
    import pandas as pd

    if series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype):
        raise _date_error(name)
    if series.dtype.kind == "c":
        raise ValueError(f"Column {name!r} holds complex numbers. Pass its real part or modulus.")
    if series.dtype.kind in "biuf":
        if series.dtype.kind in "iu":
            _refuse_numbered_rows(name, series)
        return [_numbers(name, series.to_numpy(float, na_value=np.nan))]

    declared = isinstance(series.dtype, pd.CategoricalDtype)
    ordered = declared and series.cat.ordered
    try:
        codes, cells = pd.factorize(series, sort=ordered)
    except TypeError:
        raise ValueError(f"Column {name!r} holds lists or the like, not single values.") from None
    texts = [tidy(cell) for cell in cells]
    if not declared and any(isinstance(cell, date | time | timedelta) for cell in cells):
        raise _date_error(name)

    numbers = [_as_number(text) for text in texts]
    is_plain = not declared or (len(texts) <= 2 and not ordered)
    if is_plain and None not in numbers and not _is_ticked(texts):
        values = np.array([*numbers, np.nan])[codes]  # a gap has the code -1
        return [_numbers(name, values, dict(sorted(zip(numbers, texts, strict=True))))]

    labels = np.array([*("" if is_gap(text) else text for text in texts), ""], object)[codes]
    levels = list(dict.fromkeys(text for text in texts if not is_gap(text)))
    if not declared:
        _refuse_doubtful_text(name, levels)
    _refuse_too_many_levels(name, levels, len(labels), declared)
    return _levels(name, labels, levels, ordered)


def tidy(cell: object) -> str:
    """A cell as text, without the differences that nobody can see."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return " ".join(re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text)).split())


def is_gap(text: str) -> bool:
    """Whether tidy text is a common spelling of a missing value."""
    return text.casefold() in GAPS


def is_number(text: str) -> bool:
    """Whether text spells a number. Python's ``1_000`` is a label here."""
    try:
        float(text)
    except ValueError:
        return False
    return "_" not in text


def _as_number(text: str) -> float | None:
    if text.casefold() in GAPS_AMONG_NUMBERS:
        return np.nan
    return float(text) if is_number(text) else TRUTH.get(text.casefold())


def _is_ticked(texts: Sequence[str]) -> bool:
    """Whether a column is like "yes" and "-", where the dash is the other answer and not a gap."""
    words = {text.casefold() for text in texts} - GAPS
    return len(words) == 2 and len(words & TRUTH.keys()) == len(words & GAPS_AMONG_NUMBERS) == 1


def _numbers(name: str, values: np.ndarray, spelling: dict | None = None) -> Encoded:
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) != 2:
        return Encoded(
            Column(name, name, "continuous" if len(distinct) > 2 else "constant"), values
        )
    zero, one = ((spelling or {}).get(value) or tidy(value) for value in distinct.tolist())
    return Encoded(Column(name, name, "binary", one, zero), values)


def _levels(name: str, labels: np.ndarray, levels: list[str], ordered: bool) -> list[Encoded]:
    """The choice of reference must not depend on the order of the rows."""

    def dummy(level: str) -> np.ndarray:
        return np.where(labels == "", np.nan, labels == level)

    if not ordered:
        levels = sorted(levels, key=lambda level: (level != "-", level.casefold(), level))
    if len(levels) < 2:
        return [Encoded(Column(name, name, "constant"), dummy(""))]
    if len(levels) == 2:
        return [Encoded(Column(name, name, "binary", levels[1], levels[0]), dummy(levels[1]))]
    reference = levels[0] if ordered else max(levels, key=Counter(labels).__getitem__)
    return [
        Encoded(
            Column(f"{name}={level} vs {reference}", name, "level", level, reference),
            dummy(level),
            (labels == level) | (labels == reference),
        )
        for level in levels
        if level != reference
    ]


def _date_error(name: str) -> ValueError:
    return ValueError(
        f"Column {name!r} holds dates or times. Drop it, or turn it into a number such as days."
    )


def _refuse_numbered_rows(name: str, series: pd.Series) -> None:
    if series.nunique() <= MOST_LEVELS:
        return
    if ID_NAME.search(name) or (not series.hasnans and (np.diff(series.to_numpy()) == 1).all()):
        raise ValueError(
            f"Column {name!r} looks like an identifier or a row number. Drop it or use it as the "
            "id (the index of a frame). If it is a measurement, store it with decimals."
        )


def _refuse_doubtful_text(name: str, levels: Sequence[str]) -> None:
    if all(DATE.match(level) for level in levels):
        raise _date_error(name)
    words = [level for level in levels if _as_number(level) is None]
    if any(map(is_number, levels)):
        raise ValueError(
            f"Column {name!r} mixes numbers with text: {quoted(words, 3)}. Correct or empty those "
            "cells, or mark the column as categorical."
        )
    spellings = Counter(level.casefold() for level in levels)
    if alike := sorted(level for level in levels if spellings[level.casefold()] > 1):
        raise ValueError(
            f"Column {name!r} has levels that differ only in letter case: {quoted(alike, 4)}. "
            "Spell them alike or, if they do differ, mark the column as categorical."
        )


def _refuse_too_many_levels(name: str, levels: Sequence[str], rows: int, declared: bool) -> None:
    if len(levels) > min(MOST_DECLARED_LEVELS if declared else MOST_LEVELS, max(rows // 2, 2)):
        raise ValueError(
            f"Column {name!r} looks like an identifier or free text: it has {len(levels):,} "
            f"different values, such as {quoted(levels[:2])}. Drop it, use it as the id (the index "
            "of a frame), write it as plain numbers, or group it into fewer levels."
        )
