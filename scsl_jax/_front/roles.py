"""Which of the files' columns are causes, outcomes, covariates, strata and clusters."""

from argparse import Namespace
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from scsl_jax._front import variants
from scsl_jax._front.events import resolve_events
from scsl_jax._front.orders import as_steps, resolve_orders
from scsl_jax._front.sheets import read_sheets
from scsl_jax._input.files.matching import match_rows
from scsl_jax._input.files.names import matching, named, not_a_column, split_words
from scsl_jax._input.files.sheet import Sheet
from scsl_jax._input.ids import names_groups, warn_of_repeated_ids
from scsl_jax._support.messages import quoted


class Tables(NamedTuple):
    tiers: list[pd.DataFrame]
    covariates: pd.DataFrame
    strata: pd.Series | None
    events: dict[str, tuple[str, ...]]
    clusters: pd.Series | None


def read_tables(args: Namespace) -> Tables:
    """Read the files of ``scsl run``, and deal their columns out as its options say."""
    args, sheets = variants.set_aside(args, read_sheets(args))
    variables = [_variables(sheet) for sheet in sheets.values()]
    source = len(args.files) - 1  # of the outcomes
    events = resolve_events(args.event, variables[source], {n for ns in variables for n in ns})
    roles = assign_roles(args, list(sheets.values()), source, events)
    if source and not args.outcomes:
        del roles["outcomes"]  # the whole file, and not only its events
    taken = {name for names in roles.values() for name in names}

    # Each tier as a file and some of its columns.
    tiers = [(i, [n for n in variables[i] if n not in taken]) for i in range(len(args.files))]
    if "outcomes" in roles:
        elsewhere = taken.difference(roles["outcomes"] if source else ())
        tiers = [(0, [n for n in variables[0] if n not in elsewhere]), (source, roles["outcomes"])]
    used = {*roles["covariates"], *roles["strata"], *(n for _, names in tiers for n in names)}
    unused = {name for names in variables for name in names} - used

    frames = match_rows(sheets, unused)
    if not args.clusters:
        families = {n for sheet in sheets.values() for n in sheet.labels if names_groups(n)}
        idle = unused | (families - used)
        for frame in frames:
            warn_of_repeated_ids(frame[[name for name in frame if name in idle]])
            idle -= families.intersection(frame)  # each of PLINK's files has them
    frames = recode(args, list(sheets.values()), frames)
    first, *later = (frames[source][names] for source, names in tiers)
    if (genotypes := next(iter(sheets.values())).genotypes) is not None:
        first = variants.matched(genotypes, frames[0], args.min_count)
    elif args.min_count:
        first = without_rare(first, args.min_count)
    return gather_roles([first, *later], frames, roles, events)


def recode(
    args: Namespace, sheets: Sequence[Sheet], frames: list[pd.DataFrame]
) -> list[pd.DataFrame]:
    """Apply ``--categorical`` and ``--order``."""
    levels = _resolve(args.categorical, sheets, "--categorical")
    orders = resolve_orders(args.order, {name for sheet in sheets for name in _variables(sheet)})
    if both := [name for name in orders if name in levels]:
        raise ValueError(f"{quoted(both)} is given to --order and to --categorical. Keep one.")
    for name in levels:
        frames = [f.astype({name: "category"}) if name in f else f for f in frames]
    for name, words in orders.items():
        frames = [f.assign(**{name: as_steps(f[name], words)}) if name in f else f for f in frames]
    return frames


def gather_roles(
    tiers: list[pd.DataFrame],
    frames: list[pd.DataFrame],
    roles: Mapping[str, Sequence[str]],
    events: dict[str, tuple[str, ...]],
) -> Tables:
    def gather(role: str) -> pd.DataFrame:
        return pd.DataFrame({name: _only_column(name, frames) for name in roles[role]})

    return Tables(
        tiers,
        gather("covariates"),
        gather("strata").iloc[:, 0] if roles["strata"] else None,
        events,
        gather("clusters").iloc[:, 0] if roles["clusters"] else None,
    )


def _variables(sheet: Sheet) -> list[str]:
    return [name for name in sheet.frame if name not in sheet.labels]


def assign_roles(
    args: Namespace, sheets: Sequence[Sheet], source: int, events: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    """A column's own name outranks a pattern that fits it, and so does --drop.

    The outcomes are in the sheet at ``source``.
    """
    last = [sheets[source]]
    known = [name for sheet in sheets for name in sheet.frame]
    # An event's columns are outcomes, and its name stands for them.
    outcomes = [*split_words(args.outcomes, known), *events]
    words = {
        "drop": args.drop,
        "strata": [args.strata] if args.strata else [],
        "clusters": [args.clusters] if args.clusters else [],
        "covariates": args.covariates,
        "outcomes": [name for word in outcomes for name in events.get(word, [word])],
    }
    spelled = {
        role: {name for word in split_words(given, known) for name in named(word, known)}
        for role, given in words.items()
    }
    roles: dict[str, list[str]] = {}
    for role, given in words.items():
        found = _resolve(given, last if role == "outcomes" else sheets, f"--{role}")
        claimed = set().union(*spelled.values(), roles.get("drop", ())) - spelled[role]
        roles[role] = [name for name in found if name not in claimed]

    if args.strata and len(roles["strata"]) != 1:
        raise ValueError("--strata takes one column. Combine several into one first.")
    if args.clusters and len(roles["clusters"]) != 1:
        raise ValueError(
            "--clusters takes one column. If groups lie within others, give the larger."
        )
    taken = Counter(name for names in roles.values() for name in names)
    # The clusters may be adjusted for as well, and are left out of X and Y in any case.
    taken.subtract(set(roles["clusters"]) & {*roles["covariates"], *roles["drop"]})
    if twice := [name for name, uses in taken.items() if uses > 1]:
        raise ValueError(f"{quoted(twice)} is given two roles. Keep one.")
    return roles


def _resolve(words: Iterable[str], sheets: Sequence[Sheet], option: str) -> list[str]:
    known: Collection[str] = dict.fromkeys(name for s in sheets for name in s.frame if name)
    variables = dict.fromkeys(name for sheet in sheets for name in _variables(sheet))
    names = []
    for word in split_words(words, known):
        if not (found := named(word, known) or matching(word, variables)):
            raise not_a_column(word, known, option)
        names += found
    return list(dict.fromkeys(names))


def _only_column(name: str, frames: list[pd.DataFrame]) -> pd.Series:
    first, *others = (frame[name] for frame in frames if name in frame)
    if not all(first.equals(other) for other in others):
        raise ValueError(f"Column {name!r} is in several files, with different values. Keep one.")
    return first


def without_rare(causes: pd.DataFrame, least: int) -> pd.DataFrame:
    """Leave out the columns of at most two values in which one is seen under ``least`` times."""

    def is_rare(column: pd.Series) -> bool:
        counts = column.value_counts()
        if column.dtype.kind == "O":
            counts = counts[counts > 0].groupby(lambda level: str(level).casefold()).sum()
        return len(counts) < 2 or (len(counts) == 2 and counts.min() < least)

    kept = [name for name in causes if not is_rare(causes[name])]
    if not kept:
        raise ValueError(f"--min-count {least} leaves no column of X. Choose a smaller count.")
    return causes[kept]
