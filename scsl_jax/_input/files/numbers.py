"""Numbers as people write them: with either decimal mark, and with thousands set apart."""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

import numpy as np

from scsl_jax._input.words import GAPS_AMONG_NUMBERS, is_number, tidy
from scsl_jax._support.messages import warn

ASCII = str.maketrans("−－．’", "--.'")
OTHER_MARK = {".": ",", ",": "."}
# With the mark as a decimal one; and the part of those that could as well be thousands.
DECIMAL = {m: re.compile(rf"[-+−]?[\d{OTHER_MARK[m]} ']*[{m}]\d+([eE][-+]?\d+)?") for m in ".,"}
GROUPED = {
    m: re.compile(rf"[-+−]?[1-9]\d{{0,2}}([{m} ']\d{{3}})+([{OTHER_MARK[m]}]\d+)?") for m in ".,"
}


def is_spelled_number(cell: str) -> bool:
    """Whether a cell is one number, with either decimal mark."""
    return any(map(str.isdigit, cell)) and any(in_plain_digits(tidy(cell), mark) for mark in ".,")


def evident_mark(cells: Iterable[str], separator: str | None, given: str | None) -> str | None:
    """The decimal mark, if some of a file's cells are enough to settle it."""
    sure, doubtful = _marks(cells)
    if separator == "," and doubtful.keys() == {"."}:
        sure.setdefault(".", "")
    return next((mark for mark in given or ".," if mark in sure), None)


def find_mark(cells: Iterable[str], separator: str | None, given: str | None, label: str) -> str:
    """The decimal mark, from all cells. One option serves all files, so a file can overrule it."""
    sure, doubtful = _marks(cells)
    if separator == "," and doubtful.keys() == {"."}:
        return next(iter(sure), ".")
    if given and (given in sure or not sure or not doubtful):
        return given
    if sure:
        mark = "." if "." in sure else ","
        if given:
            warn(f"{label} holds {sure[mark]!r}, so its decimal mark is {mark!r}, not {given!r}.")
        return mark
    if example := doubtful.get(",") or (separator == ";" and doubtful.get(".")):
        raise ValueError(
            f"{example!r} may have a decimal mark or a thousands separator. "
            "Say which mark is decimal: --decimal . or --decimal ,"
        )
    return "."


def parse_numbers(cells: Sequence[str], mark: str) -> np.ndarray | None:
    """Tidy cells as numbers, if each is a number or a gap."""
    for candidate in dict.fromkeys((mark, ".")):
        plain = (
            "nan" if cell.casefold() in GAPS_AMONG_NUMBERS else in_plain_digits(cell, candidate)
            for cell in cells
        )
        numbers = [float(cell) for cell in takewhile(bool, plain)]
        if len(numbers) == len(cells):
            return np.array(numbers, float)
    return None


def in_plain_digits(cell: str, mark: str) -> str:
    """A tidy cell as Python would read its number, or nothing if it is none."""
    plain = cell if cell.isascii() else cell.translate(ASCII)
    thousands = OTHER_MARK[mark]
    if GROUPED[thousands].fullmatch(plain):
        plain = re.sub(rf"[{thousands} ']", "", plain)
    return plain if thousands not in plain and is_number(plain := plain.replace(mark, ".")) else ""


def _marks(cells: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """For each mark, a cell in which it must be decimal, and one in which it may be."""
    sure: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for cell in cells:
        for mark in ".,":
            if mark in cell and DECIMAL[mark].fullmatch(cell := cell.strip()):
                (doubtful if GROUPED[mark].fullmatch(cell) else sure).setdefault(mark, cell)
    return sure, doubtful
