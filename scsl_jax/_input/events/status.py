"""Which cells of a status column say that the event happened."""

import re
from typing import NamedTuple

import numpy as np

from scsl_jax._input.events.cells import Cells
from scsl_jax._input.words import TRUTH, is_number, tidy
from scsl_jax._support.messages import quoted, warn

_CODED = re.compile(r"([01]) ?[:=] ?\D.*")  # as cBioPortal writes: 0:LIVING, 1:DECEASED
_HAPPENED = (
    "event|dead|death|deceased|died|expired|fail|failed|failure|observed|occurred|uncensored|"
    "relapsed?|recurred|recurrence|recurrent|progressed|progression|progressive|metastasis"
)
_PENDING = "alive|living|live|survived|surviving|survivor|censor|censored|censoring"
_DISEASE = f"(disease|tumou?r|{_HAPPENED})"
_EVENT = re.compile(rf"({_HAPPENED})(( or| and)? ({_HAPPENED}|disease))*|not ({_PENDING})")
_CENSORED = re.compile(
    rf"(right |still )?({_PENDING})|(no|not|non|without) ?{_DISEASE}|{_DISEASE} ?free"
    r"|lost( to follow ?up)?"
)
_NAMED_FOR_CENSORING = re.compile(r"(?<![a-z])(cens|censor(ed|ing)?|cnsr|alive|living|survived)$")
_RECODE = "Write 1 where the event happened, and 0 where follow-up ended without it."


class Status(NamedTuple):
    happened: np.ndarray
    """1 or 0, and NaN for a gap."""
    one: str
    zero: str


def read_status(cells: Cells) -> Status:
    if cells.values.dtype.kind in "iuf":
        return _from_numbers(cells, cells.numbers())
    codes, distinct = cells.distinct()
    texts = [tidy(cell) for cell in distinct]
    if all(map(is_number, texts)):
        return _from_numbers(cells, np.array([*map(float, texts), np.nan])[codes])

    meanings = [meaning_of(text) for text in texts]
    if None in meanings:
        code = meanings.index(None)
        raise cells.error(
            f"has {quoted([texts[code]])} in {cells.first(codes == code)}, which does not say "
            f"whether the event happened. {_RECODE} Someone lost to follow-up is censored. If "
            "nothing is known, empty the cell (--na reads it as missing)."
        )
    if _is_named_for_censoring(cells) and any(text.casefold() in TRUTH for text in texts):
        raise cells.error(
            f"has {quoted(texts[:1])} in {cells.first(codes == 0)}, and by its name a yes means "
            f"that the event did not happen. {_RECODE} Give that column another name."
        )
    one, zero = (_spellings(texts, meanings, wanted) for wanted in (1, 0))
    return Status(np.array([*meanings, np.nan], float)[codes], one, zero)


def meaning_of(text: str) -> float | None:
    """1 for the event, 0 for censoring, and None if tidy text says neither."""
    if text in ("0", "1") or _CODED.fullmatch(text):
        return float(text[0])
    words = " ".join(re.findall(r"[^\W_]+", text.casefold()))
    if _CENSORED.fullmatch(words):
        return 0.0
    return 1.0 if _EVENT.fullmatch(words) else TRUTH.get(words)


def _from_numbers(cells: Cells, values: np.ndarray) -> Status:
    values = np.where(np.isfinite(values), values, np.nan)
    found, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    seen = set(found.tolist())
    if seen == {1, 2}:
        return Status(values - 1, "2", "1")
    if seen == {1} and cells.is_array:  # which has no other way to say so
        warn(f"Event {cells.event!r}: {cells.name!r} is all 1, so nobody is taken as censored.")
    elif seen in ({1}, {2}):
        raise cells.error(
            f"is {found[0]:g} throughout, from {cells.first(~np.isnan(values))}. That is the event "
            "in one usual coding and not in another. If everybody had the event, write True."
        )
    elif not seen <= {0, 1}:
        is_odd = ~np.isin(found, (0, 1) if 0 in seen else (1, 2))
        odd = found[is_odd][counts[is_odd].argmax()]
        remedy = (
            "The order is (time, status)."
            if len(seen) > 10
            else "If the values are competing events, give each its own 0/1 column and entry in "
            "events, with the same time. If one means unknown, empty its cells."
        )
        raise cells.error(
            f"has {odd:g} in {cells.first(values == odd)}, and its values are "
            f"{quoted(map(tidy, found.tolist()), 4)}. A status is 0/1 or 1/2. {_RECODE} {remedy}"
        )
    if _is_named_for_censoring(cells):
        warn(
            f"Event {cells.event!r}: 1 in {cells.name!r} is taken as the event, though by its name "
            "it may mean censored. If it does, swap 0 and 1. If not, rename the column."
        )
    return Status(values, "1", "0")


def _is_named_for_censoring(cells: Cells) -> bool:
    return bool(_NAMED_FOR_CENSORING.search(cells.name.casefold()))


def _spellings(texts: list[str], meanings: list[float | None], wanted: int) -> str:
    """The words with one meaning, whatever the order of the rows."""
    alike = [text for text, meaning in zip(texts, meanings, strict=True) if meaning == wanted]
    return " or ".join(sorted({text.casefold(): text for text in sorted(alike)}.values()))
