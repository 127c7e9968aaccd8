"""Words that look like the steps of a scale, which lose power as levels with no order."""

import re
import shlex
from collections.abc import Collection, Mapping

from scsl_jax._support.messages import quoted, warn

# Each scale from its lowest step up, with "|" between the words for one step.
_SCALES = (
    "no|none|absent|normal|healthy|negative|asymptomatic, trace|minimal|very mild, early, "
    "slight|light, mild, moderate|intermediate, moderately severe, marked|heavy|strong, "
    "severe|advanced|late, very severe|profound|extreme, critical|life threatening, fatal",
    "no|none|absent|negative, very low|lowest, low|weak, normal, "
    "medium|mid|middle|moderate|intermediate|average, high|strong, very high|highest",
    "none, very small|tiny, small, medium, large, very large|huge",
    "never, almost never, rarely|seldom, occasionally, sometimes, often|frequently, "
    "usually|very often, almost always, always",
    "never, yearly, monthly, weekly, daily",
    "not at all, a little|slightly, somewhat, moderately, quite a bit, very|very much, extremely",
    "very poor|very bad, poor|bad, fair|average, good, very good, excellent",
    "strongly disagree, disagree, somewhat disagree, neutral|neither agree nor disagree, "
    "somewhat agree, agree, strongly agree",
    "very dissatisfied, dissatisfied, neutral, satisfied, very satisfied",
    "much worse, worse, same|unchanged|no change, better|improved, much better|much improved",
    "well, moderate|moderately, poor|poorly, undifferentiated",
    "underweight, normal|normal weight, overweight, obese",
    "progressive disease|pd, stable disease|sd, partial response|pr, complete response|cr",
    "susceptible|sensitive, intermediate, resistant",
    "-|negative, +/-|±, +, ++, +++, ++++",
)
_STEPS = [
    {word: step for step, words in enumerate(scale.split(", ")) for word in words.split("|")}
    for scale in _SCALES
]
_IDLE = re.compile(r"\b(stage|grade|class|level|risk|differentiated)\b")
_ROMAN = ["0", "i", "ii", "iii", "iv", "v", "vi"]
_NUMBERED = re.compile(r"(?:[cp]?[tng])?(\d|iv|vi?|i{1,3})([a-d]\d?)?")
_STAGED = re.compile("stage|grade", re.IGNORECASE)
_FEWEST = 3  # two levels are one column already


def warn_of_grades(name: str, levels: Collection[str], cells: Mapping[object, str]) -> None:
    """``cells`` gives the level of each cell, as the user's own code must spell it."""
    order = _graded_order(name, levels)
    others = [level for level in levels if level not in order]
    if len(order) < max(_FEWEST, 2 * len(others)):
        return
    steps = {str(c): s for s, level in enumerate(order) for c in cells if cells[c] == level}
    option = shlex.quote(f"{name}={','.join(order)}")
    unplaced = f" Give {quoted(others, 3)} a place too, or a gap if it means 'not known'."
    warn(
        f"Column {name!r} looks graded, but is read as levels with no order, which can hide its "
        f"edges. If this is their order, make it one column of steps: --order {option}, or "
        f"table[{name!r}].map({steps}).astype(float).{unplaced if others else ''}"
    )


def _graded_order(name: str, levels: Collection[str]) -> list[str]:
    """The levels on whichever scale holds most of them, the lowest first."""
    keys = {level: _key(level) for level in levels}
    scales: list[Mapping[str, tuple[int, str]]] = [
        {level: (steps[key], "") for level, key in keys.items() if key in steps} for steps in _STEPS
    ]
    places = max([*scales, _numbered(name, keys)], key=len)
    return sorted(places, key=lambda level: (places[level], level))


def _key(level: str) -> str:
    spaced = re.sub(r"_|(?<=\w)-(?=\w)", " ", level.casefold())
    return " ".join(_IDLE.sub("", spaced).split())


def _numbered(name: str, keys: Mapping[str, str]) -> dict[str, tuple[int, str]]:
    """IIIA is a stage anywhere. T2 and 1A are so only if the level or its column says it."""
    places = {}
    for level, key in keys.items():
        if match := _NUMBERED.fullmatch(key):
            number, part = match[1], match[2] or ""
            if number in _ROMAN and key.startswith(number):
                places[level] = _ROMAN.index(number), part
            elif number.isdecimal() and _STAGED.search(f"{name} {level}"):
                places[level] = int(number), part
    return places
