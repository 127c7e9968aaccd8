"""Which of the files' columns are causes, outcomes, covariates and strata."""

from argparse import Namespace
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

import pandas as pd

from scsl_jax._input.columns import tidy
from scsl_jax._input.files.frames import find_column, read_files
from scsl_jax._input.files.grid import Format
from scsl_jax._support.messages import quoted


class Study(NamedTuple):
    tiers: list[pd.DataFrame]
    covariates: pd.DataFrame
    strata: pd.Series | None


def read_study(args: Namespace) -> Study:
    """Read the files of ``scsl run``, and deal their columns out as its options say."""
    count = len(args.files)
    if (count == 1) != bool(args.outcomes):
        raise ValueError("Give two files, X and Y, or one file and its --outcomes.")
    if count > 2 and args.strata:
        raise ValueError("--strata works with X and Y, not with three or more tiers.")
    if args.metadata and not (args.covariates or args.strata):
        raise ValueError("--metadata is read only for --covariates and --strata. Name them.")
    prefixes = list("XY"[:count]) if count <= 2 else [f"T{tier}_" for tier in range(count)]
    files = dict(zip(args.files, prefixes, strict=True))
    if len(files) < count or args.metadata in files:
        raise ValueError("A file is given twice. To split one table, use --outcomes.")
    if args.metadata:
        files[args.metadata] = "Z"
    frames = read_files(files, Format(args.encoding, args.decimal, args.sheet), args.id)

    known = dict.fromkeys(name for frame in frames for name in frame)
    roles = {
        role: _resolve(getattr(args, role), known, role)
        for role in ("outcomes", "covariates", "drop")
    }
    roles["strata"] = _resolve([args.strata] if args.strata else [], known, "strata")
    if len(roles["strata"]) > 1:
        raise ValueError("--strata takes one column. Combine several into one first.")
    taken = Counter(name for names in roles.values() for name in names)
    if twice := [name for name, uses in taken.items() if uses > 1]:
        raise ValueError(f"{quoted(twice)} is given two roles. Keep one.")
    for name in _resolve(args.categorical, known, "categorical"):
        frames = [f.astype({name: "category"}) if name in f else f for f in frames]

    def gather(role: str) -> pd.DataFrame:
        return pd.DataFrame({name: _only_column(name, frames) for name in roles[role]})

    tiers = [frame.drop(columns=list(taken), errors="ignore") for frame in frames[:count]]
    if args.outcomes:
        tiers.append(gather("outcomes"))
    return Study(tiers, gather("covariates"), gather("strata").iloc[:, 0] if args.strata else None)


def _resolve(words: Iterable[str], known: Collection[str], option: str) -> list[str]:
    """Names may be separate words or joined by commas, unless a column's own name has one."""
    parts = [
        part for word in words for part in ([word] if tidy(word) in known else word.split(","))
    ]
    return list(dict.fromkeys(find_column(part, known, f"--{option}") for part in parts if part))


def _only_column(name: str, frames: list[pd.DataFrame]) -> pd.Series:
    first, *others = (frame[name] for frame in frames if name in frame)
    if not all(first.equals(other) for other in others):
        raise ValueError(f"Column {name!r} is in several files, with different values. Keep one.")
    return first
