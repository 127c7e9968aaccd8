"""A MAF, which lists mutation calls, as a table of samples by genes.

The columns and classes are those of the GDC's MAF format 1.0.0, and of cBioPortal's file formats.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from scsl_jax._input.files.source import check_shape
from scsl_jax._support.messages import counted, quoted, warn

SAMPLE, GENE, CLASS = "Tumor_Sample_Barcode", "Hugo_Symbol", "Variant_Classification"
STATUS = "Mutation_Status"
CHANGES_PROTEIN = re.compile(
    "(missense|nonsense|nonstop)(_mutation)?|(frame_shift|in_frame)_(del|ins)|splice_site"
    "|translation_start_site|(start|stop)_codon_(snp|del|ins)|de_novo_start_(in|outof)frame",
    re.IGNORECASE,
)
LEAVES_PROTEIN = re.compile(
    "silent|intron|igr|[35]'(utr|flank)|(linc)?rna|targeted_region|splice_region", re.IGNORECASE
)
NOT_CALLED = re.compile("none|loh|wildtype|uncalled", re.IGNORECASE)
TCGA_BARCODE = re.compile(r"TCGA-\w\w-\w{4}")


def maf_columns(names: Sequence[str]) -> dict[int, str]:
    """The positions of the columns that are read, or nothing if this is no MAF."""
    known = {name.casefold(): name for name in (SAMPLE, GENE, CLASS, STATUS)}
    found = {known[name.casefold()]: i for i, name in enumerate(names) if name.casefold() in known}
    return {i: name for name, i in found.items()} if {SAMPLE, GENE, CLASS} <= set(found) else {}


def samples_by_genes(calls: pd.DataFrame, sequenced: Sequence[str], label: str) -> pd.DataFrame:
    """1 where a sample has a call that changes the gene's protein. Every sample named has a row."""
    if (unlabelled := calls[SAMPLE].isna() & calls[GENE].notna()).any():
        raise ValueError(f"line {unlabelled.idxmax()} has no {SAMPLE!r}. Fill it in.")
    classes = calls[CLASS]
    has_gene = calls[GENE].notna() & (calls[GENE] != "Unknown")
    counts = has_gene & _matches(classes, CHANGES_PROTEIN)
    if len(strange := classes[has_gene & ~counts & ~_matches(classes, LEAVES_PROTEIN)]):
        warn(
            f"{label} has {counted(len(strange), 'call')} whose {CLASS} is not a standard one: "
            f"{quoted(strange.dropna().unique(), 4)}. They do not count as mutations."
        )
    if STATUS in calls:
        counts &= ~_matches(calls[STATUS], NOT_CALLED)
    if not counts.any():
        raise ValueError(f"no {CLASS} changes a protein, as Missense_Mutation does.")

    samples = pd.Index([*sequenced, *calls[SAMPLE].dropna().unique()]).unique()
    columns, genes = calls[GENE][counts].factorize(sort=True)
    check_shape(len(samples), len(genes))
    mutated = np.zeros((len(samples), len(genes)), np.int32, order="F")
    mutated[samples.get_indexer(calls[SAMPLE][counts]), columns] = 1
    return pd.DataFrame(mutated, samples.rename(SAMPLE), list(genes), copy=False)


def sequenced_samples(comments: Sequence[str]) -> list[str]:
    """The samples that cBioPortal lists above the header, with or without calls."""
    lists = (re.match(r"#\s*sequenced_samples:(.*)", line, re.IGNORECASE) for line in comments)
    return [sample for found in lists if found for sample in found[1].split()]


def at_level_of(genes: pd.DataFrame, ids: pd.Index) -> pd.DataFrame:
    """The GDC's barcodes name aliquots. Cut them to the samples or patients that ``ids`` name."""
    lengths = set(map(len, ids))
    if len(lengths) > 1 or not all(map(TCGA_BARCODE.match, [*ids, *genes.index])):
        return genes
    return genes.groupby(genes.index.str[: max(lengths, default=0)], sort=False).max()


def _matches(column: pd.Series, pattern: re.Pattern[str]) -> pd.Series:
    return column.isin([cell for cell in column.dropna().unique() if pattern.fullmatch(cell)])
