"""From a study's calls to X: 1 for a carrier, 0 for a sample that was looked at, and else NaN."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scsl_jax._input.files.maf import cut_barcodes
from scsl_jax._input.files.source import check_shape
from scsl_jax._input.study.catalogue import Catalogue, Meta
from scsl_jax._input.study.coverage import WHOLE_GENOME, covered, panel_names, shown_by_calls
from scsl_jax._input.study.download import blamed
from scsl_jax._input.study.profiles import UNSEEN, Profile
from scsl_jax._support.messages import counted, quoted, warn

ANY_PROFILE = "*"
"""In the matrix of panels, the column for the profiles that have none of their own."""
KINDS = {
    "mutations": ("mutation",),
    "copy number": ("amplification", "deep deletion"),
    "structural variants": ("fusion", "rearrangement"),
}


class Assay(NamedTuple):
    """A profile, in terms of the study's own samples."""

    calls: pd.DataFrame
    """With the columns ``sample``, ``gene`` and ``kind``."""
    panels: pd.Series
    """For each sample that was profiled."""


def gene_symbols(profiles: Mapping[str, Profile]) -> dict[str, str]:
    """The symbol for each Entrez id, as far as the study's own files give both."""
    pairs = [p.calls[["entrez", "symbol"]].drop_duplicates().dropna() for p in profiles.values()]
    return {entrez: symbol for found in pairs[::-1] for entrez, symbol in found.to_numpy()[::-1]}


def join_to_samples(
    profiles: Mapping[str, Profile],
    catalogue: Catalogue,
    matrix: pd.DataFrame,
    symbols: Mapping[str, str],
) -> dict[str, Assay]:
    """``matrix`` has a row for each sample, and the panels under each profile's ``stable_id``."""
    assays: dict[str, Assay] = {}
    samples = matrix.index
    for role, profile in profiles.items():
        meta = catalogue.files[role]
        named = [*profile.calls["sample"].unique(), *profile.listed]
        with blamed(meta.data.name):
            ids = _own_ids(named, samples, meta.data.name)
        owners = profile.calls["sample"].map(ids)
        genes = _gene_names(profile.calls, symbols)
        calls = pd.DataFrame({"sample": owners, "gene": genes, "kind": profile.calls.kind})
        calls = calls[owners.notna().to_numpy()].reset_index(drop=True)

        own = matrix.get(meta.fields.get("stable_id", "").casefold())
        in_file = [ids[name] for name in profile.listed if name in ids]
        if role in catalogue.profiled:
            is_profiled = samples.isin(catalogue.profiled[role])
        elif in_file:
            is_profiled = samples.isin(in_file)
        elif own is not None and own.notna().any():
            is_profiled = own.notna().to_numpy()
        elif "mutations" in assays:
            is_profiled = samples.isin(assays["mutations"].panels.index)
        else:
            is_profiled = _all_profiled(samples, calls, role)
        if profile.is_matrix:
            is_profiled = is_profiled & samples.isin(in_file)
        is_profiled = is_profiled | samples.isin(calls["sample"][calls.kind != UNSEEN])
        panels = own if own is not None else _implied_panels(meta, matrix, assays)
        assays[role] = Assay(calls, panel_names(panels[is_profiled]))
    return assays


def _implied_panels(meta: Meta, matrix: pd.DataFrame, earlier: Mapping[str, Assay]) -> pd.Series:
    """For a profile that has no column in the matrix."""
    if panel := meta.fields.get("gene_panel"):
        return pd.Series(panel, matrix.index)
    if meta.kind[1] in ("SV", "FUSION") and "mutations" in earlier:  # the same sequencing
        return earlier["mutations"].panels.reindex(matrix.index)
    if meta.kind[1] == "MAF" and len(matrix.columns) and ANY_PROFILE not in matrix:
        warn(
            f"The gene panel matrix has no column {meta.fields.get('stable_id')!r}, the stable_id "
            f"in {meta.name.name}, so every gene is taken as sequenced. Add it if panels differ."
        )
    return matrix.get(ANY_PROFILE, pd.Series(WHOLE_GENOME, matrix.index))


def alterations(
    assays: Mapping[str, Assay], rows: pd.Index, listed: Mapping[str, set[str]]
) -> pd.DataFrame:
    """A column for each alteration that any of ``rows`` has. All samples show what was covered."""
    used = {panel for assay in assays.values() for panel in assay.panels.unique()}
    listed = {panel: genes for panel, genes in listed.items() if panel in used}
    shown = {
        role: shown_by_calls(calls[calls.kind != UNSEEN], panels)
        for role, (calls, panels) in assays.items()
    }
    blocks = []
    for role, (calls, panels) in assays.items():
        # A mutation shows its gene on the panel, which a copy number or a fusion's partner may not.
        sequenced = shown.get("mutations", {})
        evidence = {p: shown[role].get(p, set()) | sequenced.get(p, set()) for p in used}
        own = calls[calls["sample"].isin(rows) & calls.gene.notna()]
        for kind in KINDS[role]:
            blocks.append(_block(own, kind, panels.reindex(rows), listed, evidence))
    X = pd.concat(blocks, axis=1)
    unlisted = sorted(used - set(listed) - {WHOLE_GENOME})
    if unlisted and len(used) > 1:
        warn(
            f"The study does not list the genes of the panels {quoted(unlisted)}, so coverage was "
            "inferred from the calls: a gene with no call on a panel is a gap for that panel's "
            "samples. To use the true lists, put cBioPortal's gene panel files in the folder."
        )
    return X


def _block(
    calls: pd.DataFrame,
    kind: str,
    panels: pd.Series,
    listed: Mapping[str, set[str]],
    shown: Mapping[str, set[str]],
) -> pd.DataFrame:
    rows, carriers = panels.index, calls[calls.kind == kind]
    genes = pd.Index(sorted(carriers.gene.unique()), object)
    with blamed(f"The table of {kind}s"):
        check_shape(len(rows), len(genes))
    values = np.zeros((len(rows), len(genes)), np.float32)
    unseen = calls[(calls.kind == UNSEEN) & calls.gene.isin(genes)]
    for cells, value in ((unseen, np.nan), (carriers, 1)):
        values[rows.get_indexer(cells["sample"]), genes.get_indexer(cells.gene)] = value
    # Calls off the panel go too: beside gaps alone, they would make every such sample a carrier.
    values[panels.isna().to_numpy()] = np.nan
    for panel in panels.dropna().unique():
        lacked = ~covered(genes, panel, listed, shown)
        values[np.ix_((panels == panel).to_numpy(), lacked)] = np.nan
    is_carried = (values == 1).any(axis=0)
    names = [f"{gene} {kind}" for gene in genes[is_carried]]
    return pd.DataFrame(values[:, is_carried], rows, names, copy=False)


def gene_name(symbol: str) -> str:
    """Without the signs that options use to set names apart."""
    return re.sub("[,=]", "_", symbol)


def _gene_names(calls: pd.DataFrame, symbols: Mapping[str, str]) -> np.ndarray:
    by_symbol = {symbol: gene_name(symbol) for symbol in calls.symbol.dropna().unique()}
    by_id = {i: gene_name(symbols.get(i, f"Entrez {i}")) for i in calls.entrez.dropna().unique()}
    return np.where(
        calls.symbol.notna(),
        calls.symbol.map(by_symbol).to_numpy(object),
        calls.entrez.map(by_id).to_numpy(object),
    )


def _own_ids(named: Sequence[str], samples: pd.Index, label: str) -> dict[str, str]:
    """The study's sample for each name in a data file."""
    names, known = list(dict.fromkeys(named)), set(samples)
    cut = cut_barcodes(names, known)
    ids = {name: own for name in names if (own := cut.get(name, name)) in known}
    if strangers := [name for name in names if name not in ids]:
        problem = (
            f"names {counted(len(strangers), 'sample')} that the clinical file lacks, such as "
            f"{quoted(strangers[:1])}."
        )
        if 2 * len(ids) < min(len(names), len(known)):
            raise ValueError(f"it {problem} Spell them as in SAMPLE_ID: {quoted(samples[:1])}.")
        warn(f"{label} {problem} They were left out.")
    return ids


def _all_profiled(samples: pd.Index, calls: pd.DataFrame, role: str) -> np.ndarray:
    if len(uncalled := samples.difference(calls["sample"].unique())):
        warn(
            f"No case list says who was profiled for {role}, so {counted(len(uncalled), 'sample')} "
            f"with no call, such as {quoted(uncalled[:1])}, were taken as unaltered. If some were "
            "not profiled, add the list to case_lists."
        )
    return np.ones(len(samples), bool)
