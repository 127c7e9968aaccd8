"""Levels that are one level, typed in several ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from difflib import SequenceMatcher

from scsl_jax._input.words import tidy
from scsl_jax._support.messages import listed, quoted, warn

# One or two letters, pairs of alleles as in AaBb, or a haplotype such as cDe.
_CASE_MAY_MATTER = re.compile(r"[A-Za-z]{1,2}|(?i:(([a-z])\W?\2\W?)+)|(?=.{3}$).*[a-z][A-Z].*")
_SHORT_WORDS = {"m", "f", "y", "n", "no", "wt", "ok", "ja", "si"}
_COMMON = 20


def merge_spellings(name: str, counts: Mapping[str, int]) -> dict[str, str]:
    """Map each variant of a level to its commonest spelling, and warn of it.

    Variants differ in case, width, or punctuation that says nothing. Levels whose case may carry
    meaning stay apart.
    """
    merged = {variant: usual for usual, *variants in _groups(counts) for variant in variants}
    if merged:
        changes = (f"{quoted([old])} as {quoted([new])}" for old, new in merged.items())
        warn(
            f"Column {name!r} spells some levels in several ways, which were merged: "
            f"{listed(changes, 5)}. To keep them apart, mark the column as categorical."
        )
    return merged


def refuse_meaningful_case(name: str, levels: list[str]) -> None:
    """Refuse levels that differ only in case, where merging them was not safe."""
    groups = defaultdict(list)
    for level in levels:
        groups[_key(level).casefold()].append(level)
    if alike := sorted(level for group in groups.values() if len(group) > 1 for level in group):
        raise ValueError(
            f"Column {name!r} has levels that differ only in letter case: {quoted(alike, 4)}. "
            "Spell them alike or, if they do differ, mark the column as categorical."
        )


def warn_of_slips(name: str, counts: Mapping[str, int]) -> None:
    """Name levels that stay apart, yet look like another level mistyped."""
    slips = {variant: usual for usual, *variants in _groups(counts) for variant in variants}
    common = [level for level, count in counts.items() if count >= _COMMON]
    once = [level for level, count in counts.items() if count == 1]
    slips |= {slip: usual for slip in once for usual in common if _is_one_letter_off(slip, usual)}
    if slips:
        pairs = (f"{quoted([slip])} beside {quoted([usual])}" for slip, usual in slips.items())
        warn(
            f"Column {name!r} has levels that are nearly the same, and count as different: "
            f"{listed(pairs, 5)}. If they are one level, spell them alike."
        )


def _groups(counts: Mapping[str, int]) -> list[list[str]]:
    """The spellings of each level, commonest first."""
    keys = {level: _key(level) for level in counts}
    delicate = {key.casefold() for key in keys.values() if _CASE_MAY_MATTER.fullmatch(key)}
    delicate -= _SHORT_WORDS
    groups = defaultdict(list)
    for level in sorted(counts, key=lambda level: (-counts[level], level)):
        folded = keys[level].casefold()
        groups[keys[level] if folded in delicate else folded].append(level)
    return list(groups.values())


def _key(level: str) -> str:
    """A level without its width, full stops, or joins between words. Signs and numbers stay."""
    plain = tidy(unicodedata.normalize("NFKC", level))
    idle = r"\.(?!\d)|[,;。]$|(?<=[^\W\d_]{2})[ _-](?=[^\W\d_]{2})"
    return re.sub(idle, "", plain).strip() or plain


def _is_one_letter_off(level: str, other: str) -> bool:
    """Capitals, digits and signs tell real levels apart, as in IIIB and IIIC."""
    longer = max(len(level), len(other))
    if longer < 5 or re.sub("[a-z]", "", level) != re.sub("[a-z]", "", other):
        return False
    runs = SequenceMatcher(a=level, b=other).get_matching_blocks()
    return sum(run.size for run in runs) == longer - 1
