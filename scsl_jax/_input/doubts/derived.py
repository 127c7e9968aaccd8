"""Outcomes computed from others. Given one, little is left of those others, or of their edges."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.doubts import relations
from scsl_jax._support.messages import listed, quoted, warn


def warn_of_derived_outcomes(
    columns: Sequence[Column], outcomes: np.ndarray, causes: Sequence[np.ndarray]
) -> None:
    """Name each group of outcomes in which the others leave one almost no freedom."""
    rows = relations.spread_out(np.flatnonzero(~np.isnan(outcomes).any(axis=1)))
    if len(columns) < 2 or len(rows) < 2 * len(columns) + 30:
        return
    y = np.asfortranarray(outcomes[rows])
    found = chain(
        relations.find_sums(y, [x[rows] for x in causes]),
        relations.find_extremes(y),
        relations.find_rescalings(y),
        relations.find_unions(y),
        relations.find_thresholds(y),
    )
    groups: list[set[int]] = []
    for group in ({column, *sources} for column, sources in found):
        overlapping = [other for other in groups if other & group]
        groups = [other for other in groups if not other & group] + [group.union(*overlapping)]
    names = [list(dict.fromkeys(columns[i].source for i in sorted(group))) for group in groups]
    if named := [f"({quoted(group, 30)})" for group in names if len(group) > 1]:
        warn(
            f"Some outcomes nearly determine one another: {listed(named, 4)}. An outcome that is "
            "derived from others, as a count, a sum or an 'any' is, erases their true edges. "
            "Drop it, or make it a later tier. Keep its sources: what acts through an outcome "
            "that is left out looks direct."
        )
