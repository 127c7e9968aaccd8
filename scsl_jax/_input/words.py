"""What the text in a cell means: a gap, a number, or the absence of something."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from scsl_jax._support.messages import quoted, warn

GAPS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n", "?", "."}
    # As cBioPortal and the GDC write them.
    | {"[not available]", "[not applicable]", "[not evaluated]", "[unknown]", "[pending]"}
    | {"[discrepancy]", "'--"}
)
# Among other words these are levels: "none", "mild", "severe"; "-", "+".
GAPS_AMONG_NUMBERS = GAPS | {"none", "nil", "missing", "-", "--", "–", "—"}
TRUTH = dict.fromkeys(("no", "n", "false", "f"), 0.0) | dict.fromkeys(
    ("yes", "y", "true", "t"), 1.0
)
# #DIV/0! and its kin, in any language of Excel's, and LibreOffice's Err:502.
SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/]*[!?]|#(NV|N/[BD]|Н/Д|#{2,})|Err:5\d\d")
DATE = re.compile(
    r"\d{1,4}[-/.](\d{1,2}|[a-z]{3})[-/.]\d{2,4}|\d{1,2}/\d{1,2}/\d{1,4}|\d{1,2}:\d\d"
    r"|\d{4}-\d\d$|(\d{1,2} [a-z]{3,9}|[a-z]{3,9} \d{1,2},) \d{4}",
    re.IGNORECASE,
)

# Of two levels, the one with a word from the earlier line is 0: "normal" before "low".
_BASELINES = (
    "no|not|non|none|never|without|free|false|nein|nee|nej|nie|нет|なし|無|无|否",
    r"-|−|neg|negative?|absent|absence|undetected|undetectable|[陰阴]性|\w+free",
    "wt|wild|wildtype|ref|reference|normal|neutral|diploid|intact|retained|proficient|mss|pmmr",
    "control|controls|ctrl|placebo|sham|vehicle|untreated|naive|healthy|benign|baseline",
    "alive|living|survived|survivor|censored|stable|remission|sensitive|susceptible|off|primary",
    "low|lower|mild|early|before|pre",
)
_PRESENCE = re.compile(
    r"\+|yes|true|pos|positive|present|checked|mut|mutant|mutated|altered|case|dead|deceased|died"
)
_NEGATING_PREFIX = "(un|non|in|a)"


def tidy(cell: object) -> str:
    """A cell as text, without the differences that nobody can see."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    if not text.isascii():
        text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text))
    return " ".join(text.split())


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


def is_value(cell: str) -> bool:
    """Whether a cell is a number, in any notation, or a gap."""
    digits = re.sub(r"[\s,.']", "", cell).replace("−", "-")
    return is_number(digits) or tidy(cell).casefold() in GAPS_AMONG_NUMBERS or is_error(cell)


def is_error(text: str) -> bool:
    """Whether tidy text is what a spreadsheet shows for a formula that failed."""
    return SPREADSHEET_ERROR.fullmatch(text) is not None


def warn_of_errors(columns: Mapping[str, Iterable[str]]) -> None:
    """Name the columns whose cells include such errors."""
    errors = {name: next(filter(is_error, cells), None) for name, cells in columns.items()}
    if failed := [name for name, error in errors.items() if error]:
        example = errors[failed[0]]
        warn(f"Spreadsheet errors such as {example} are read as gaps, in {quoted(failed)}.")


def absent_first(first: str, second: str) -> list[str]:
    """Two levels as 0 and 1: as their words say, or else in the order given."""
    if first[0].isdecimal() and second[0].isdecimal():  # as in 0:LIVING and 1:DECEASED
        return [first, second]
    swap = _presence(second, beside=first) < _presence(first, beside=second)
    return [second, first] if swap else [first, second]


def _presence(level: str, beside: str) -> int:
    """How far the words that set a level apart from another are from saying "absent"."""
    own, other = _words(level), _words(beside)
    apart = own - other
    for rank, baseline in enumerate(_BASELINES):
        if any(re.fullmatch(baseline, word) for word in apart):
            return rank
    # After the baselines, since "unstable" and "unhealthy" are what happened.
    if any(re.fullmatch(_NEGATING_PREFIX + re.escape(b), a) for a in own for b in other if b[3:]):
        return len(_BASELINES)
    return len(_BASELINES) + 1 + any(map(_PRESENCE.fullmatch, apart))


def _words(level: str) -> set[str]:
    """Runs of letters, and signs that do not merely join two words."""
    return set(re.findall(r"[^\W\d_]+|\+|[-−](?![\w\s])|[-−](?=ve$)", level.casefold()))
