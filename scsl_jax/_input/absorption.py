"""The one covariate whose levels are too many to have a column each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scsl_jax._core.columns.data import Inputs
from scsl_jax._core.config import Config
from scsl_jax._input.columns import MOST_DECLARED_LEVELS, Column, Encoded, ManyLevels
from scsl_jax._support.tracing import is_traced


def absorb_largest(parts: Sequence[Encoded | ManyLevels]) -> list[Encoded]:
    """Keep the codes of the covariate with the most levels, and give the others' levels columns."""
    many = [part for part in parts if isinstance(part, ManyLevels)]
    many.sort(key=lambda part: -len(part.counts))
    if len(many) > 1 and len(many[1].counts) > MOST_DECLARED_LEVELS:
        a, b = many[0].name, many[1].name
        raise ValueError(
            f"Only one covariate may have over {MOST_DECLARED_LEVELS} levels, but {a!r} has "
            f"{len(many[0].counts):,} and {b!r} has {len(many[1].counts):,}. Join them into one "
            f"label, as Z[{a!r}].astype(str) + '/' + Z[{b!r}].astype(str) does, or give one as "
            "clusters= (--clusters) instead."
        )
    encoded: list[Encoded] = []
    for part in parts:
        if isinstance(part, ManyLevels):
            encoded += [part.as_codes()] if part is many[0] else part.as_columns()
        else:
            encoded.append(part)
    return encoded


def absorbed_place(covariates: Sequence[Column], cfg: Config) -> int | None:
    """Which covariate is absorbed, if any. Refuses the modes that cannot absorb."""
    place = next((i for i, column in enumerate(covariates) if column.kind == "absorbed"), None)
    unfit = {
        f"predictor={cfg.predictor!r}": cfg.predictor != "linear",
        "refit=False": not cfg.refit,
        "sets='ordered'": cfg.sets == "ordered",
    }
    settings = [setting for setting, is_set in unfit.items() if is_set]
    if place is not None and settings:
        raise ValueError(
            f"The covariate {covariates[place].name!r} has so many levels that it must be "
            f"absorbed, which cannot be done with {' or '.join(settings)}. Use predictor='linear', "
            "refit=True and sets='all', which are the defaults, or make it categorical with at "
            f"most {MOST_DECLARED_LEVELS} levels."
        )
    return place


def absorbed_levels(inputs: Inputs, rows: Any) -> int:
    """How many rows the absorbed levels among these use up, beyond their own column's one."""
    if inputs.absorbed is None or is_traced(inputs.covariates):
        return 0
    return max(len(np.unique(inputs.covariates[rows, inputs.absorbed])) - 2, 0)
