"""The columns that the words of an option name."""

import difflib
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase

from scsl_jax._input.words import tidy
from scsl_jax._support.messages import quoted


def split_words(words: Iterable[str], known: Collection[str]) -> list[str]:
    """Names may be separate words or joined by commas, unless a column's own name has one."""
    parts = (part for word in words for part in ([word] if named(word, known) else word.split(",")))
    return [tidy(part) for part in parts if part.strip()]


def named(word: str, known: Collection[str]) -> list[str]:
    """The column of this name, in any letter case if that leaves no doubt."""
    name = tidy(word)
    alike = [column for column in known if column.casefold() == name.casefold()]
    return [name] if name in alike else alike if len(alike) == 1 else []


def matching(pattern: str, known: Collection[str]) -> list[str]:
    """The columns that fit a pattern such as ``DMETS_*``, in any letter case if none fits as is."""
    if not set(pattern) & set("*?["):
        return []
    exact = [name for name in known if fnmatchcase(name, pattern)]
    return exact or [name for name in known if fnmatchcase(name.casefold(), pattern.casefold())]


def not_a_column(word: str, known: Collection[str], option: str) -> ValueError:
    alike = [column for column in known if column.casefold() == word.casefold()]
    close = alike or difflib.get_close_matches(word, known, n=1)
    hint = f"Did you mean {quoted(close)}?" if close else f"There are {quoted(known)}."
    return ValueError(f"{option} names {word!r}, which is not a column. {hint}")
