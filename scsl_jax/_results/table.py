"""The rows of ``to_frame`` and of ``columns``."""

from collections.abc import Collection, Mapping
from itertools import compress
from typing import Any

import numpy as np

from scsl_jax._core.status import Status
from scsl_jax._input.columns import Column
from scsl_jax._input.words import is_number
from scsl_jax._results import signals
from scsl_jax._results.analysis import Analysis
from scsl_jax._results.display import event_coding
from scsl_jax._results.selection import is_discovery

VERDICTS = ("direct", "cause", "associated", "none")
GRADES = np.array([*VERDICTS, ""], object)
SCALES = ("raw", "normal scores")
_STATUSES = np.array([status.name for status in Status], object)
_LOCUS = "chromosome", "position"
_Z_95 = 1.959964


def grade(result: Analysis, log_q: Mapping[str, np.ndarray], fdr: float) -> np.ndarray:
    """Each pair's place in ``GRADES``, given the log q-values of each kind."""
    found = {kind: is_discovery(table.ravel(), fdr) for kind, table in log_q.items()}
    # Without a total test, only the first verdict can be told from the others.
    is_unknown = np.isnan(np.ravel(result.total_log_p_values))
    return np.select(
        [found["direct"], is_unknown, found["total"], found["marginal"]], [0, 4, 1, 2], 3
    )


def tally(result: Analysis, grades: np.ndarray) -> dict[str, Any]:
    """How many pairs have each verdict and status, by column."""
    counts = np.bincount(grades * len(Status) + np.ravel(result.status))
    kinds = np.flatnonzero(counts)
    verdicts, statuses = np.divmod(kinds, len(Status))
    return {"verdict": GRADES[verdicts], "status": _STATUSES[statuses], "pairs": counts[kinds]}


def pair_rows(
    result: Analysis, log_q: Mapping[str, np.ndarray], grades: np.ndarray, places: np.ndarray
) -> dict[str, Any]:
    """Some pairs of one analysis, by column. ``places`` count them row by row."""

    def own(table: Any) -> np.ndarray:
        return np.ravel(table)[places].astype(np.float64)

    def with_interval(estimates: np.ndarray, errors: Any) -> np.ndarray:
        reach = _Z_95 * np.where(own(errors) > 0, own(errors), np.nan)
        return np.stack([estimates, estimates - reach, estimates + reach])

    (j, k), verdicts = np.divmod(places, len(result.y_names)), GRADES[grades[places]]
    status = np.ravel(result.status)[places]
    total = with_interval(own(result.total_effects), result._total_errors)
    log_odds = np.where(own(result._log_odds_errors) > 0, own(result._log_odds_ratios), np.nan)
    is_event = np.array([column.kind == "event" for column in result._layout.y])[k]
    has_hazard = is_event & (status == Status.OK)
    if result.config.hold == "selected":
        # Only leads have estimates.
        is_lead = np.isin(places, signals.lead_pairs(result))
        total, effects = (np.where(is_lead, t, np.nan) for t in (total, own(result.effects)))
    else:
        effects = own(result.effects)
    with np.errstate(over="ignore"):  # a tiny unit of X can make a ratio huge
        odds = np.exp(with_interval(log_odds, result._log_odds_errors))
        hazard = np.exp(np.where(has_hazard, total, np.nan))
    return {
        "x": np.array(result.x_names, object)[j],
        "y": np.array(result.y_names, object)[k],
        "p_value": np.exp(own(result.log_p_values)),
        "q_value": np.exp(own(log_q["direct"])),
        "discovery": grades[places] == 0,
        "statistic": own(result.statistics),
        "effect": effects,
        "marginal_p_value": np.exp(own(result.marginal_log_p_values)),
        "marginal_q_value": np.exp(own(log_q["marginal"])),
        "conditioning_set": _sets(result, places, result.conditioning_sets, "sets"),
        "rows": own(result.rows).astype(int),
        "status": _STATUSES[status],
        "log_p_value": own(result.log_p_values),
        "marginal_log_p_value": own(result.marginal_log_p_values),
        "total_p_value": np.exp(own(result.total_log_p_values)),
        "total_q_value": np.exp(own(log_q["total"])),
        **dict(zip(("total_effect", "total_low", "total_high"), total, strict=True)),
        **dict(zip(("odds_ratio", "odds_ratio_low", "odds_ratio_high"), odds, strict=True)),
        "verdict": verdicts,
        "explained_by": _explanations(result, verdicts, places),
        "coding": _codings(result, j, k),
        **dict(zip(("hazard_ratio", "hazard_ratio_low", "hazard_ratio_high"), hazard, strict=True)),
    }


def column_rows(results: Collection[Analysis]) -> list[dict[str, Any]]:
    """How each column was read, and all that any of the analyses did to adjust for it."""
    rows: dict[str, dict[str, Any]] = {}
    for result in results:
        for role, side in zip(("x", "covariate", "y"), result._layout, strict=True):
            for column in side:
                rows.setdefault(column.name, {"name": "", "role": role} | column._asdict())

    models: dict[str, list[tuple[int, bool, bool]]] = {name: [] for name in rows}
    for result in results:
        if result._is_single() and (np.asarray(result.status) == Status.OK).any():
            names = (column.name for side in result._layout for column in side)
            arrays = result._scales, result._has_curves, result._has_products
            for name, scale, curves, products in zip(
                names, *(np.asarray(a).tolist() for a in arrays), strict=True
            ):
                models[name].append((scale, curves, products))
    has_loci = any(row["chromosome"] for row in rows.values())
    loci = {name: {part: row.pop(part) for part in _LOCUS} for name, row in rows.items()}
    return [
        row
        | {
            "scale": _scale(row["kind"], {m[0] for m in models[name]}),
            "curves": any(m[1] for m in models[name]),
            "products": any(m[2] for m in models[name]),
        }
        | (loci[name] if has_loci else {})
        for name, row in rows.items()
    ]


def _scale(kind: str, codes: Collection[int]) -> str:
    if kind == "event" and codes:
        return "hazard"
    if kind == "absorbed":  # it is never a response
        return ""
    return ", ".join(SCALES[code] for code in sorted(codes))


def _sets(result: Analysis, places: np.ndarray, by_pair: Any, field: str) -> Any:
    if by_pair is None:
        return signals.named_sets(result, places, field)
    names = result.y_names
    return [", ".join(compress(names, members)) for members in _by_pair(by_pair)[places].tolist()]


def _explanations(result: Analysis, verdicts: np.ndarray, places: np.ndarray) -> np.ndarray:
    texts = np.full(len(verdicts), "", object)
    is_cause, associated = verdicts == "cause", np.flatnonzero(verdicts == "associated")
    texts[is_cause] = _sets(result, places[is_cause], result._mediators, "mediators")
    if result._confounders is None:
        confounders = signals.confounders(result, places[associated])
    else:
        confounders = _by_pair(result._confounders)[places[associated]]
    sources = [column.source for column in (*result._layout.x, *result._layout.covariates)]
    has_any = (confounders >= 0).any(axis=1)
    texts[associated[has_any]] = [
        ", ".join(dict.fromkeys(sources[place] for place in own if place >= 0))
        for own in confounders[has_any].tolist()
    ]
    return texts


def _codings(result: Analysis, j: np.ndarray, k: np.ndarray) -> np.ndarray:
    shown, j = np.unique(j, return_inverse=True)
    x = np.array([_x_coding(result._layout.x[place]) for place in shown], object)[j]
    y = np.array([_contrast(column) for column in result._layout.y], object)[k]
    return x + np.where((x != "") & (y != ""), "; ", "").astype(object) + y


def _contrast(column: Column) -> str:
    if column.kind == "event":
        return f"{column.name}: {event_coding(column.one, column.zero)}"
    return f"{column.source}: {column.one} vs {column.zero}" if column.one else ""


def _x_coding(column: Column) -> str:
    """Two numbers keep their own values, so the step between them need not be one unit."""
    keeps_values = column.kind == "binary" and is_number(column.one) and is_number(column.zero)
    if keeps_values and abs(float(column.one) - float(column.zero)) != 1:
        return f"{column.source}: per unit, from {column.zero} to {column.one}"
    return _contrast(column)


def _by_pair(table: Any) -> np.ndarray:
    return np.asarray(table).reshape(-1, table.shape[-1])
