"""Numbers as a reader sees them, and which effects are shown first."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


def probability(p: float) -> str:
    """Two digits, or a bound where float64 has underflowed."""
    if math.isnan(p):
        return ""
    return f"{p:.2g}" if p >= 1e-300 else "<1e-300"


def probability_from_log(log_p: float) -> str:
    """Two digits, even where float64 underflows."""
    if log_p > -700:
        return f"{math.exp(log_p):.2g}"
    return f"1e{log_p / math.log(10):.0f}"


def estimate(value: float, low: float, high: float, sign: str = "+") -> str:
    """``+0.25 (0.1 to 0.4)``, or nothing for an estimate that was not made."""
    if math.isnan(value):
        return ""
    # An odds ratio for each gram can be 1.0004 (1.0003 to 1.0005): three digits would not do.
    digits = next((d for d in range(3, 7) if not high - low < abs(value) * 10 ** (2 - d)), 7)

    def spelled(number: float, sign: str = "") -> str:
        is_whole = 10**digits <= abs(number) < 1e9
        return f"{number:{sign},.0f}" if is_whole else f"{number:{sign}.{digits}g}"

    interval = "" if math.isnan(low) else f" ({spelled(low)} to {spelled(high)})"
    return spelled(value, sign) + interval


def hazard_ratio(row: Mapping[str, Any]) -> str:
    """``1.5 (1.3 to 1.7)``, or nothing if the pair's outcome is no event."""
    return estimate(row["hazard_ratio"], row["hazard_ratio_low"], row["hazard_ratio_high"], sign="")


def event_coding(event: str, censored: str) -> str:
    """Which value of a status is which. A status that does not vary has only one of them."""
    values = {"event": event, "censored": censored}
    return " vs ".join(f"{role} {value}" for role, value in values.items() if value) or "event"


def unusual_coding(row: Mapping[str, Any]) -> str:
    """A pair's coding, unless all that it says is that 1 is compared with 0."""
    x = f"{row['x']}: 1 vs 0"
    ys = [f"{row['y']}: {coding}" for coding in ("1 vs 0", event_coding("1", "0"))]
    return "" if row["coding"] in (x, *ys, *(f"{x}; {y}" for y in ys)) else row["coding"]


def strongest_effects(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of pairs that were found to have an effect: direct ones first, then by total p."""
    found = frame[frame.verdict.isin(["direct", "cause"]) & frame.total_effect.notna()]
    # Those that underflow are told apart by how narrow their intervals are.
    spread = (found.total_high - found.total_low) / found.total_effect.abs()
    return found.iloc[np.lexsort((spread, found.total_p_value, ~found.discovery))]
