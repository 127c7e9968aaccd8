"""Reading a result with selected X, which keeps its sets and members by lead and not by pair."""

from collections.abc import Iterator
from itertools import compress

import jax
import numpy as np

from scsl_jax._core.wide.answers import Selection
from scsl_jax._results.analysis import Analysis


def lead_pairs(result: Analysis) -> np.ndarray:
    """The flat places of the pairs that were tested in full, in order."""
    if result._selection is None:
        return np.zeros(0, int)
    leads = np.asarray(result._selection.leads)
    return np.sort((leads * len(leads) + np.arange(len(leads))[:, None])[leads >= 0])


def members(result: Analysis, places: np.ndarray) -> list[tuple[str, ...]]:
    """For each pair, the X that the data cannot tell from its own, strongest first."""
    names, m = result.x_names, len(result.y_names)
    found: list[tuple[str, ...]] = [(names[j],) for j in places // m]
    for row, selection, k, slot in _leads_among(result, places):
        own = np.flatnonzero(selection.members[:, k] >> np.uint32(slot) & 1)
        order = np.lexsort((-selection.scores[own, k], own != selection.leads[k, slot]))
        found[row] = tuple(names[j] for j in own[order])
    return found


def named_sets(result: Analysis, places: np.ndarray, field: str) -> np.ndarray:
    """Each pair's ``sets`` or ``mediators``, as text."""
    names, texts = np.array(result.y_names, object), np.full(len(places), "", object)
    for row, selection, k, slot in _leads_among(result, places):
        own = sorted(compress(selection.outcomes[k], getattr(selection, field)[k, slot]))
        texts[row] = ", ".join(names[own])
    return texts


def confounders(result: Analysis, places: np.ndarray) -> np.ndarray:
    """(pairs, 3) Places among X and the covariates, or −1. A member is explained by its lead."""
    found = np.full((len(places), 3), -1)
    if result._selection is not None:
        bits = np.asarray(result._selection.members).ravel()[places]
        rows, leads = np.flatnonzero(bits), np.asarray(result._selection.leads)
        slots = np.log2(bits[rows] & -bits[rows]).astype(int)
        found[rows, 0] = leads[places[rows] % len(leads), slots]
    for row, selection, k, slot in _leads_among(result, places):
        found[row] = selection.confounders[k, slot]
    return found


def _leads_among(result: Analysis, places: np.ndarray) -> Iterator[tuple[int, Selection, int, int]]:
    selection, m = jax.device_get(result._selection), len(result.y_names)
    for row in np.flatnonzero(np.isin(places, lead_pairs(result))):
        j, k = divmod(places[row], m)
        yield int(row), selection, k, int(np.argmax(selection.leads[k] == j))
