"""What ``Config.hold`` means for these data."""

from dataclasses import replace

import numpy as np

from scsl_jax._core.columns.data import Inputs, rows_needed
from scsl_jax._core.config import Config
from scsl_jax._core.wide.leads import MOST_LEADS
from scsl_jax._core.wide.related import MOST_OUTCOMES
from scsl_jax._input.absorption import absorbed_levels
from scsl_jax._input.genotypes import Genotypes
from scsl_jax._input.missing import usable_rows
from scsl_jax._support.messages import warn
from scsl_jax._support.tracing import is_traced

# A table with more rows for each column, and no more columns, is tall but for its gaps.
_TALL_ROWS, _TALL_COLUMNS = 4, 1000


def selects(inputs: Inputs, cfg: Config, where: str, most_rows: float = np.inf) -> bool:
    """Whether only selected X are held fixed. An analysis has at most ``most_rows``."""
    if cfg.hold != "auto":
        return cfg.hold == "selected"
    p, needed = inputs.x.shape[1], rows_needed(sum(part.shape[1] for part in inputs[:3]))
    if isinstance(inputs.x, Genotypes):
        reason = f"X is {p:,} columns of genotypes or the like"
    else:
        seen = np.ones(len(inputs.y), bool) if is_traced(inputs) else usable_rows(inputs, "impute")
        levels = absorbed_levels(inputs, seen)
        needed, fewest = needed + levels, narrow_rows(inputs) + levels
        rows = usable = min(seen.sum(), most_rows)
        is_tall = rows >= _TALL_ROWS * needed and p <= _TALL_COLUMNS
        if not (is_tall or is_traced(inputs)):
            usable = min(usable_rows(inputs, cfg.missing).sum(), most_rows)
        if usable >= needed or (p <= MOST_LEADS and not fewest <= rows < needed):
            return False
        kind = "rows" if usable == rows else "complete rows"
        reason = f"{usable:,} {kind} are too few to hold all {p:,} columns of X fixed"
    warn(
        f'{where}{reason}, so hold="selected" was used. Each finding is then a signal: at least '
        "one of its members is a cause. See the result's signals()."
    )
    return True


def narrow_rows(inputs: Inputs) -> int:
    """The fewest rows on which one lead can be tested."""
    return rows_needed(1 + inputs.covariates.shape[1] + min(inputs.y.shape[1], MOST_OUTCOMES))


def as_used(cfg: Config, inputs: Inputs) -> Config:
    """With selected X no row is dropped for a gap, since hardly any would be left."""
    if not inputs.is_wide:
        return cfg
    if cfg.trace:
        raise ValueError("trace=True keeps a search for every pair, so it needs hold='all'.")
    return replace(cfg, hold="selected", missing="error" if cfg.missing == "error" else "impute")
