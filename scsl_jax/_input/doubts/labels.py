"""A covariate of whole numbers that names groups, and so must not be adjusted for as a quantity."""

import re
from collections.abc import Sequence

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.doubts.relations import standardised
from scsl_jax._support.messages import quoted, warn

_NAME = re.compile(
    r"(batch|cent(er|re)|clinic|cohort|hospital|lab|plate|run|school|site|study)"
    r"[ _.]?(id|no|number)?",
    re.IGNORECASE,
)
_FEWEST_NAMED, _FEWEST = 4, 12  # levels: with such a name, and to judge by the outcomes alone


def warn_of_numbered_labels(columns: Sequence[Column], values: np.ndarray, y: np.ndarray) -> None:
    for column, own in zip(columns, values.T, strict=True):
        is_seen = ~np.isnan(own)
        if column.kind not in ("array", "continuous") or np.any(own[is_seen] % 1):
            continue
        levels, codes = np.unique(own[is_seen], return_inverse=True)
        is_named = _NAME.fullmatch(column.name) and len(levels) >= _FEWEST_NAMED
        if is_named or (_FEWEST <= len(levels) <= len(codes) / 2 and _is_jagged(codes, y[is_seen])):
            warn(
                f"The covariate {quoted([column.name])} has {len(levels):,} whole numbers that "
                "look like labels. Adjusting for it as a quantity can leave false edges. "
                "Make it categorical: .astype('category'), or --categorical on the command line."
            )


def _is_jagged(codes: np.ndarray, y: np.ndarray) -> bool:
    """Whether some outcome's mean jumps from each level to the next, as no curve would."""
    sizes = np.bincount(codes)
    means = np.array([np.bincount(codes, column) for column in standardised(y).T]) / sizes
    noise = np.convolve(1 / sizes, [1, 4, 1], "valid") / len(codes)
    # Capped, so that a threshold or two does not count.
    squares = np.minimum(np.diff(means, 2) ** 2 / noise, 9)
    return bool(squares.mean(axis=1).max() > 1.3 + 9 / np.sqrt(len(sizes)))
