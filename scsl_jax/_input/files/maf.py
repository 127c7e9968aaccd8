"""A MAF, which lists mutation calls, as a table of samples by genes.

The columns and classes are those of the GDC's MAF format 1.0.0, and of cBioPortal's file formats.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from scsl_jax._input.files.source import check_shape
from scsl_jax._support.messages import counted, quoted, warn

SAMPLE, GENE, CLASS = "Tumor_Sample_Barcode", "Hugo_Symbol", "Variant_Classification"
STATUS, VALIDATION = "Mutation_Status", "Validation_Status"
CHANGES_PROTEIN = re.compile(
    "(missense|nonsense|nonstop)(_mutation)?|(frame_shift|in_frame)_(del|ins)|splice_site"
    "|translation_start_site|(start|stop)_codon_(snp|del|ins)|de_novo_start_(in|outof)frame",
    re.IGNORECASE,
)
LEAVES_PROTEIN = re.compile(
    "silent|intron|igr|[35]'(utr|flank)|promoter|(linc)?rna|targeted_region|splice_region",
    re.IGNORECASE,
)
IN_PROMOTER = re.compile("5'(utr|flank)|promoter", re.IGNORECASE)
WITHDRAWN = {
    STATUS: re.compile("none|loh|wildtype|uncalled", re.IGNORECASE),
    VALIDATION: re.compile("redacted|wildtype|invalid", re.IGNORECASE),
}
TCGA_BARCODE = re.compile(r"TCGA-\w\w-\w{4}")
_TCGA_SAMPLE = len("TCGA-AB-0001-01")


def maf_columns(names: Sequence[str]) -> dict[int, str]:
    """The positions of the columns that are read, or nothing if this is no MAF."""
    known = {name.casefold(): name for name in (SAMPLE, GENE, CLASS, *WITHDRAWN)}
    found = {known[name.casefold()]: i for i, name in enumerate(names) if name.casefold() in known}
    return {i: name for name, i in found.items()} if {SAMPLE, GENE, CLASS} <= set(found) else {}


def samples_by_genes(calls: pd.DataFrame, sequenced: Sequence[str], label: str) -> pd.DataFrame:
    """1 where a sample has a mutation in the gene. Every sample named has a row."""
    counts = are_mutations(calls, label)
    if not counts.any():
        raise ValueError(f"no {CLASS} changes a protein, as Missense_Mutation does.")

    samples = pd.Index([*sequenced, *calls[SAMPLE].dropna().unique()]).unique()
    columns, genes = calls[GENE][counts].factorize(sort=True)
    check_shape(len(samples), len(genes))
    mutated = np.zeros((len(samples), len(genes)), np.int32, order="F")
    mutated[samples.get_indexer(calls[SAMPLE][counts]), columns] = 1
    table = pd.DataFrame(mutated, samples.rename(SAMPLE), list(genes), copy=False)
    return at_level_of(table, sequenced, label)


def are_mutations(calls: pd.DataFrame, label: str) -> pd.Series:
    """The calls that stand, and that change a protein or TERT's promoter, germline or somatic."""
    if (unlabelled := calls[SAMPLE].isna() & calls[GENE].notna()).any():
        raise ValueError(f"line {unlabelled.idxmax()} has no {SAMPLE!r}. Fill it in.")
    classes, stands = calls[CLASS], are_standing(calls)
    counts = matches(classes, CHANGES_PROTEIN)
    if len(strange := classes[stands & ~counts & ~matches(classes, LEAVES_PROTEIN)]):
        warn(
            f"{label} has {counted(len(strange), 'call')} whose {CLASS} is not a standard one: "
            f"{quoted(strange.fillna('').unique(), 4)}. They do not count as mutations."
        )
    return stands & (counts | (calls[GENE] == "TERT") & matches(classes, IN_PROMOTER))


def are_standing(calls: pd.DataFrame) -> pd.Series:
    """The calls in a gene, of any class, that nobody has withdrawn."""
    stands = calls[GENE].notna() & (calls[GENE] != "Unknown")
    for name, pattern in WITHDRAWN.items():
        if name in calls:
            stands &= ~matches(calls[name], pattern)
    return stands


def sequenced_samples(comments: Sequence[str]) -> list[str]:
    """The samples that cBioPortal lists above the header, with or without calls."""
    lists = (re.match(r"#\s*sequenced_samples:(.*)", line, re.IGNORECASE) for line in comments)
    return [sample for found in lists if found for sample in found[1].split()]


def at_level_of(genes: pd.DataFrame, ids: Collection[str], label: str) -> pd.DataFrame:
    """Merge the rows of the aliquots that belong to one of the samples or patients in ``ids``."""
    if not (cut := cut_barcodes(genes.index, ids)):
        return genes
    owners = genes.index.map(lambda barcode: cut.get(barcode, barcode))
    tumours: defaultdict[str, set[str]] = defaultdict(set)
    for barcode, owner in cut.items():
        tumours[owner].add(barcode[:_TCGA_SAMPLE])
    if several := [sorted(own) for own in tumours.values() if len(own) > 1]:
        warn(
            f"{label} has several samples of {counted(len(several), 'patient')}, such as "
            f"{quoted(several[0])}, and their calls were merged. In a barcode, -01 is a primary "
            "tumour and -06 a metastasis, whose mutations may have come after the outcome. Keep "
            "the calls of one sample for each patient, or match the files by sample."
        )
    return genes.groupby(owners, sort=False).max()


def cut_barcodes(barcodes: Iterable[str], ids: Collection[str]) -> dict[str, str]:
    """The GDC's barcodes name aliquots. For each, its sample or patient, as ``ids`` name them."""
    known = set(filter(TCGA_BARCODE.match, ids))
    lengths = sorted(set(map(len, known)), reverse=True)
    cut = {}
    for barcode in filter(TCGA_BARCODE.match, barcodes if known else ()):
        starts = [barcode[:length] for length in lengths]
        cut[barcode] = next((start for start in starts if start in known), starts[0])
    return {barcode: start for barcode, start in cut.items() if start != barcode}


def matches(column: pd.Series, pattern: re.Pattern[str]) -> pd.Series:
    return column.isin([cell for cell in column.dropna().unique() if pattern.fullmatch(cell)])
