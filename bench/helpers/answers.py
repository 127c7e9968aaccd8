"""Tables whose total effects are known, and tables with one clear mediator or confounder."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bench.helpers.columns import coin

EFFECT_KINDS = ("plain", "skewed noise", "unequal noise", "curved confounder", "gaps")


def known_effects(rng, rows: int, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, Y, and the total effects of all X but the first: slopes, or log odds ratios on Y2."""
    driver = rng.normal(size=(rows, 1))
    shared = driver**2 - 1 if kind == "curved confounder" else driver
    X = np.hstack([coin(rng, shared * [0.5, 0.8] - 1), 0.5 * shared + rng.normal(size=(rows, 2))])
    effects = rng.uniform(0.4, 0.8, (4, 3)) * rng.choice([-1, 1], (4, 3))
    noise = rng.normal(size=(rows, 2))
    noise = {"skewed noise": np.exp(noise), "unequal noise": noise * (0.5 + X[:, :1])}.get(
        kind, noise
    )
    signal = X @ effects + 0.5 * shared
    mediator = signal[:, 0] + noise[:, 0]
    # Part of the second outcome's total effect passes through the first.
    second = signal[:, 1] + 0.7 * noise[:, 0] + noise[:, 1]
    X, Y = np.hstack([driver, X]), np.column_stack([mediator, second, coin(rng, signal[:, 2])])
    if kind == "gaps":
        X[rng.random(rows) < 0.6 * expit(second), 0] = np.nan
        Y[rng.random(rows) < 0.6 * expit(X[:, 3]), 0] = np.nan
    return X, Y, effects


def covered(result, effects: np.ndarray) -> dict[str, np.ndarray]:
    """Whether each interval holds the truth, for ``known_effects``."""
    table = result.to_frame().set_index(["x", "y"]).sort_index()
    low, high, odds_low, odds_high = (
        table[name].to_numpy().reshape(5, 3)[1:]
        for name in ("total_low", "total_high", "odds_ratio_low", "odds_ratio_high")
    )
    return {
        "slopes": ((low < effects) & (effects < high))[:, :2],
        "odds ratios": ((odds_low < np.exp(effects)) & (np.exp(effects) < odds_high))[:, 2],
    }


def known_explanations(rng, rows: int, binary: bool) -> tuple[pd.DataFrame, pd.DataFrame, dict]:
    """X, Y, and for some pairs the verdict and the names that may explain it."""

    def child(signal=0.0):
        signal = signal - np.mean(signal) + np.zeros(rows)
        return coin(rng, 2.5 * signal) if binary else signal + rng.normal(size=rows)

    X = {"common": child(), "first": child(), "second": child(), "idle": child()}
    X |= {"follower": child(X["common"]), "cousin": child(X["common"])}
    Y = {"link": child(X["first"]), "left": child(X["second"]), "right": child(X["second"])}
    Y |= {"end": child(Y["link"]), "joint": child(Y["left"] + Y["right"])}
    Y |= {"aside": child(X["common"]), "echo": child(Y["end"] + X["idle"]), "noise": child()}
    truth = {
        ("first", "end"): ("cause", {"link"}),
        ("second", "joint"): ("cause", {"left", "right"}),
        ("follower", "aside"): ("associated", {"common"}),
    }
    return pd.DataFrame(X), pd.DataFrame(Y), truth


def explained(result, truth: dict) -> dict[str, bool]:
    """Whether each pair has the right verdict, and exactly the right names."""
    table = result.to_frame().set_index(["x", "y"])
    return {
        " → ".join(pair): table.verdict[pair] == verdict
        and set(table.explained_by[pair].split(", ")) == names
        for pair, (verdict, names) in truth.items()
    }
