"""A warning for edges that are lost because another X says nearly the same."""

from collections import defaultdict
from statistics import NormalDist

import numpy as np

from scsl_jax._core.columns.data import Inputs
from scsl_jax._core.status import Status
from scsl_jax._input.doubts.relations import (
    find_sums,
    find_unions,
    precision_of,
    spread_out,
    standardised,
)
from scsl_jax._results.result import Result
from scsl_jax._support.messages import listed, quoted, warn
from scsl_jax._support.tracing import is_traced

ALIKE = 0.9
"""The correlation from which two columns are nearly identical."""
_FEWEST_CARRIERS = 20


def warn_of_masked_edges(inputs: Inputs, result: Result, where: str = "") -> None:
    """Name the pairs that are not discoveries, yet would be clear without an X that mimics theirs.

    That is judged by least squares at Bonferroni's level, with and without the other outcomes.
    """
    if inputs.is_wide or is_traced(inputs, result):
        return
    rows = np.flatnonzero(~np.isnan(inputs.y).all(axis=1))
    p, m = result.status.shape
    if len(rows) < p + inputs.covariates.shape[1] + m + 30:
        return
    mimics = _mimics(inputs.x[spread_out(rows)])
    if not mimics:
        return

    columns = np.hstack([inputs.x, inputs.covariates, _outcomes(inputs)])
    unit = standardised(columns if len(rows) == len(columns) else columns[rows])
    if inputs.absorbed is not None:
        unit = _within_levels(unit, inputs.covariates[rows, inputs.absorbed])
    freedom = len(rows) - unit.shape[1]
    if inputs.clusters is not None:  # at worst, a cluster tells as much as one row
        freedom *= len(np.unique(inputs.clusters[rows])) / len(rows)
    gram = unit.T @ unit
    precisions = precision_of(gram[:-m, :-m]), precision_of(gram)
    bound = -NormalDist().inv_cdf(0.025 / max(p * m, 100))
    found, is_tested = np.asarray(result.discoveries()), np.asarray(result.status) == Status.OK
    masked = []
    for j, others in sorted(mimics.items()):
        if min((unit[:, j] > 0).sum(), (unit[:, j] < 0).sum()) < _FEWEST_CARRIERS:
            continue
        strength = _strength_without(others, j, gram, *precisions) * freedom**0.5
        lost = (strength > bound) & is_tested[j] & ~found[[j, *others]].any(axis=0)
        if lost.any():
            outcomes = quoted(np.array(result.y_names)[lost], 3)
            beside = quoted((result.x_names[i] for i in others), 3)
            masked.append(f"({result.x_names[j]!r} → {outcomes}, beside {beside})")
    if masked:
        warn(
            f"{where}Some edges may be lost because columns of X are nearly identical, or one is "
            f"derived from others: {listed(masked, 4)}. Each X is tested with all others held "
            'fixed. Set hold="selected", which reports each such group as one signal, or keep one '
            "of each group, whose edges may then belong to any of its group."
        )


def _within_levels(unit: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Standardised again, after taking out each level's means."""
    _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    means = np.array([np.bincount(codes, column) for column in unit.T]) / sizes
    return standardised((unit - means.T[codes]).round(12))


def _outcomes(inputs: Inputs) -> np.ndarray:
    """Y, with each event as its status less the count that its time at risk leads one to expect.

    Least squares on that is close to a log-rank test, whereas a censored time also reflects
    follow-up. The expectation is Nelson and Aalen's.
    """
    if inputs.events is None:
        return inputs.y
    y, (places, statuses, entries) = np.array(inputs.y), inputs.events
    for place, status, entry in zip(places, statuses.T, entries.T, strict=True):
        known = y[:, place] > entry
        time, status, entry = y[known, place], status[known], entry[known]
        moments = np.sort(time[status == 1])
        at_risk = np.sort(entry).searchsorted(moments) - np.sort(time).searchsorted(moments)
        hazard = np.r_[0, np.cumsum(1 / at_risk)]
        start, end = (hazard[moments.searchsorted(t, "right")] for t in (entry, time))
        y[:, place] = np.nan
        y[known, place] = status - (end - start)
    return y


def _mimics(x: np.ndarray) -> dict[int, list[int]]:
    """For some columns, those that nearly repeat them or were computed from them."""
    unit = standardised(x)
    mimics = defaultdict(set)
    for j, i in np.argwhere(np.abs(unit.T @ unit) > ALIKE):
        mimics[j].add(i)
    filled = np.asfortranarray(np.where(np.isnan(x), np.fmin.reduce(x, initial=np.inf), x))
    filled[:, np.isinf(filled[0])] = 0
    derived = list(find_unions(filled))
    if len(x) > 2 * x.shape[1]:
        derived += find_sums(filled)
    for column, sources in derived:
        for j in sources:
            mimics[j].add(column)
    return {j: sorted(others - {j}) for j, others in mimics.items() if others - {j}}


def _strength_without(
    others: list[int], j: int, gram: np.ndarray, of_causes: np.ndarray, of_all: np.ndarray
) -> np.ndarray:
    """(m,) X_j's |t| / √df for each outcome: given no other outcome or all, whichever is less."""
    causes = len(of_causes)
    own = _without(others, of_causes)
    slopes = own @ gram[:causes, causes:]
    left = np.diag(gram)[causes:] - (gram[:causes, causes:] * slopes).sum(axis=0)
    alone = np.abs(slopes[j]) / np.sqrt(own[j, j] * left.clip(1e-9))
    joint = _without(others, of_all)
    partial = joint[j, causes:] ** 2 / (joint[j, j] * np.diag(joint)[causes:])
    return np.minimum(alone, np.sqrt(partial / (1 - partial).clip(1e-9)))


def _without(columns: list[int], precision: np.ndarray) -> np.ndarray:
    """The precision matrix of the other columns, in their places."""
    block = precision[np.ix_(columns, columns)]
    return precision - precision[:, columns] @ np.linalg.solve(block, precision[columns])
