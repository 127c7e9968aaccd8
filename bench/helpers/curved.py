"""Cohorts in which X₀ drives the other X and the outcomes through its square."""

import numpy as np

from scsl_jax.simulate import Cohort


def cohort(rng, rows: int = 4000, binary: bool = False) -> Cohort:
    """X₁ → Y₀ and X₂ → Y₁. The edges from X₀ are real too, but have no covariance to detect."""
    driver = rng.normal(size=(rows, 1))
    square = driver**2 - 1
    X = np.hstack([driver, square + rng.normal(size=(rows, 3))])
    signal = square + 0.4 * X[:, 1:3]
    Y = rng.logistic(size=(rows, 2)) < signal if binary else signal + rng.normal(size=(rows, 2))
    return Cohort(X, Y.astype(float), np.eye(4, 2, k=-1, dtype=bool))
