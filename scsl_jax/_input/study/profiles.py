"""A study's mutations, copy number and structural variants, each as a list of calls."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scsl_jax._input.files import maf
from scsl_jax._input.files.source import check_shape
from scsl_jax._input.study.catalogue import Meta
from scsl_jax._input.study.tabbed import Tabbed

SYMBOL, ENTREZ = "Hugo_Symbol", "Entrez_Gene_Id"
UNSEEN, SILENT = "unseen", "silent"
"""Kinds of call that give no column: a cell that is missing, and a change that does not count."""
_DEEP_DELETION, _AMPLIFICATION = -1.5, 2  # some studies write a partial deep deletion as -1.5
_COPY_NUMBERS = (-2, -1.5, -1, 0, 1, 2)
_CALLED_A_FUSION = re.compile(r"(?!.*(antisense|intragenic)).*fusion.*", re.IGNORECASE)
_WITHIN_A_GENE = re.compile(".*intragenic.*", re.IGNORECASE)


class Profile(NamedTuple):
    calls: pd.DataFrame
    """With the columns ``sample``, ``symbol``, ``entrez`` and ``kind``."""
    listed: Sequence[str] = ()
    """The samples that were profiled, if the file itself says so."""
    is_matrix: bool = False
    """Whether nothing is known of any other sample."""


def read_profile(table: Tabbed, meta: Meta) -> Profile:
    readers: dict[str, Callable[[Tabbed, Meta], Profile]] = {
        "MAF": _mutations,
        "DISCRETE": _wide_copy_number,
        "DISCRETE_LONG": _long_copy_number,
        "SV": _structural_variants,
        "FUSION": _fusions,
    }
    return readers[meta.kind[1]](table, meta)


def _mutations(table: Tabbed, meta: Meta) -> Profile:
    rows = _rows(table, maf.SAMPLE, [maf.CLASS, *maf.WITHDRAWN])
    table.require(maf.CLASS)
    named = rows.assign(**{SYMBOL: _symbols(rows[SYMBOL]).combine_first(_ids(rows[ENTREZ]))})
    left_out = meta.fields.get("variant_classification_filter", "").replace(" ", "").split(",")
    is_promoter = maf.matches(rows[maf.CLASS], maf.IN_PROMOTER)
    counts = maf.are_mutations(named, meta.data.name)
    counts &= is_promoter | ~rows[maf.CLASS].isin(left_out)
    calls = _calls(rows, maf.SAMPLE, np.where(counts, "mutation", SILENT))
    # A withdrawn call shows that its sample was sequenced, but nothing of its gene.
    calls.loc[~maf.are_standing(named), ["symbol", "entrez"]] = None
    return Profile(calls, maf.sequenced_samples(table.above))


def _wide_copy_number(table: Tabbed, _: Meta) -> Profile:
    table.require(SYMBOL, ENTREZ)
    genes = table.texts([SYMBOL, ENTREZ])
    others = {table.place(name) for name in (SYMBOL, ENTREZ, "Cytoband")}
    places = [place for place, name in enumerate(table.names) if name and place not in others]
    samples = np.array(table.names, object)[places]
    try:
        values = table.read(places, dtype=np.float32).to_numpy()
    except ValueError as error:
        raise ValueError(f"a copy number must be -2, -1, 0, 1, 2 or NA: {error}.") from None
    _check_copy_numbers(values, genes.index)
    has_data = ~np.isnan(values).all(axis=1)
    # Gains and shallow losses are most of a genome, and say nothing that a 0 does not.
    is_told = ~((values > _DEEP_DELETION) & (values < _AMPLIFICATION)) & has_data[:, None]
    check_shape(int(is_told.sum()), 1)  # each becomes a row
    rows, columns = np.nonzero(is_told)
    calls = _calls(genes, SYMBOL, SILENT).iloc[rows]
    calls = calls.assign(sample=samples[columns], kind=_copy_kinds(values[rows, columns]))
    return Profile(calls, list(samples), is_matrix=True)


def _long_copy_number(table: Tabbed, _: Meta) -> Profile:
    rows = _rows(table, "Sample_Id", ["Value"])
    table.require("Value")
    values = pd.to_numeric(rows.Value, errors="coerce")
    _check_copy_numbers(values.mask(values.isna() & rows.Value.notna(), np.inf), rows.index)
    calls = _calls(rows, "Sample_Id", _copy_kinds(values.to_numpy(float)))
    return Profile(calls, list(rows.Sample_Id.unique()))


def _structural_variants(table: Tabbed, _: Meta) -> Profile:
    sites = [{f"Site{site}_{name}": name for name in (SYMBOL, ENTREZ)} for site in (1, 2)]
    table.require(*sites[0], *sites[1])
    rows = _with_samples(table, "Sample_Id", [*sites[0], *sites[1], "Event_Info", "SV_Status"])
    rows = rows[~maf.matches(rows.SV_Status, maf.WITHDRAWN[maf.STATUS])]
    first, second = (_calls(rows.rename(columns=site), "Sample_Id", SILENT) for site in sites)
    is_one = (first.symbol == second.symbol) | (first.entrez == second.entrez)
    has_two = first[["symbol", "entrez"]].notna().any(axis=1)
    has_two &= second[["symbol", "entrez"]].notna().any(axis=1)
    is_fusion = np.where(has_two, ~is_one, maf.matches(rows.Event_Info, _CALLED_A_FUSION))
    kinds = np.where(is_fusion, "fusion", "rearrangement")
    return Profile(pd.concat([first.assign(kind=kinds), second.assign(kind=kinds)]))


def _fusions(table: Tabbed, _: Meta) -> Profile:
    """The older format, with a row for each partner."""
    rows = _rows(table, maf.SAMPLE, ["Fusion"])
    kinds = np.where(maf.matches(rows.Fusion, _WITHIN_A_GENE), "rearrangement", "fusion")
    return Profile(_calls(rows, maf.SAMPLE, kinds))


def _rows(table: Tabbed, sample: str, others: Sequence[str]) -> pd.DataFrame:
    table.require(SYMBOL, ENTREZ)
    return _with_samples(table, sample, [SYMBOL, ENTREZ, *others])


def _with_samples(table: Tabbed, sample: str, others: Sequence[str]) -> pd.DataFrame:
    table.require(sample)
    rows = table.texts([sample, *others]).dropna(how="all")
    rows = rows[~rows.iloc[:, 1].fillna("").astype(str).str.startswith("#")]
    if rows[sample].hasnans:
        raise ValueError(f"line {rows[sample].isna().idxmax()} has no {sample!r}. Fill it in.")
    return rows


def _calls(rows: pd.DataFrame, sample: str, kinds: np.ndarray | str) -> pd.DataFrame:
    genes = {"symbol": _symbols(rows[SYMBOL]), "entrez": _ids(rows[ENTREZ])}
    return pd.DataFrame({"sample": rows[sample], **genes, "kind": kinds}, dtype=object)


def _symbols(column: pd.Series) -> pd.Series:
    return column.mask(column == "Unknown")


def _ids(column: pd.Series) -> pd.Series:
    """Entrez ids in one spelling. Files write 0, or a negative number, where there is none."""
    found = {cell: re.fullmatch(r"0*([1-9]\d*)(\.0)?", cell) for cell in column.dropna().unique()}
    return column.map({cell: match[1] for cell, match in found.items() if match}).astype(object)


def _copy_kinds(values: np.ndarray) -> np.ndarray:
    kinds = np.array([SILENT, "amplification", "deep deletion", UNSEEN], object)
    codes = (values >= _AMPLIFICATION) + 2 * (values <= _DEEP_DELETION) + 3 * np.isnan(values)
    return kinds[codes]


def _check_copy_numbers(values: np.ndarray | pd.Series, lines: pd.Index) -> None:
    cells = np.asarray(values)
    is_odd = ~np.isnan(cells)
    for level in _COPY_NUMBERS:
        is_odd &= cells != level
    if is_odd.any():
        raise ValueError(
            f"line {lines[np.argwhere(is_odd)[0, 0]]} has a copy number that is not -2, -1, 0, 1, "
            "2 or NA. Correct it. If the values are continuous, correct the meta file's datatype."
        )
