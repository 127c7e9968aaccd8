"""Telling a unit after a number, as in 15mm, from the rest of a label, as in 1A, 3rd and 5FU."""

import re

_ALIASES = {
    "y": "yr|yrs|years?",
    "mo": "mos|months?",
    "wk": "w|wks|weeks?",
    "d": "days?",
    "h": "hr|hrs|hours?",
    "min": "mins|minutes?",
    "s": "sec|secs|seconds?",
    "%": "percent",
    "lb": "lbs",
    "ug": "mcg",
}
_SIMPLE = (
    r"[%‰$€£¥₹]|°[cf]?|[kmunp]?g|[kcmun]?m|[dcmuf]?l|[munp]?mol|[munp]m|meq|m?i?u|[km]?hz|[cm]?gy"
    r"|mmhg|k?pa|k?cal|kj|[km]?bp|[km]b|ms|mv|bpm|ppm|ft|in|oz|cc|k|usd|eur|gbp|chf|"
    + "|".join(_ALIASES)
)
_KNOWN = re.compile(rf"({_SIMPLE})[23²³]?(/.+)?|/[a-z]+[23²³]?")
_COUNTED = re.compile(r" [a-z][a-z/-]{2,}")  # "3 cycles", but not the ward "3 North"


def unit_of(suffix: str) -> str | None:
    """What follows a number, in one spelling for each unit. None if it is no unit."""
    word = suffix.strip()
    if len(word) == 1 and word.isupper() and suffix != " L":
        return None
    unit = word.casefold().replace("μ", "u").replace("° ", "°").removesuffix(".")
    unit = next((short for short, long in _ALIASES.items() if re.fullmatch(long, unit)), unit)
    if not suffix or is_known_unit(unit):
        return unit
    return unit.removesuffix("s") if _COUNTED.fullmatch(suffix) else None


def is_known_unit(unit: str) -> bool:
    return _KNOWN.fullmatch(unit) is not None
