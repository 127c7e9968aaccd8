"""A VCF or BCF file as counts of each ALT allele, by htslib."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from scsl_jax._input.files import source
from scsl_jax._input.files.variants import Variant, library, name_variants
from scsl_jax._input.genotypes import NO_CALL, Genotypes
from scsl_jax._support.messages import counted, quoted, warn

TEXT, BINARY = b"##fileformat=VCF", b"BCF\2"
FIXED_COLUMNS = 9
BGZIP_START = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
CUT_SHORT = "it is damaged or cut short. Copy it again."
UNKNOWN, NO_ALLELE = -1, -2
"""What cyvcf2 gives for the dot of ``./1``, and to pad a call with fewer alleles."""
LOG_OFF, LOG_WARNINGS = 0, 3


def is_vcf(start: bytes) -> bool:
    return start.startswith((TEXT, BINARY))


def read_vcf(path: Path) -> tuple[Genotypes, pd.DataFrame]:
    """The genotypes, in memory, and each sample's IID."""
    cyvcf2 = library("cyvcf2", "On Windows, convert the file with plink2 --make-bed instead. ")
    chromosomes, lines = _survey(path)
    variants: list[Variant] = []
    calls, dosages, uncalled = bytearray(), {}, 0
    with _opened(cyvcf2, path) as reader:
        samples = pd.Index(reader.samples, name="IID")
        _check_samples(samples)
        _declare(reader, chromosomes)
        for site, counts in _sites(reader, lines):
            if counts is None:
                uncalled += 1
                continue
            if counts.dtype != np.int8:
                dosages[len(variants)], counts = counts, np.zeros(counts.shape, np.int8)
            calls += counts.tobytes()
            variants += [(site.ID or ".", site.CHROM, site.POS, allele) for allele in site.ALT]
            _check_size(len(samples), len(variants), path)
    if not variants:
        raise ValueError("no site has an ALT allele and calls (GT) or dosages (DS). Export those.")
    if uncalled:
        warn(f"Left out {counted(uncalled, 'site')} of {path} with no calls (GT) or dosages (DS).")

    held = np.frombuffer(calls, np.int8).reshape(len(variants), len(samples))
    if dosages:
        held = np.where(held == NO_CALL, np.float32(np.nan), held)
        for first, values in dosages.items():
            held[first : first + len(values)] = values
    loci = name_variants(variants)
    genotypes = Genotypes(
        lambda rows, columns: held[columns].take(rows, axis=1),
        np.arange(len(samples)),
        np.arange(len(loci)),
        samples,
        list(loci),
        loci,
    )
    return genotypes, pd.DataFrame({"IID": samples})


@contextmanager
def _opened(cyvcf2: Any, path: Path) -> Iterator[Any]:
    cyvcf2.cyvcf2.set_htslib_log_level(LOG_OFF)  # it writes straight to the terminal
    try:
        try:
            reader = cyvcf2.VCF(str(path.absolute()))  # or a name could pass for an address
        except Exception:  # cyvcf2 raises nothing narrower
            raise ValueError("its header is damaged. Copy or export it again.") from None
        with closing(reader):
            yield reader
    except UnicodeDecodeError:
        raise ValueError("an id or allele is not UTF-8 text. Save the file as UTF-8.") from None
    finally:
        cyvcf2.cyvcf2.set_htslib_log_level(LOG_WARNINGS)


def _declare(reader: Any, chromosomes: set[str]) -> None:
    """On a chromosome that the header lacks, cyvcf2 overlooks a faulty line, and then crashes."""
    for chromosome in chromosomes:
        reader.add_to_header(f"##contig=<ID={chromosome}>")
    reader.add_to_header('##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">')


def _sites(reader: Any, lines: range | None) -> Iterator[tuple[Any, np.ndarray | None]]:
    """Each site that has an ALT allele, with its (alleles, samples) counts."""
    for number in count(1) if lines is None else lines:
        try:
            site = next(reader)
            counts = _counts(site) if site.ALT else None
        except StopIteration:
            return
        except Exception:
            place = f"{'site' if lines is None else 'line'} {number}"
            raise ValueError(f"{place} has an invalid call or field. Correct it.") from None
        if site.ALT:
            yield site, counts


def _counts(site: Any) -> np.ndarray | None:
    """From the calls if there are any, as in PLINK, and otherwise from the dosages."""
    fields = site.FORMAT
    if "GT" in fields:
        counts = _count_alleles(site.genotype.array()[:, :-1].T, len(site.ALT))
        if "DS" not in fields or (counts != NO_CALL).any():
            return counts
    if "DS" not in fields:
        return None
    dosages = site.format("DS").T.astype(np.float32)
    if np.isnan(dosages).all():
        return np.full((len(site.ALT), dosages.shape[1]), NO_CALL, np.int8)
    if len(dosages) != len(site.ALT) or (dosages < 0).any():
        raise ValueError("Each ALT allele needs a dosage.")
    return dosages


def _count_alleles(calls: np.ndarray, alternatives: int) -> np.ndarray:
    """From (ploidy, samples) alleles. A call that is half missing is a gap."""
    calls = np.ascontiguousarray(calls)
    if calls.max() > alternatives:
        raise ValueError("A call has an allele that the site lacks.")
    alleles = np.arange(1, alternatives + 1, dtype=calls.dtype)
    counts = (calls == alleles[:, None, None]).sum(axis=1, dtype=np.int8)
    if len(calls) == 1 or calls.min() < 0:
        counts[:, (calls[1:] == NO_ALLELE).all(axis=0)] *= 2  # haploid, as a .bed holds it
        counts[:, (calls == UNKNOWN).any(axis=0) | (calls[0] == NO_ALLELE)] = NO_CALL
    return counts


def _survey(path: Path) -> tuple[set[str], range | None]:
    """The chromosomes and the lines that hold sites, unless the file is binary."""
    with path.open("rb") as stored:
        start = source.first_bytes(stored)
        if BGZIP_START.match(start):  # cut between two blocks, it would still be valid gzip
            stored.seek(max(path.stat().st_size - len(BGZIP_END), 0))
            if stored.read() != BGZIP_END:
                raise ValueError(CUT_SHORT)
            stored.seek(0)
        file: Any = gzip.GzipFile(fileobj=stored) if start.startswith(source.GZIP) else stored
        try:
            if source.first_bytes(file).startswith(BINARY):
                return set(), None
            return _survey_text(file, stored, path)
        except (OSError, EOFError, zlib.error):
            raise ValueError(CUT_SHORT) from None


def _survey_text(file: IO[bytes], stored: IO[bytes], path: Path) -> tuple[set[str], range]:
    """Find what htslib lets pass, such as a last call that is cut in two."""
    lines = enumerate(file, 1)
    top, header = next(((n, line) for n, line in lines if line[:2] != b"##"), (0, b""))
    if not header.startswith(b"#CHROM\tPOS"):
        raise ValueError(
            "it has no line #CHROM, POS, … with tabs between. Copy or export it again."
        )
    names = header.decode(errors="replace").rstrip("\r\n").split("\t")
    _check_samples(samples := pd.Index(names[FIXED_COLUMNS:]))

    chromosomes, last, size = set(), top, path.stat().st_size
    for number, line in lines:
        if line.isspace():
            continue
        if number > last + 1:
            raise ValueError(f"line {last + 1} is empty. Remove it.")
        if not line.endswith(b"\n"):
            raise ValueError(
                f"line {number} has no line break, so the file may be cut short. Copy it again or, "
                "if it is whole, end the line."
            )
        if (cells := line.count(b"\t") + 1) != len(names):
            raise ValueError(
                f"line {number} has {counted(cells, 'cell')} where the header has {len(names):,}. "
                "Correct or remove it."
            )
        chromosomes.add(line[: line.index(b"\t")])
        last = number
        if 20 * (sites := last - top) * len(samples) > source.MOST_CELLS:
            # Refuse early a file that, at this rate, has twice as many calls as are allowed.
            _check_size(len(samples), max(sites, sites * size // stored.tell() // 2), path)
    if odd := [name for name in chromosomes if not re.fullmatch(rb'[^\s,<>"\x80-\xff]+', name)]:
        name = odd[0].decode(errors="replace")
        raise ValueError(f"{quoted([name])} is no valid name for a chromosome. Rename it.")
    return {name.decode() for name in chromosomes}, range(top + 1, last + 1)


def _check_samples(samples: pd.Index) -> None:
    if samples.empty:
        raise ValueError("it lists sites, but no samples. Give the file that has the genotypes.")
    if not samples.is_unique:
        raise ValueError(
            f"its header repeats the sample {quoted(samples[samples.duplicated()][:1])}. "
            "Give each sample an id of its own."
        )


def _check_size(samples: int, variants: int, path: Path) -> None:
    if samples * variants > source.MOST_CELLS or variants > source.MOST_ROWS:
        kind = "bcf" if ".bcf" in path.suffixes else "vcf"
        raise ValueError(
            f"it is too large: the limit is {source.MOST_CELLS:,} calls and {source.MOST_ROWS:,} "
            "variants. Convert it to a .bed file, which is read in blocks: "
            f"plink2 --{kind} {path} --max-alleles 2 --make-bed --out converted"
        )
