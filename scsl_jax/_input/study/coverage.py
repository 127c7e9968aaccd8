"""Which genes were looked at in which samples. Anything else is a gap, and never a 0."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

WHOLE_GENOME = "no panel"
_NOT_PANELS = {"wes", "wxs", "wgs", "wxs/wgs", "wes/wgs", WHOLE_GENOME}
_STRAY_SHARE = 0.05  # of the calls that a panel would have at the other panels' rate


def panel_names(given: pd.Series) -> pd.Series:
    """For samples that were profiled: the panel, or ``WHOLE_GENOME``."""
    names = given.fillna(WHOLE_GENOME).astype(str)
    return names.mask(names.str.casefold().isin(_NOT_PANELS), WHOLE_GENOME)


def shown_by_calls(calls: pd.DataFrame, panels: pd.Series) -> dict[str, set[str]]:
    """The genes that each panel must have, since its samples have calls in them.

    A gene with no call may be on the panel too, but nothing shows it. Nor do a few stray calls, in
    a gene that is often altered on the other panels.
    """
    carriers = calls.dropna(subset="gene").drop_duplicates(["sample", "gene"])
    by_panel = carriers.assign(panel=carriers["sample"].map(panels)).groupby(["panel", "gene"])
    counts = by_panel.size().unstack(fill_value=0)
    sizes = panels.value_counts()[counts.index].to_numpy()[:, None]
    seen = counts.to_numpy()
    others = (sizes * (seen > 0)).sum(axis=0) - sizes
    expected = sizes * (seen.sum(axis=0) - seen) / np.maximum(others, 1)
    is_shown = seen > _STRAY_SHARE * expected.clip(0)
    return {p: set(counts.columns[row]) for p, row in zip(counts.index, is_shown, strict=True)}


def covered(
    genes: pd.Index,
    panel: str,
    listed: Mapping[str, set[str]],
    shown: Mapping[str, set[str]],
) -> np.ndarray:
    """Which genes a panel has. ``listed`` are the study's panels that have a file, in capitals."""
    if panel == WHOLE_GENOME:
        return np.ones(len(genes), bool)
    is_shown = genes.isin(shown.get(panel, set()))
    if panel not in listed:
        return is_shown
    # A gene that no file lists goes by another name there, or is the partner in a fusion.
    capitals = genes.str.upper()
    is_unlisted = ~capitals.isin(set().union(*listed.values()))
    return capitals.isin(listed[panel]) | (is_shown & is_unlisted)
