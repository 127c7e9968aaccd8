"""PLINK's tables of samples, which start with a family's id and an individual's."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from scsl_jax._input.ids import MOST_LEVELS
from scsl_jax._input.words import is_value
from scsl_jax._support.messages import quoted, warn

FAM = ("FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE")
PHENOTYPE_FILES = {".pheno", ".phen", ".phe", ".fam", ".psam"}


def implied_names(path: Path, width: int) -> list[str]:
    """The columns of a .fam file, which has no header."""
    return list(FAM) if ".fam" in path.suffixes and width == len(FAM) else []


def id_columns(path: Path, names: Sequence[str], sample: Sequence[Sequence[str]]) -> list[str]:
    """The columns that identify a sample, the individual's first. None if the file is not PLINK's.

    ``sample`` holds the first rows if the file has no header.
    """
    if tuple(names[:2]) == FAM[:2] or names[0] == "IID":
        return [name for name in ("IID", "FID", "SID", "PAT", "MAT") if name in names]
    if not sample or len(names) < 3:
        return []
    families, people = ([row[i] for row in sample] for i in (0, 1))
    is_measured = any(is_value(cell) and not cell.isdecimal() for cell in families + people)
    if is_measured or len(set(zip(families, people, strict=True))) < len(sample):
        return []
    is_family = set(families) == {"0"} or len(set(families)) > MOST_LEVELS
    are_words = is_family and not any(map(is_value, {*people, *families} - {"0"}))
    are_ids = len(set(people)) == len(people) > 10 and (families == people or are_words)
    return [names[1], names[0]] if are_ids or {*PHENOTYPE_FILES, ".cov"} & {*path.suffixes} else []


def without_missing_codes(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    """PLINK writes −9 for a missing value, and also 0 beside 1 for controls and 2 for cases."""
    gaps, unclear = {}, []
    for name, column in frame.select_dtypes("number").items():
        gaps[name] = column == -9
        counts = column[~gaps[name]].value_counts()
        if set(counts.index) == {0, 1, 2}:
            if PHENOTYPE_FILES & set(path.suffixes) or re.match("pheno|sex$", name, re.IGNORECASE):
                gaps[name] |= column == 0
            elif counts.idxmin() == 0 and "PAT" not in frame:  # with PAT, these are genotypes
                unclear.append(name)
    masked = {name: frame[name].mask(gap) for name, gap in gaps.items() if gap.any()}
    if masked:
        warn(f"{path} is in PLINK's format, so its codes for missing are gaps in {quoted(masked)}.")
    if unclear:
        warn(
            f"{path} has 0, 1 and 2 in {quoted(unclear)}. If that is PLINK's missing, control and "
            f"case, pass --na {unclear[0]}=0."
        )
    return frame.assign(**masked) if masked else frame
