"""Rare X columns against outcomes that are skewed, unevenly noisy or rare themselves."""

import numpy as np

FEATURES, OUTCOMES = 20, 1  # with one outcome, no maximum over sets can hide a thin tail


def carried(rng, rows: int, carriers: int, among: int | None = None) -> np.ndarray:
    """Columns with so many ones each, all within the leading rows."""
    X = np.zeros((rows, FEATURES))
    for column in X.T:
        column[rng.choice(among or rows, carriers, replace=False)] = 1
    return X


def normal(rng, rows, carriers):
    return carried(rng, rows, carriers), rng.normal(size=(rows, OUTCOMES)), None


def skewed(rng, rows, carriers):
    return carried(rng, rows, carriers), rng.lognormal(0, 1, (rows, OUTCOMES)), None


def mildly_skewed(rng, rows, carriers):
    """Too mildly to be given normal scores."""
    return carried(rng, rows, carriers), rng.gamma(4, size=(rows, OUTCOMES)), None


def noisier_group(rng, rows, carriers):
    """All carriers belong to a tenth of the rows, marked by a covariate, with thrice the noise."""
    group = (np.arange(rows) < rows // 10)[:, None]
    Y = rng.normal(size=(rows, OUTCOMES)) * (1 + 2 * group)
    return carried(rng, rows, carriers, rows // 10), Y, group


def rare_events(rng, rows, carriers):
    """300 events in 22,352 rows."""
    return carried(rng, rows, carriers), rng.random((rows, OUTCOMES)) < 300 / 22_352, None


NULLS = normal, skewed, mildly_skewed, noisier_group, rare_events
