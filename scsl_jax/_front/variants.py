"""A file of genotypes on the command line. Only its rows' numbers go through the matching."""

from argparse import Namespace

import numpy as np
import pandas as pd

from scsl_jax._input.files.names import matching, named, split_words
from scsl_jax._input.files.sheet import Sheet
from scsl_jax._input.genotypes import NO_CALL, Genotypes

_ROW = "row of the genotypes"
_AT_ONCE = 1024


def set_aside(args: Namespace, sheets: dict[str, Sheet]) -> tuple[Namespace, dict[str, Sheet]]:
    """Apply ``--drop`` to the variants, and make columns of those that other options name."""
    first, *others = sheets
    if misplaced := [path for path in others if sheets[path].genotypes is not None]:
        raise ValueError(f"{misplaced[0]} holds genotypes, which are X. Give it as the first file.")
    sheet, genotypes = sheets[first], sheets[first].genotypes
    if genotypes is None:
        return args, sheets
    if len(args.files) < 2:
        raise ValueError(f"{first} holds only genotypes. Give a file of outcomes after it.")

    names = dict.fromkeys(genotypes.names)
    drop = {
        word: named(word, names) or matching(word, names) for word in split_words(args.drop, names)
    }
    words = split_words([*args.covariates, *filter(None, [args.strata])], names)
    is_wanted = np.isin(genotypes.names, [name for word in words for name in named(word, names)])
    is_dropped = np.isin(genotypes.names, [name for found in drop.values() for name in found])
    columns = {_ROW: np.arange(len(genotypes))}
    if is_wanted.any():
        wanted = genotypes.take_columns(np.flatnonzero(is_wanted)).to_frame()
        columns |= {name: column.to_numpy() for name, column in wanted.items()}
    sheet = sheet._replace(
        frame=sheet.frame.assign(**columns),
        labels=[*sheet.labels, _ROW],
        genotypes=genotypes.take_columns(np.flatnonzero(~is_wanted & ~is_dropped)),
    )
    elsewhere = [name for other in others for name in sheets[other].frame]
    left = [word for word, found in drop.items() if not found or matching(word, elsewhere)]
    return Namespace(**vars(args) | {"drop": left}), sheets | {first: sheet}


def matched(genotypes: Genotypes, frame: pd.DataFrame, least: int | None) -> Genotypes:
    """The rows of the matched frame, and the variants with at least so many carriers."""
    genotypes = genotypes.take_rows(frame[_ROW].to_numpy(int))
    if least:
        starts = range(0, genotypes.shape[1], _AT_ONCE)
        carriers = [_carriers(genotypes.read(slice(s, s + _AT_ONCE))) for s in starts]
        genotypes = genotypes.take_columns(np.flatnonzero(np.concatenate(carriers) >= least))
    if not genotypes.names:
        raise ValueError("--drop and --min-count leave no variant. Leave out fewer.")
    return genotypes


def _carriers(counts: np.ndarray) -> np.ndarray:
    """Of the rarer allele."""
    other = (counts < 1.5) & (counts != NO_CALL)
    return np.minimum(np.sum(counts > 0.5, axis=1), np.sum(other, axis=1))
