"""PLINK's binary genotypes: a .bed file, with its variants in a .bim and its samples in a .fam."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scsl_jax._input.files.labels import within_families
from scsl_jax._input.files.variants import Variant, library, name_variants
from scsl_jax._input.genotypes import Genotypes
from scsl_jax._support.messages import counted, quoted

MAGIC = b"l\x1b"
BY_SAMPLE, BY_VARIANT = MAGIC + b"\0", MAGIC + b"\1"


def is_bed(path: Path, start: bytes) -> bool:
    """A .pgen starts alike. Without a .bim, a file named .bed may be a table of intervals."""
    return start.startswith(MAGIC) or (path.suffix == ".bed" and path.with_suffix(".bim").exists())


def read_bed(path: Path) -> tuple[Genotypes, pd.DataFrame]:
    """The genotypes, which stay on disk, and each sample's IID and FID."""
    _check_kind(path)
    # bed-reader's own parser takes only tabs, and pads every cell to the longest allele.
    fam, bim = _read_beside(path, ".fam"), _read_beside(path, ".bim")
    positions = pd.to_numeric(bim.iloc[:, -3], errors="coerce")  # centimorgans may be left out
    if positions.hasnans:
        raise ValueError(
            f"line {positions.isna().argmax() + 1} of its .bim file has no position. Correct it."
        )
    variants = zip(bim[1], bim[0], map(int, positions), bim.iloc[:, -2], strict=True)
    bed = library("bed-reader").open_bed(path.absolute(), len(fam), len(bim))
    ids = pd.DataFrame({"IID": fam[1], "FID": fam[0]})
    return _genotypes(bed, ids, variants), ids


def from_open_bed(bed: Any) -> Genotypes:
    """The genotypes of a ``bed_reader.open_bed``, which stay on disk."""
    try:
        if isinstance(bed.location, Path):
            _check_kind(bed.location)
        alleles = bed.allele_1 if bed.count_A1 else bed.allele_2
        lists = [bed.iid, bed.fid, bed.sid, bed.chromosome, bed.bp_position, alleles]
        if any(values is None for values in lists):
            raise ValueError("its ids, positions or alleles were left out. Open it with them.")
        people, families, *variants = (values.tolist() for values in lists)
        ids = pd.DataFrame({"IID": people, "FID": families})
        return _genotypes(bed, ids, zip(*variants, strict=True))
    except ValueError as error:
        raise ValueError(f"{bed.location}: {error}") from None


def _genotypes(bed: Any, ids: pd.DataFrame, variants: Iterable[Variant]) -> Genotypes:
    loci = name_variants(variants)
    if isinstance(bed.location, Path):
        _check_length(bed.location, len(ids), len(loci))
    samples = pd.Index(ids.IID if ids.IID.is_unique else within_families(ids), name="IID")
    if not samples.is_unique:
        raise ValueError(
            f"its .fam file repeats the sample {quoted(samples[samples.duplicated()][:1])}. "
            "Give each sample an id of its own."
        )

    def source(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return bed.read((rows, columns), dtype="int8", order="F").T

    return Genotypes(source, np.arange(len(ids)), np.arange(len(loci)), samples, list(loci), loci)


def _check_kind(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(3)
    stem = path.with_suffix("")
    if start == BY_SAMPLE:
        raise ValueError(
            "it is in PLINK's old sample-major order. "
            f"Convert it: plink2 --bfile {stem} --make-bed --out converted"
        )
    if len(start) < 3 or not start.startswith(MAGIC):
        raise ValueError("it does not start as PLINK's .bed files do. Copy or make it again.")
    if start != BY_VARIANT:
        raise ValueError(
            "PLINK 2's .pgen files are not read. "
            f"Convert it: plink2 --pfile {stem} --max-alleles 2 --make-bed --out converted"
        )


def _check_length(path: Path, samples: int, variants: int) -> None:
    """A variant takes two bits for each sample, rounded up to whole bytes."""
    size, expected = path.stat().st_size, len(BY_VARIANT) + variants * -(-samples // 4)
    if size != expected:
        raise ValueError(
            f"it has {size:,} bytes, but the {counted(samples, 'sample')} of its .fam and the "
            f"{counted(variants, 'variant')} of its .bim take {expected:,}. One of the three is "
            "cut short, or belongs to another set. Copy them again."
        )


def _read_beside(path: Path, suffix: str) -> pd.DataFrame:
    beside = path.with_suffix(suffix)
    if not beside.is_file():
        raise ValueError(f"{beside.name} is missing. Put the set's .bim and .fam beside its .bed.")
    try:
        table = pd.read_csv(
            beside,
            sep=r"\s+",
            header=None,
            dtype=object,
            na_filter=False,
            quoting=csv.QUOTE_NONE,
            encoding_errors="replace",
        )
    except pd.errors.EmptyDataError:
        raise ValueError(f"{beside.name} is empty. Copy it again.") from None
    except pd.errors.ParserError:
        table = pd.DataFrame()
    if table.shape[1] < 5 or (table.iloc[:, -1] == "").any():
        raise ValueError(f"{beside.name} lacks PLINK's six columns in some line. Copy it again.")
    return table
