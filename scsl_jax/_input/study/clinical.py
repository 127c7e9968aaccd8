"""A study's samples beside their patients, and the events among the columns."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scsl_jax._input.events.status import meaning_of
from scsl_jax._input.files.sheet import Request, read_sheet
from scsl_jax._input.files.source import Format
from scsl_jax._input.words import tidy
from scsl_jax._support.messages import counted, quoted, warn

SAMPLE, PATIENT = "SAMPLE_ID", "PATIENT_ID"
_GAPS = ("not available", "[not reported]", "[not submitted]")
_UNKNOWN_STATUS = {"unknown", "not reported", "not applicable", "not evaluated"}


def read_attributes(path: Path, key: str, form: Format) -> pd.DataFrame:
    """A clinical file, indexed by ``key``. Errors leave it to the caller to name the file."""
    form = replace(form, na=(*form.na, *_GAPS))
    try:
        # As the column of clusters, patients' ids stay text.
        frame = read_sheet(Request(path, form, [key], clusters=PATIENT)).frame
    except ValueError as error:
        problem = str(error).removeprefix(f"{path}: ")
        raise ValueError(f"it has no column {key}." if "--id" in problem else problem) from None
    standard = {name: name.upper() for name in frame if name.upper() in (SAMPLE, PATIENT)}
    frame = frame.rename(columns=standard)
    if missing := [name for name in (key, PATIENT) if name not in frame]:
        raise ValueError(f"it has no column {missing[0]}.")
    if len(repeats := frame[key][frame[key].duplicated()]):
        raise ValueError(f"it repeats the {key} {quoted(repeats[:1])}. Keep one row for each.")
    if frame[PATIENT].hasnans:
        raise ValueError(f"{quoted(frame.index[frame[PATIENT].isna()], 1)} has no {PATIENT}.")
    return frame.drop(columns=[SAMPLE] if key == SAMPLE else []).rename_axis(key)


def join_patients(samples: pd.DataFrame, patients: pd.DataFrame) -> pd.DataFrame:
    """Of a column that both files have, the samples' own is kept."""
    strangers = samples[PATIENT][~samples[PATIENT].isin(patients.index)].unique()
    if len(strangers):
        problem = (
            f"The file of patients lacks {counted(len(strangers), 'patient')} of the file of "
            f"samples, such as {quoted(strangers[:1])}."
        )
        if len(strangers) == samples[PATIENT].nunique():
            raise ValueError(f"{problem} Spell {PATIENT} alike in both.")
        warn(f"{problem} Their attributes are gaps.")
    return samples.join(patients[[n for n in patients if n not in samples]], on=PATIENT)


def one_for_each_patient(clinical: pd.DataFrame, profiles: pd.Series) -> pd.Index:
    """A primary tumour, which came before any spread; then the most ``profiles``; then by id."""
    kinds = clinical.get("SAMPLE_TYPE", pd.Series("", clinical.index)).astype(str)
    is_later = ~kinds.str.casefold().str.startswith("primary", na=False)
    ranks = pd.DataFrame({"later": is_later, "lacks": -profiles, "id": clinical.index})
    best = clinical[PATIENT][ranks.sort_values(list(ranks)).index].drop_duplicates()
    return clinical.index[clinical.index.isin(best.index)]


def find_events(clinical: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, tuple[str, str]]]:
    """Each usable pair of ``*_MONTHS`` and ``*_STATUS``, with impossible cells made gaps."""
    events, names = {}, {name.upper(): name for name in clinical}
    for capitals, time in names.items():
        prefix = capitals.removesuffix("_MONTHS")
        if prefix == capitals or not (status := names.get(f"{prefix}_STATUS")):
            continue
        months = pd.to_numeric(clinical[time], errors="coerce").astype(float)
        meanings = _meanings(clinical[status])
        is_valid = np.isfinite(months) & (months >= 0)
        if odd := [word for word, meaning in meanings.items() if meaning is None]:
            warn(
                f"{status} has {quoted(odd, 3)}, which does not say whether the event happened, so "
                f"{prefix} is not an outcome. Start each status with 0: or 1:, or make it missing."
            )
            continue
        happened = clinical[status].map(meanings).astype(float)
        if not (happened[is_valid] == 1).any():
            warn(f"No row has both an event in {status} and a time, so {prefix} is not an outcome.")
            continue
        if len(invalid := clinical[time][~is_valid].dropna()):
            warn(
                f"{time} is negative or no number in {counted(len(invalid), 'row')}, such as "
                f"{quoted(invalid[:1])}. Those are gaps."
            )
        cleaned = {time: months.where(is_valid), status: clinical[status].where(happened.notna())}
        clinical = clinical.assign(**cleaned)
        events[f"{prefix} event" if prefix in names else prefix] = (time, status)
    return clinical, events


def _meanings(status: Iterable[object]) -> dict[object, float | None]:
    cells = {cell: tidy(cell) for cell in pd.Series(status).dropna().unique()}
    return {
        cell: np.nan if text.casefold() in _UNKNOWN_STATUS else meaning_of(text)
        for cell, text in cells.items()
    }
