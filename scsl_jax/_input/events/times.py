"""A column of times of follow-up, or of entry, as numbers."""

import re
from collections.abc import Sequence
from datetime import date, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from scsl_jax._input.events.cells import Cells
from scsl_jax._input.words import DATE, is_number, tidy
from scsl_jax._support.messages import quoted, warn

_UNIT = re.compile(r"(?<![a-z])(hour|day|week|month|year)s?(?![a-z])")
_DATES = (
    "holds dates. Subtract each subject's starting date, such as that of diagnosis, to get the "
    "time since then."
)


class Times(NamedTuple):
    values: np.ndarray
    is_duration: bool = False
    """Whether they came as timedeltas, and so are in days."""


def read_times(cells: Cells) -> Times:
    """NaN for a gap. Infinities stay."""
    kind = cells.values.dtype.kind
    if kind in "iuf":
        return Times(cells.numbers())
    if kind == "b":
        raise cells.error("holds True and False, not times. The order is (time, status).")
    if kind == "M" or str(cells.values.dtype).startswith("period"):
        raise cells.error(_DATES)
    if kind == "m":
        return Times((cells.values / timedelta(days=1)).to_numpy(float, na_value=np.nan), True)

    codes, distinct = cells.distinct()
    if distinct and all(isinstance(cell, timedelta) for cell in distinct):
        return Times(_by_row([cell / timedelta(days=1) for cell in distinct], codes), True)
    texts = [tidy(cell).replace("−", "-") for cell in distinct]
    for code, (cell, text) in enumerate(zip(distinct, texts, strict=True)):
        if not is_number(text):
            if isinstance(cell, date | time) or DATE.match(text):
                raise cells.error(_DATES)
            raise cells.error(
                f"has {quoted([text])} in {cells.first(codes == code)}, which is not a time. "
                "Write a plain number: for '>60', 60 and a censored status. Only if it is not "
                "known, empty the cell (--na reads it as missing). "
                "The order is (time, status)."
            )
    return Times(_by_row([float(text) for text in texts], codes))


def check_units(times: dict[str, Times]) -> None:
    """Events are compared in time, so all these columns need one unit."""
    durations = [name for name, column in times.items() if column.is_duration]
    if durations and (plain := [name for name in times if name not in durations]):
        raise ValueError(
            f"events: {quoted(durations)} holds durations and {quoted(plain)} plain numbers, "
            "whose unit is unknown. Give all the times in one form, and in one unit."
        )
    units = {found[1]: name for name in times if (found := _UNIT.search(name.casefold()))}
    if len(units) > 1 and not durations:
        warn(
            f"By their names, the times in {quoted(units.values())} have different units. All of "
            "a subject's times are compared, so convert them to one unit, from one origin."
        )


def _by_row(numbers: Sequence[Any], codes: np.ndarray) -> np.ndarray:
    return np.array([*numbers, np.nan], float)[codes]
