"""PLINK's tables of samples, which start with a family's id and an individual's."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from scsl_jax._input.files.header import Outline
from scsl_jax._input.ids import MOST_LEVELS
from scsl_jax._input.words import is_value, tidy
from scsl_jax._support.messages import quoted, warn

FAM = ("FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE")
SAMPLE_FILES = {".fam", ".psam"}
PHENOTYPE_FILES = {".pheno", ".phen", ".phe", *SAMPLE_FILES}


def is_named_as_plinks(path: Path) -> bool:
    return bool({*PHENOTYPE_FILES, ".cov"} & {*path.suffixes})


def with_implied_header(outline: Outline, path: Path) -> Outline:
    """A .fam file has no header, even if its first row stands out. It may have more phenotypes."""
    if not SAMPLE_FILES & set(path.suffixes) or outline.width < len(FAM) - 1:
        return outline
    if outline.header:
        if not is_value(outline.header[FAM.index("SEX")]):
            return outline
        sample = [outline.header, *outline.sample]
        outline = outline._replace(start=outline.start - 1, sample=sample)
    more = (f"PHENO{i}" for i in range(2, outline.width - len(FAM) + 2))
    return outline._replace(header=[*FAM, *more][: outline.width])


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
    return [names[1], names[0]] if are_ids or is_named_as_plinks(path) else []


def without_missing_codes(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    """PLINK writes −9 for a missing number, NONE for a category, and 0 for a sex or a status."""
    gaps, unclear = {}, []
    lists_samples = bool(SAMPLE_FILES & set(path.suffixes)) or "PAT" in frame
    for name, column in frame.items():
        if name == "SEX" and lists_samples:
            gaps[name] = column.notna() & ~column.map(_is_sex).astype(bool)
        elif column.dtype.kind == "O" and name not in FAM[:4]:
            gaps[name] = column.isin(["NONE"])
        elif column.dtype.kind in "iuf":
            gaps[name] = column.isin([-9])
            counts = column[~gaps[name]].value_counts()
            # Only beside a 2: many write 0 and 1 for controls and cases, as PLINK's --1 allows.
            if not {0, 2} <= set(counts.index) <= {0, 1, 2}:
                continue
            if PHENOTYPE_FILES & set(path.suffixes) or re.match("pheno|sex$", name, re.IGNORECASE):
                gaps[name] |= column.isin([0])
            elif len(counts) == 3 and counts.idxmin() == 0 and "PAT" not in frame:
                unclear.append(name)  # with PAT, these are genotypes
    masked = {name: frame[name].mask(gap) for name, gap in gaps.items() if gap.any()}
    if masked:
        warn(f"{path} is in PLINK's format, so its codes for missing are gaps in {quoted(masked)}.")
    if unclear:
        warn(
            f"{path} has 0, 1 and 2 in {quoted(unclear)}. If that is PLINK's missing, control and "
            f"case, pass --na {unclear[0]}=0."
        )
    return frame.assign(**masked) if masked else frame


def _is_sex(cell: object) -> bool:
    return tidy(cell).casefold() in ("1", "2", "m", "f", "male", "female")
