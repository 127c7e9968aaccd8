"""Cells such as 20%, 15 mm, $1,200, <2 and 10-19, which are numbers or ordered steps."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scsl_jax._input.advice import at_a_limit
from scsl_jax._input.units import is_known_unit, unit_of
from scsl_jax._input.words import GAPS_AMONG_NUMBERS, is_number
from scsl_jax._support.messages import counted, quoted, warn

_SIGNS = str.maketrans(
    {"≤": "<=", "⩽": "<=", "≦": "<=", "≥": ">=", "⩾": ">=", "≧": ">=", "＜": "<", "＞": ">"}
    | {"−": "-", "–": "-", "—": "-", "％": "%", "’": "'"}
)
_DIGITS = r"(?:\d+(?:[.,]\d+|[ ']\d{3}(?!\d))*|\.\d+)(?:[eE][-+]?\d+)?"
_MONEY = "[$€£¥₹]"
_QUANTITY = re.compile(
    rf"(?P<bound>[<>]=?)? ?(?P<sign>[-+]?)(?:(?P<money>{_MONEY}) ?)?(?P<first>-?{_DIGITS})"
    rf"(?:%? ?(?:-|to) ?{_MONEY}?(?P<last>-?{_DIGITS})|(?P<plus>\+))?(?P<unit>.*)"
)
_WORDED = [
    (re.compile(words, re.IGNORECASE), bound)
    for words, bound in (
        (r"(?:under|below|less than) (.+)", "<"),
        (r"(?:over|above|more than) (.+)", ">"),
        (r"(.+) (?:or|and) (?:less|fewer|under|below|younger)", "<="),
        (r"(.+) (?:or|and) (?:more|over|above|older)", ">="),
    )
]
_INTERVAL = re.compile(r"[(\[](-?[\d.]+|-inf), (-?[\d.]+|inf)[)\]]")  # as pandas.cut writes one
_GROUPED = {
    mark: re.compile(rf"-?[1-9]\d{{0,2}}([{mark} ']\d{{3}})+([{other}]\d+)?")
    for mark, other in (".,", ",.")
}
_GAPS = GAPS_AMONG_NUMBERS - {"none", "nil"}  # beside "5 mg", these may well mean 0
_DASHES = {"-", "–", "—"}

_FEWEST = 3  # levels: two are a binary column however they are read
_RUNG, _LADDER = 1.3, 8  # least ratios, of neighbours (3, 4, 6, 8 on a strip) and of the ends
_MANY_AT_A_LIMIT = 0.05  # of the rows; fewer hide too little of a column to matter


class _Cell(NamedTuple):
    bound: str
    """One of <, <=, >, >= and +, or nothing."""
    ends: tuple[str, ...]
    """The digits of one number, or of both ends of a range."""
    unit: str


def read_quantities(name: str, counts: Mapping[str, int], declared: bool) -> dict[str, float]:
    """A number for each level that is no gap, or nothing if the levels are not quantities."""
    gaps = _GAPS - _DASHES if "1+" in counts else _GAPS  # beside 1+, a dash says "negative"
    parsed = {level: _parse(level) for level in counts if level.casefold() not in gaps}
    cells = {level: cell for level, cell in parsed.items() if cell}
    if len(cells) < 2 or not any(c.bound or c.unit or c.ends[1:] for c in cells.values()):
        return {}
    if words := [level for level in parsed if level not in cells]:
        if not declared and any(map(is_number, cells)):
            raise mixed_with_text(name, words)
        if len(cells) >= max(_FEWEST, 2 * len(words)):
            warn(
                f"Column {name!r} has amounts such as {quoted([*cells][:1])}, but also "
                f"{quoted(words, 3)}, so it is read as levels with no order, which can hide its "
                "edges. Write those cells as amounts or, if they mean 'not known', empty them."
            )
        return {}
    if not _has_one_unit(name, cells, declared) or not (ends := _read_ends(name, cells)):
        return {}
    if any(len(own) > 1 for own in ends.values()):
        return _as_steps(cells, ends)
    numbers = {level: own[0] for level, own in ends.items()}
    if not declared and any(map(is_number, cells)):
        _refuse_inner_limits(name, cells, numbers, counts)
    return _as_numbers(name, cells, numbers, counts)


def mixed_with_text(name: str, words: Sequence[str]) -> ValueError:
    return ValueError(
        f"Column {name!r} mixes numbers with text: {quoted(words, 3)}. If those cells mean 'not "
        "known', empty them (--na reads them as missing). If they mean too low or too high to "
        "measure, write the limit, as in '<0.5': as gaps they would mislead. Write any others as "
        "numbers. Only if the numbers are labels too, mark the column as categorical."
    )


def _parse(text: str) -> _Cell | None:
    text = text.translate(_SIGNS)
    for words, bound in _WORDED:
        if worded := words.fullmatch(text):
            text = bound + worded[1]
    if interval := _INTERVAL.fullmatch(text):
        return _Cell("", interval.groups(), "")
    if not (match := _QUANTITY.fullmatch(text)) or (unit := unit_of(match["unit"])) is None:
        return None
    ends = match["sign"].strip("+") + match["first"], match["last"]
    bound = match["bound"] or match["plus"] or ""
    return _Cell(bound, tuple(filter(None, ends)), (match["money"] or "") + unit)


def _has_one_unit(name: str, cells: Mapping[str, _Cell], declared: bool) -> bool:
    """Refuses a mix of units. Other words after numbers make them labels."""
    examples = {c.unit: level for level, c in cells.items() if c.unit or c.ends != ("0",)}
    if len(examples) == 1:
        return True
    if len(cells) >= _FEWEST and all(is_known_unit(unit) for unit in examples if unit):
        mixed = f"Column {name!r} mixes units, as in {quoted(examples.values(), 4)}"
        remedy = "Convert its cells to one unit, and write that in all of them or in none."
        if not declared:
            raise ValueError(f"{mixed}. {remedy}")
        warn(f"{mixed}, so it is read as levels with no order, which can hide its edges. {remedy}")
    return False


def _read_ends(name: str, cells: Mapping[str, _Cell]) -> dict[str, list[float]]:
    """The numbers in each cell, under a decimal mark that suits them all."""
    readings = {}
    for mark in ".,":
        # The reader of files has already put a point in the cells that are plain numbers.
        ends = {
            level: [_number(end, "." if is_number(level) else mark) for end in cell.ends]
            for level, cell in cells.items()
        }
        if not any(math.isnan(end) for own in ends.values() for end in own):
            readings[mark] = ends
    if len(readings) < 2 or readings["."] == readings[","]:
        return next(iter(readings.values()), {})

    doubtful = [level for level in cells if readings["."][level] != readings[","][level]]
    example, is_point = cells[doubtful[0]], "." in "".join(cells[doubtful[0]].ends)
    if re.match(_MONEY, example.unit):  # prices have no third decimal
        return readings["," if is_point else "."]
    others = [readings["."][level][0] for level in cells.keys() - doubtful]
    if len(cells) >= _FEWEST and (not is_point or max(others, default=0) >= 100):
        warn(
            f"In column {name!r}, {quoted(doubtful[:1])} is read as "
            f"{readings['.'][doubtful[0]][-1]:g}. If that is wrong, write the column with decimal "
            "points and no separator of thousands."
        )
    return readings["."]


def _number(digits: str, mark: str) -> float:
    thousands = "," if mark == "." else "."
    if _GROUPED[thousands].fullmatch(digits):
        digits = re.sub(f"[{thousands} ']", "", digits)
    plain = digits.replace(mark, ".")
    return float(plain) if thousands not in digits and is_number(plain) else math.nan


def _as_steps(cells: Mapping[str, _Cell], ends: Mapping[str, list[float]]) -> dict[str, float]:
    """Ranges count up from 0. Those that run backwards or overlap are labels, as 2-1 and 1-3."""
    spans = {
        level: (
            -math.inf if cell.bound.startswith("<") else ends[level][0],
            math.inf if cell.bound.startswith((">", "+")) else ends[level][-1],
        )
        for level, cell in cells.items()
    }
    order = sorted(set(spans.values()))
    is_backwards = any(own[0] >= own[1] for own in ends.values() if len(own) > 1)
    if is_backwards or any(a[1] > b[0] for a, b in pairwise(order)):
        return {}
    steps = {span: float(step) for step, span in enumerate(order)}
    return {level: steps[span] for level, span in spans.items()}


def _refuse_inner_limits(
    name: str, cells: Mapping[str, _Cell], numbers: Mapping[str, float], counts: Mapping[str, int]
) -> None:
    """A bound that most of the column lies beyond says nothing of where its own cell lies."""
    plain = [level for level, cell in cells.items() if not cell.bound]
    values = np.repeat([numbers[level] for level in plain], [counts[level] for level in plain])
    rows = sum(counts[level] for level in cells)
    for bound, sign in ("<", 1), (">", -1):
        limits = {k: sign * numbers[k] for k, cell in cells.items() if cell.bound.startswith(bound)}
        inner = max(limits, key=limits.__getitem__, default=None)
        if inner and np.count_nonzero(sign * values < limits[inner]) > rows / 2:
            raise ValueError(
                f"Column {name!r} mixes numbers with text: {quoted([inner])} is no limit of "
                "measurement, as most of the numbers lie beyond it. Correct those cells or, if "
                "their values are not known, empty them (--na reads them as missing)."
            )


def _as_numbers(
    name: str, cells: Mapping[str, _Cell], numbers: dict[str, float], counts: Mapping[str, int]
) -> dict[str, float]:
    """A cell beyond a limit goes one step past it. Dilutions are counted in doublings."""
    plain = {numbers[level] for level, cell in cells.items() if not cell.bound}
    if any(cell.bound == "+" and numbers[level] in plain for level, cell in cells.items()):
        return {}  # 2 and 2+ are two grades
    capped = [level for level, cell in cells.items() if cell.bound.startswith(("<", ">"))]
    if not capped:
        return numbers

    distinct = np.unique([*numbers.values()])
    is_ladder = _is_ladder(distinct)
    if is_ladder:
        numbers = {level: math.log2(number) for level, number in numbers.items()}
    step = 1.0 if is_ladder or len(distinct) < 2 else float(np.diff(distinct).min())
    for level in capped:
        if cells[level].bound == ">":
            numbers[level] += step
        elif cells[level].bound == "<":
            stays_positive = numbers[level] > 0 and not is_ladder
            numbers[level] -= min(step, numbers[level] / 2) if stays_positive else step

    rows = sum(counts[level] for level in capped)
    are_many = rows >= _MANY_AT_A_LIMIT * sum(counts[level] for level in cells)
    if len(cells) >= _FEWEST and (is_ladder or are_many):
        scale = "dilutions, on a log2 scale" if is_ladder else "numbers"
        shown = f"{quoted(capped[:1])} as {numbers[capped[0]]:g}"
        hidden = f" The true value is hidden in {counted(rows, 'row')}. {at_a_limit(name)}"
        warn(f"Column {name!r} is read as {scale}, with {shown}.{hidden if are_many else ''}")
    return numbers


def _is_ladder(distinct: np.ndarray) -> bool:
    if len(distinct) <= _FEWEST or distinct[0] <= 0:
        return False
    ratios = distinct[1:] / distinct[:-1]
    return bool(ratios.min() >= _RUNG and ratios.prod() >= _LADDER)
