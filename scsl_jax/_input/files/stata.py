"""A Stata file, by pandas."""

import re
from collections.abc import Mapping, Sequence
from typing import IO, Any

import pandas as pd

from scsl_jax._input.files.cells import codes_for
from scsl_jax._input.files.source import check_shape, damage_refused
from scsl_jax._input.words import is_gap, is_number, tidy
from scsl_jax._support.messages import warn

NO_ANSWER = re.compile(r"missing|refus|unknown|n.?t know|no answer|not (appl|asked)", re.IGNORECASE)


def is_stata(start: bytes) -> bool:
    """Since release 117 there is a tag. Before: the release, the byte order, then 1 and 0."""
    return start.startswith(b"<stata_dta>") or (
        start[1:4] in (b"\1\1\0", b"\2\1\0") and 104 <= start[0] <= 115
    )


def read_stata(file: IO[bytes], na: Sequence[str], label: str) -> pd.DataFrame:
    """A code in ``na`` may be a value's number or its label."""
    reader: Any
    with (
        damage_refused("a Stata file"),
        pd.read_stata(file, iterator=True, convert_categoricals=False) as reader,
    ):
        # pandas has no public word for the count of rows, nor for the labels that a column uses.
        columns = len(reader.variable_labels())
        check_shape(reader._nobs, columns)
        frame = reader.read()
        sets = reader.value_labels()
        labels = {n: sets[s] for n, s in zip(frame, reader._lbllist, strict=True) if s in sets}
    for name, words in labels.items():
        if frame[name].dtype.kind in "iuf":
            frame[name] = _labelled(frame[name], words, codes_for(name, na, frame.columns), label)
    return frame


def _labelled(
    column: pd.Series, words: Mapping[float, str], codes: Sequence[str], label: str
) -> pd.Series:
    """The labels if every value has one, and otherwise the numbers."""
    words = {value: tidy(word) for value, word in words.items()}
    gaps = [float(code) for code in codes if is_number(code)]
    gaps += [value for value, word in words.items() if word.casefold() in codes]
    column = column.mask(column.isin(gaps))
    values = column.dropna().unique()
    if all(value in words for value in values):
        # Not ordered: the numbers behind the labels are arbitrary, as 1 for yes and 2 for no are.
        return column.map({v: words[v] for v in values if not is_gap(words[v])}).astype("category")
    if unanswered := [value for value in values if NO_ANSWER.search(words.get(value, ""))]:
        code = tidy(float(unanswered[0]))
        warn(
            f"{label} labels {code} as {words[unanswered[0]]!r} in {column.name!r}, which is read "
            f"as numbers. If that is a gap, pass --na {column.name}={code}"
        )
    return column
