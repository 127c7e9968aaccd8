"""The rows of ``to_frame`` and of ``columns``."""

from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from scsl_jax._core.status import Status
from scsl_jax._input.columns import Column
from scsl_jax._input.words import is_number
from scsl_jax._results.analysis import Analysis
from scsl_jax._results.display import event_coding
from scsl_jax._results.selection import is_discovery

VERDICTS = ("direct", "cause", "associated", "none")
SCALES = ("raw", "normal scores")
_Z_95 = 1.959964


def pair_rows(result: Analysis, log_q: Mapping[str, np.ndarray], fdr: float) -> dict[str, Any]:
    """One analysis's part of the table, by column, given its log q-values of each kind."""
    x_names, y_names = result.x_names, result.y_names
    found = {kind: is_discovery(_flat(table), fdr) for kind, table in log_q.items()}
    # Without a total test, only the first verdict can be told from the others.
    is_unknown = np.isnan(_flat(result.total_log_p_values))
    verdicts = np.select(
        [found["direct"], is_unknown, found["total"], found["marginal"]],
        ["direct", "", "cause", "associated"],
        "none",
    )
    total_low, total_high = _interval(result.total_effects, result._total_errors)
    log_odds = np.where(_flat(result._log_odds_errors) > 0, _flat(result._log_odds_ratios), np.nan)
    with np.errstate(over="ignore"):  # a tiny unit of X can make an odds ratio huge
        odds, odds_low, odds_high = np.exp(
            [log_odds, *_interval(log_odds, result._log_odds_errors)]
        )
    hazard, hazard_low, hazard_high = _hazard_ratios(result)
    x_codes = [_x_coding(column) for column in result._layout.x]
    y_codes = [_contrast(column) for column in result._layout.y]
    return {
        "x": [x for x in x_names for _ in y_names],
        "y": list(y_names) * len(x_names),
        "p_value": np.exp(_flat(result.log_p_values)),
        "q_value": np.exp(_flat(log_q["direct"])),
        "discovery": found["direct"],
        "statistic": _flat(result.statistics),
        "effect": _flat(result.effects),
        "marginal_p_value": np.exp(_flat(result.marginal_log_p_values)),
        "marginal_q_value": np.exp(_flat(log_q["marginal"])),
        "conditioning_set": _named(_by_pair(result.conditioning_sets), y_names),
        "rows": _flat(result.rows).astype(int),
        "status": [Status(code).name for code in np.asarray(result.status).ravel().tolist()],
        "log_p_value": _flat(result.log_p_values),
        "marginal_log_p_value": _flat(result.marginal_log_p_values),
        "total_p_value": np.exp(_flat(result.total_log_p_values)),
        "total_q_value": np.exp(_flat(log_q["total"])),
        "total_effect": _flat(result.total_effects),
        "total_low": total_low,
        "total_high": total_high,
        "odds_ratio": odds,
        "odds_ratio_low": odds_low,
        "odds_ratio_high": odds_high,
        "verdict": verdicts.tolist(),
        "explained_by": _explanations(result, verdicts),
        "coding": [f"{x}; {y}" if x and y else x or y for x in x_codes for y in y_codes],
        "hazard_ratio": hazard,
        "hazard_ratio_low": hazard_low,
        "hazard_ratio_high": hazard_high,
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
            for name, scale, curves, products in zip(names, *map(np.asarray, arrays), strict=True):
                models[name].append((scale, curves, products))
    return [
        row
        | {
            "scale": _scale(row["kind"], {m[0] for m in models[name]}),
            "curves": any(m[1] for m in models[name]),
            "products": any(m[2] for m in models[name]),
        }
        for name, row in rows.items()
    ]


def _scale(kind: str, codes: Collection[int]) -> str:
    if kind == "event" and codes:
        return "hazard"
    if kind == "absorbed":  # it is never a response
        return ""
    return ", ".join(SCALES[code] for code in sorted(codes))


def _hazard_ratios(result: Analysis) -> np.ndarray:
    """(3, pairs): each ratio and the ends of its interval, or NaN unless y is a tested event."""
    is_event = np.array([column.kind == "event" for column in result._layout.y])
    is_estimated = is_event & (np.asarray(result.status) == Status.OK)
    log_ratios = _flat(np.where(is_estimated, result.total_effects, np.nan))
    with np.errstate(over="ignore"):
        return np.exp([log_ratios, *_interval(log_ratios, result._total_errors)])


def _explanations(result: Analysis, verdicts: np.ndarray) -> list[str]:
    texts = np.full(len(verdicts), "", object)
    is_cause, is_associated = verdicts == "cause", verdicts == "associated"
    texts[is_cause] = _named(_by_pair(result._mediators)[is_cause], result.y_names)
    sources = [column.source for column in (*result._layout.x, *result._layout.covariates)]
    texts[is_associated] = [
        ", ".join(dict.fromkeys(sources[place] for place in places if place >= 0))
        for places in _by_pair(result._confounders)[is_associated].tolist()
    ]
    return texts.tolist()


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


def _interval(estimates: Any, errors: Any) -> tuple[np.ndarray, np.ndarray]:
    centre, reach = _flat(estimates), _Z_95 * np.where(_flat(errors) > 0, _flat(errors), np.nan)
    return centre - reach, centre + reach


def _named(sets: np.ndarray, names: Sequence[str]) -> list[str]:
    return [", ".join(compress(names, members)) for members in sets.tolist()]


def _flat(table: Any) -> np.ndarray:
    return np.asarray(table, np.float64).ravel()


def _by_pair(table: Any) -> np.ndarray:
    return np.asarray(table).reshape(-1, table.shape[-1])
