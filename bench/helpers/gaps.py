"""A small graph with gaps, in which one absent edge rests on a mediator and one on a confounder.

confounder → cause → mediator → outcome      confounder → other      faint → outcome
"""

import numpy as np
import pandas as pd

from bench.helpers.columns import coin, standard

KINDS = ("binary", "continuous", "skewed")
X_NAMES = ["confounder", "cause", "faint", "x3", "x4", "x5", "x6"]
Y_NAMES = ["mediator", "outcome", "other", "y3", "y4"]
PAIRS = {"mediated": (1, 1), "confounded": (1, 2), "faint edge": (2, 1)}
EDGES = np.zeros((7, 5), bool)
EDGES[[0, 1, 2], [2, 0, 1]] = True
PATHS = EDGES.copy()
PATHS[1, 1] = True

# The observed columns that make a gap likelier.
_TELLING = {
    "mediator": ["cause", "outcome"],
    "confounder": ["cause", "other"],
    "cause": ["confounder", "outcome"],
    "outcome": ["cause", "mediator"],
}


def cohort(rng, rows: int, kind: str) -> pd.DataFrame:
    """The faint edge has about the same z at any number of rows."""

    def child(signal):
        signal = signal + np.zeros(rows)
        values = coin(rng, 1.5 * signal) if kind == "binary" else signal + rng.normal(size=rows)
        return standard(values)

    table = {name: child(0) for name in X_NAMES + Y_NAMES}
    table["cause"], table["other"] = child(table["confounder"]), child(table["confounder"])
    table["mediator"] = child(table["cause"])
    faint = (6.0 if kind == "binary" else 3.8) / np.sqrt(rows)
    table["outcome"] = child(table["mediator"] + faint * table["faint"])
    frame = pd.DataFrame(table)
    return np.exp(0.7 * frame) if kind == "skewed" else frame


def with_gaps(rng, table: pd.DataFrame, column: str, share: float, depends: str) -> pd.DataFrame:
    """Gaps in one column or in "all", that depend on "nothing", the "observed" or "itself".

    Where all columns have gaps that depend on others, the cause and the outcome stay whole.
    """
    is_high, gappy = table > table.mean(), table.copy()
    for name in table.columns if column == "all" else [column]:
        telling = _TELLING["mediator" if column == "all" else name]
        if depends == "observed" and name in telling:
            continue
        odds = {"observed": 1 + 7 * is_high[telling].all(axis=1), "itself": 1 + 7 * is_high[name]}
        chance = np.asarray(odds.get(depends, 1.0), float)
        gappy.loc[rng.random(len(table)) < share * chance / chance.mean(), name] = np.nan
    return gappy
