"""Which of the files' columns are causes, outcomes, covariates, strata and clusters."""

from argparse import Namespace
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from scsl_jax._front.events import resolve_events
from scsl_jax._input.files.matching import match_rows
from scsl_jax._input.files.names import matching, named, not_a_column, split_words
from scsl_jax._input.files.sheet import Request, Sheet, read_sheet
from scsl_jax._input.files.source import Format
from scsl_jax._input.ids import names_groups, warn_of_repeated_ids
from scsl_jax._support.messages import quoted


class Study(NamedTuple):
    tiers: list[pd.DataFrame]
    covariates: pd.DataFrame
    strata: pd.Series | None
    events: dict[str, tuple[str, ...]]
    clusters: pd.Series | None


def read_study(args: Namespace) -> Study:
    """Read the files of ``scsl run``, and deal their columns out as its options say."""
    sheets = {str(request.path): read_sheet(request) for request in _requests(args)}
    variables = [_variables(sheet) for sheet in sheets.values()]
    source = len(args.files) - 1  # of the outcomes
    events = resolve_events(args.event, variables[source], {n for ns in variables for n in ns})
    roles = _roles(args, list(sheets.values()), events)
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
    for name in _resolve(args.categorical, list(sheets.values()), "--categorical"):
        frames = [f.astype({name: "category"}) if name in f else f for f in frames]

    def gather(role: str) -> pd.DataFrame:
        return pd.DataFrame({name: _only_column(name, frames) for name in roles[role]})

    first, *later = (frames[source][names] for source, names in tiers)
    return Study(
        [_without_rare(first, args.min_count) if args.min_count else first, *later],
        gather("covariates"),
        gather("strata").iloc[:, 0] if args.strata else None,
        events,
        gather("clusters").iloc[:, 0] if args.clusters else None,
    )


def _requests(args: Namespace) -> list[Request]:
    count = len(args.files)
    if count == 1 and not (args.outcomes or args.event):
        raise ValueError("Give two files, X and Y, or one file and its --outcomes or --event.")
    if count > 2 and (args.strata or args.outcomes):
        option = "--strata" if args.strata else "--outcomes"
        raise ValueError(f"{option} works with X and Y, not with three or more tiers.")
    if args.metadata and not (args.covariates or args.strata or args.clusters):
        raise ValueError(
            "--metadata is read only for --covariates and --strata, or --clusters. Name them."
        )
    prefixes = list("XY"[:count]) if count <= 2 else [f"T{tier}_" for tier in range(count)]
    files = dict(zip(args.files, prefixes, strict=True))
    if len(files) < count or args.metadata in files:
        raise ValueError("A file is given twice. To split one table, use --outcomes.")
    if args.metadata:
        files[args.metadata] = "Z"

    form = Format(args.encoding, args.decimal, args.sheet, tuple(args.na))
    ids = [args.id] if args.id else []
    # With a name for each file, each tries its own first.
    own = args.id.split(",") if args.id and args.id.count(",") == len(files) - 1 > 0 else []
    return [
        Request(path, form, [*own[i : i + 1], *ids], prefix, args.clusters)
        for i, (path, prefix) in enumerate(files.items())
    ]


def _variables(sheet: Sheet) -> list[str]:
    return [name for name in sheet.frame if name not in sheet.labels]


def _roles(
    args: Namespace, sheets: Sequence[Sheet], events: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    """A column's own name outranks a pattern that fits it, and so does --drop."""
    last = [sheets[len(args.files) - 1]]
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


def _without_rare(causes: pd.DataFrame, least: int) -> pd.DataFrame:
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
