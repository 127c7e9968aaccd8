"""``scsl run FOLDER``: a cBioPortal study's tables, and what is chosen where no option says."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsl_jax._front.events import resolve_events
from scsl_jax._front.roles import Tables, assign_roles, gather_roles, recode
from scsl_jax._front.sheets import format_of, transposed_files
from scsl_jax._input.files.names import matching, named, split_words
from scsl_jax._input.files.sheet import Request, Sheet, read_sheet
from scsl_jax._input.study.assembly import assemble_study
from scsl_jax._input.study.catalogue import read_catalogue
from scsl_jax._input.study.clinical import PATIENT, SAMPLE
from scsl_jax._input.study.download import is_download
from scsl_jax._support.messages import counted, listed, quoted

FEWEST_CARRIERS = 10
MOST_HELD = 100
"""With more columns than this, holding them all fixed is slow, and costs power."""
_ALIKE = 0.9  # a correlation at which each of two columns hides the other

Events = dict[str, tuple[str, ...]]


class Plan(NamedTuple):
    tables: Tables
    settings: dict[str, Any]
    """Fields of ``Config`` that suit the study, and that no option set."""
    notes: list[str]


def names_a_study(args: Namespace) -> bool:
    studies = [path for path in args.files if is_download(path)]
    if studies and len(args.files) > 1:
        raise ValueError(
            f"{studies[0]} is a folder or an archive, which is read as a cBioPortal study. Give it "
            "alone, and any table of further columns with --metadata."
        )
    return bool(studies)


def study_files(path: Path) -> list[Path]:
    """The files that no output may replace."""
    metas = read_catalogue(path).files.values() if path.is_dir() else ()
    return [path / meta.data for meta in metas]


def plan_study(args: Namespace) -> Plan:
    if args.id and not args.metadata:
        raise ValueError("A study's files are joined by their own ids. Leave out --id.")
    is_clustered = bool(args.clusters and named(args.clusters, [PATIENT]))
    study = assemble_study(args.files[0], format_of(args), all_samples=is_clustered)
    clinical = study.clinical.assign(**{SAMPLE: study.clinical.index})
    clinical = clinical.join(_metadata(args, clinical))
    panel = "PANEL" if "PANEL" not in clinical else "STUDY_PANEL"
    if study.panels is not None:
        clinical[panel] = study.panels

    events, args = _outcomes(args, study.events, list(clinical))
    sheets = [Sheet(study.X), Sheet(clinical, [SAMPLE, PATIENT])]
    roles = assign_roles(args, sheets, 1, events)
    X, clinical = recode(args, sheets, [study.X, clinical])
    notes = [*study.notes, _describe_outcomes(roles["outcomes"], events)]
    has_outcome = _has_outcome(clinical, roles["outcomes"], events)
    if not has_outcome.all():
        notes.append(f"Left out {counted(int((~has_outcome).sum()), 'sample')} with no outcome.")
    X, clinical = X[has_outcome], clinical[has_outcome]

    if study.panels is not None and _needs_adjusting(panel, clinical, roles):
        roles["covariates"].append(panel)
        clinical = clinical.assign(**{panel: clinical[panel].cat.remove_unused_categories()})
        panels = listed(clinical[panel].cat.categories, 4)
        notes.append(f"Adjusted for the gene panel: {panels} (--drop {panel} undoes this).")
    taken = {name for names in roles.values() for name in names}
    causes, note = _common(X.loc[:, ~X.columns.isin(taken)], args.min_count)
    tables = gather_roles([causes, clinical[roles["outcomes"]]], [X, clinical], roles, events)
    settings, reasons = _settings(args, tables)
    return Plan(tables, settings, [*notes, note, *reasons])


def _metadata(args: Namespace, clinical: pd.DataFrame) -> pd.DataFrame:
    """The columns of a further table, which has a row for each sample or for each patient."""
    is_transposed = bool(transposed_files(args.transpose, [args.metadata] if args.metadata else []))
    if not args.metadata:
        return clinical[[]]
    ids = [args.id] if args.id else [SAMPLE, PATIENT]
    sheet = read_sheet(Request(args.metadata, format_of(args), ids, "Z", None, is_transposed))
    frame = sheet.frame.drop(columns=[*sheet.labels, SAMPLE, PATIENT], errors="ignore")
    if shared := [name for name in frame if name in clinical]:
        raise ValueError(f"{args.metadata} and the study both have {quoted(shared)}. Rename it.")
    key = max((clinical[SAMPLE], clinical[PATIENT]), key=lambda own: own.isin(frame.index).sum())
    if 2 * key.isin(frame.index).sum() < len(key):
        raise ValueError(
            f"{args.metadata} has a row for under half of the study's samples. Name its column of "
            f"samples or patients, such as {quoted(key[:1])}, with --id."
        )
    return frame.reindex(key).set_axis(clinical.index)


def _outcomes(
    args: Namespace, standard: Mapping[str, tuple[str, ...]], known: Sequence[str]
) -> tuple[Events, Namespace]:
    """The events, and the options with the study's own events spelled as their columns."""

    def spelled(given: Sequence[str]) -> list[str]:
        words: list[str] = []
        for word in split_words(given, known):
            event = [] if named(word, known) or word in declared else named(word, standard)
            words += standard[event[0]] if event else [word]
        return words

    def columns(words: Sequence[str]) -> set[str]:
        return {name for word in words for name in named(word, known) or matching(word, known)}

    declared = resolve_events(args.event, known, ())
    outcomes, drop = spelled(args.outcomes), spelled(args.drop)
    others = [*drop, *split_words(args.covariates, known), *filter(None, [args.strata])]
    taken = columns(others).union(*declared.values())
    wanted = columns(outcomes) if outcomes or declared else set(known)
    events = {
        name: pair
        for name, pair in standard.items()
        if wanted.issuperset(pair) and taken.isdisjoint(pair) and name not in declared
    }
    if not (events or declared or outcomes):
        raise ValueError(
            f"{args.files[0]} has no pair of *_MONTHS and *_STATUS to take as an outcome. Choose "
            f"among its columns with --outcomes or --event: {quoted(known, 30)}."
        )
    return events | declared, Namespace(**vars(args) | {"outcomes": outcomes, "drop": drop})


def _describe_outcomes(outcomes: Sequence[str], events: Events) -> str:
    timed = [f"{name} ({', '.join(columns)})" for name, columns in events.items()]
    plain = [name for name in outcomes if not any(name in used for used in events.values())]
    note = f"Y is {listed([*timed, *plain])}."
    if len(events) > 1:
        note += " The times must share one origin: if they do not, choose with --outcomes."
    return note


def _has_outcome(clinical: pd.DataFrame, outcomes: Sequence[str], events: Events) -> np.ndarray:
    timed = {name for columns in events.values() for name in columns}
    parts = [[n] for n in outcomes if n not in timed] + [list(c[:2]) for c in events.values()]
    is_known = np.any([clinical[names].notna().all(axis=1) for names in parts], axis=0)
    if not is_known.any():
        raise ValueError(f"No profiled sample has a value in {quoted(outcomes)}. Choose others.")
    return is_known


def _needs_adjusting(panel: str, clinical: pd.DataFrame, roles: Mapping[str, list[str]]) -> bool:
    """Unless the panel has a role, or a stratum or a covariate's level already tells it."""
    if any(panel in names for names in roles.values()) or clinical[panel].nunique() < 2:
        return False
    levels = [n for n in roles["covariates"] if n in clinical and clinical[n].dtype.kind == "O"]
    return not any(
        clinical[panel].groupby(clinical[name], observed=True).nunique().max() == 1
        for name in [*roles["strata"], *levels]
        if name in clinical and not clinical[name].hasnans
    )


def _common(X: pd.DataFrame, given: int | None) -> tuple[pd.DataFrame, str]:
    """The columns with enough carriers, and enough others. No outcome has a say in that."""
    least = FEWEST_CARRIERS if given is None else given
    values = X.to_numpy(np.float32, na_value=np.nan)
    rarer = np.minimum((values == 1).sum(axis=0), (values == 0).sum(axis=0))
    kept = X.loc[:, rarer >= max(least, 1)]
    if kept.empty:
        raise ValueError(
            f"No alteration has {counted(max(least, 1), 'carrier')} and as many others: the most "
            f"is {rarer.max(initial=0):,}. Choose a smaller --min-count."
        )
    kinds = pd.Series([name.rpartition(" ")[2] for name in kept]).value_counts(sort=False)
    names = {"deletion": "deep deletion"}
    note = f"X is {listed(counted(n, names.get(kind, kind)) for kind, n in kinds.items())}."
    if rare := X.shape[1] - kept.shape[1]:
        note += f" Left out {rare:,} with under {counted(max(least, 1), 'carrier')} (--min-count)."
    return kept, note


def _settings(args: Namespace, tables: Tables) -> tuple[dict[str, str], list[str]]:
    X, settings, notes = tables.tiers[0], {}, []
    has_gaps = any(frame.isna().to_numpy().any() for frame in (*tables.tiers, tables.covariates))
    if has_gaps and not args.missing:
        settings["missing"] = "impute"
        notes.append("Gaps, such as genes that a panel lacks, are imputed (--missing).")
    if not (args.hold or args.paper or args.predictor or args.search or args.sets):
        if X.shape[1] > MOST_HELD:
            reason = f"X has over {MOST_HELD} columns"
        elif twins := _nearly_alike(X):
            reason = f"{' and '.join(twins)} are nearly alike"
        else:
            return settings, notes
        settings["hold"] = "selected"
        notes.append(f"Only selected alterations are held fixed, since {reason} (--hold).")
    return settings, notes


def _nearly_alike(X: pd.DataFrame) -> list[str]:
    """Two such columns, as of genes that are deleted together, or the partners in a fusion."""
    correlations = np.nan_to_num(np.triu(X.astype(float).corr().abs().to_numpy(), 1))
    pair = np.unravel_index(correlations.argmax(), correlations.shape)
    return list(X.columns[list(pair)]) if correlations.max() >= _ALIKE else []
