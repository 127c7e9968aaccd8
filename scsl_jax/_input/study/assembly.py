"""The order in which a study's files are read and joined."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import pandas as pd

from scsl_jax._input.files.source import Format, unpacked
from scsl_jax._input.study import clinical as attributes
from scsl_jax._input.study.alterations import (
    ANY_PROFILE,
    KINDS,
    Assay,
    alterations,
    gene_name,
    gene_symbols,
    join_to_samples,
)
from scsl_jax._input.study.catalogue import Catalogue, read_catalogue
from scsl_jax._input.study.clinical import PATIENT, SAMPLE
from scsl_jax._input.study.coverage import WHOLE_GENOME
from scsl_jax._input.study.download import blamed, fetched, refuse_pointer
from scsl_jax._input.study.profiles import Profile, read_profile
from scsl_jax._input.study.tabbed import Tabbed
from scsl_jax._support.messages import counted, listed, quoted, warn

_OPTIONAL = ("copy number", "structural variants")
_PANEL_ATTRIBUTES = ("GENE_PANEL", "SEQ_ASSAY_ID")


class Parts(NamedTuple):
    """The fields of ``Study``."""

    X: pd.DataFrame
    Y: pd.DataFrame
    clinical: pd.DataFrame
    events: dict[str, tuple[str, str]]
    panels: pd.Series | None
    notes: tuple[str, ...]


def assemble_study(path: Path, form: Format, all_samples: bool) -> Parts:
    catalogue = read_catalogue(path)
    clinical, matrix, profiles = _read_files(path, catalogue, form)
    symbols = gene_symbols(profiles)
    assays = join_to_samples(profiles, catalogue, matrix, symbols)
    rows, notes = _choose_rows(clinical, assays, all_samples)
    genes = {
        panel: {_listed_name(word, symbols).upper() for word in words}
        for panel, words in catalogue.panels.items()
    }
    X = alterations(assays, rows, genes)
    if X.empty:
        raise ValueError(f"{path}: no sample has an alteration, so there is nothing to test.")
    if catalogue.unread:
        names = quoted(meta.data.name for meta in catalogue.unread)
        notes.append(f"One file of each kind is read, and so not {names}.")
    clinical, events = attributes.find_events(clinical.loc[rows])
    Y = clinical[[name for columns in events.values() for name in columns]]
    return Parts(X, Y, clinical, events, _panels(assays, rows), tuple(notes))


def _read_files(
    path: Path, catalogue: Catalogue, form: Format
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Profile]]:
    with fetched(path, {meta.data for meta in catalogue.files.values()}) as copies:
        files = _present(path, catalogue, copies)

        @contextmanager
        def opened(role: str) -> Iterator[IO[bytes]]:
            with blamed(path / catalogue.files[role].data), unpacked(files[role]) as file:
                file.seek(0)
                refuse_pointer(file.read(100))
                yield file

        with opened("samples"):
            clinical = attributes.read_attributes(files["samples"], SAMPLE, form)
        if "patients" in files:
            with opened("patients"):
                patients = attributes.read_attributes(files["patients"], PATIENT, form)
            clinical = attributes.join_patients(clinical, patients)
        if "panels" in files:
            with opened("panels") as file:
                matrix = _panel_matrix(Tabbed.of(file), clinical.index)
        else:
            names = [name for name in _PANEL_ATTRIBUTES if name in clinical][:1]
            matrix = clinical[names].set_axis([ANY_PROFILE] * len(names), axis=1)
        profiles = {}
        for role in filter(files.__contains__, KINDS):
            with opened(role) as file:
                profiles[role] = read_profile(Tabbed.of(file), catalogue.files[role])
            if profiles[role].calls.empty:
                warn(f"{catalogue.files[role].data.name} has no calls, so X has no {role}.")
    return clinical, matrix, profiles


def _present(
    path: Path, catalogue: Catalogue, copies: Mapping[PurePosixPath, Path]
) -> dict[str, Path]:
    """The data files by role."""
    for role, meta in catalogue.files.items():
        if meta.data not in copies:
            problem = f"{path / meta.name} names {meta.data.name}, which is not there"
            if role not in _OPTIONAL:
                raise ValueError(f"{problem}. Put it beside the meta file, or download it again.")
            warn(f"{problem}, so X has no {role}.")
    files = {role: copies[m.data] for role, m in catalogue.files.items() if m.data in copies}
    if not files.keys() & KINDS:
        raise ValueError(
            f"{path} has no mutations, discrete copy number or structural variants. To analyse "
            "other data, name their files in place of the folder."
        )
    return files


def _panel_matrix(table: Tabbed, samples: pd.Index) -> pd.DataFrame:
    if len(table.names) < 2:
        raise ValueError("it needs a column of samples and one for each profile, between tabs.")
    matrix = table.texts(table.names).rename(columns=str.casefold)
    matrix = matrix.set_index(matrix.columns[0])
    if not matrix.index.isin(samples).any():
        raise ValueError(f"its first column must hold the samples, such as {quoted(samples[:1])}.")
    return matrix[~matrix.index.duplicated()].reindex(samples)


def _listed_name(word: str, symbols: Mapping[str, str]) -> str:
    return gene_name(symbols.get(word, f"Entrez {word}") if word.isdecimal() else word)


def _choose_rows(
    clinical: pd.DataFrame, assays: Mapping[str, Assay], all_samples: bool
) -> tuple[pd.Index, list[str]]:
    has = pd.DataFrame({r: clinical.index.isin(a.panels.index) for r, a in assays.items()})
    profiles = has.sum(axis=1).set_axis(clinical.index)
    counts = listed(f"{role} for {count:,}" for role, count in has.sum().items())
    size = (
        f"{counted(len(clinical), 'sample')} of {counted(clinical[PATIENT].nunique(), 'patient')}"
    )
    notes = [f"The study has {size}, with {counts}."]
    if unprofiled := int((profiles == 0).sum()):
        notes.append(f"Left out {counted(unprofiled, 'sample')} with no profile.")
    clinical = clinical[profiles > 0]
    if all_samples or clinical[PATIENT].is_unique:
        return clinical.index, notes
    rows = attributes.one_for_each_patient(clinical, profiles[clinical.index])
    notes.append(
        f"Each patient counts once, which leaves out {counted(len(clinical) - len(rows), 'sample')}"
        ": a primary tumour is preferred, then the most profiles, then the first id."
    )
    return rows, notes


def _panels(assays: Mapping[str, Assay], rows: pd.Index) -> pd.Series | None:
    """One label for each sample, which joins its panels if its profiles have several."""
    own = pd.DataFrame({role: assay.panels for role, assay in assays.items()}).reindex(rows)
    names = (
        dict.fromkeys(p for p in row if pd.notna(p) and p != WHOLE_GENOME) for row in own.values
    )
    labels = pd.Series([" + ".join(n) or WHOLE_GENOME for n in names], rows, "category", "PANEL")
    return labels if labels.nunique() > 1 else None
