"""Studies whose rows come in groups. All have six binary genes, and one outcome of each kind.

Dependence enters through a Gaussian copula. So each row on its own follows a linear, a logistic and
a proportional hazards model exactly, and the true effects over the population are known.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

GENES = tuple(f"g{place}" for place in range(6))
OUTCOMES = {"marker": "continuous", "response": "binary", "death": "event"}
EVENTS = {"death": ("time", "status")}
ROWS = 2000
BASE_LOG_ODDS = -0.5
# For each unit of effect on the marker, so that the three tests have like power.
LOG_ODDS_RATIO, LOG_HAZARD_RATIO = 2.0, 1.2


class Study(NamedTuple):
    X: pd.DataFrame
    Y: pd.DataFrame
    clusters: np.ndarray | None = None
    covariates: pd.DataFrame | None = None

    def arguments(self) -> dict[str, Any]:
        """For a ``run_`` function."""
        return self._asdict() | {"events": EVENTS}


class Design(NamedTuple):
    """Correlations are between two rows of a cluster, on the scale of the copula."""

    sizes: Callable[[np.random.Generator], np.ndarray]
    carriers: float
    gene_correlation: float
    outcome_correlation: float
    weak_effect: float  # its power is far from both 0 and 1


def _equal(count: int) -> Callable[[np.random.Generator], np.ndarray]:
    return lambda _: np.full(count, ROWS // count) + (np.arange(count) < ROWS % count)


def _unequal(rng: np.random.Generator) -> np.ndarray:
    """Of 60 clusters, the largest has about a tenth of the rows, and the smallest a few."""
    shares = np.exp(ndtri((np.arange(60) + 0.5) / 60))
    return 1 + rng.multinomial(ROWS - 60, shares / shares.sum())


DESIGNS = {
    "families": Design(_equal(400), 0.3, 0.7, 0.5, 0.17),
    "families, rare X": Design(_equal(400), 0.02, 0.8, 0.5, 0.5),
    "donors": Design(_equal(40), 0.4, 1.0, 0.2, 0.4),
    "hospitals": Design(_equal(12), 0.3, 0.3, 0.2, 0.3),
    "unequal": Design(_unequal, 0.3, 0.7, 0.2, 0.3),
}
BATCHES = (106, 2000), (500, 2000), (2000, 20_000)  # how many, and in how many rows


def clustered(name: str, seed: int = 0, *, effect: float = 0.0, mediated: bool = False) -> Study:
    """One of ``DESIGNS``. Only g0 acts: on every outcome, or if ``mediated``, through marker."""
    design, rng = DESIGNS[name], np.random.default_rng(seed)
    sizes = design.sizes(rng)
    labels = np.repeat(np.arange(len(sizes)), sizes)

    def correlated(columns: int, correlation: float) -> np.ndarray:
        shared = rng.normal(size=(columns, len(sizes)))[:, labels]
        own = rng.normal(size=(columns, ROWS))
        return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own

    X = _genes(ndtr(correlated(len(GENES), design.gene_correlation)) < design.carriers)
    noise = correlated(len(OUTCOMES), design.outcome_correlation)
    push = effect * X.g0.to_numpy()
    onward = 0.4 * (push + noise[0]) if mediated else push
    return Study(X, _outcomes(rng, noise, push, onward), clusters=labels)


def batched(batches: int = 106, rows: int = ROWS, seed: int = 0, *, effect: float = 0.4) -> Study:
    """Each batch shifts every gene and every outcome. The only edge is g0 → marker."""
    rng = np.random.default_rng(seed)
    batch = rng.permutation(rows) % batches
    shift = rng.normal(size=batches)[batch]
    X = _genes(rng.random((len(GENES), rows)) < expit(0.7 * shift - 1))
    noise = rng.normal(size=(len(OUTCOMES), rows))
    Y = _outcomes(rng, noise, 0.5 * shift + effect * X.g0.to_numpy(), 0.4 * shift)
    return Study(X, Y, covariates=pd.DataFrame({"batch": pd.Categorical(batch)}))


def _genes(is_carrier: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(is_carrier.T.astype(int), columns=GENES)


def _outcomes(
    rng: np.random.Generator, noise: np.ndarray, on_marker: np.ndarray, on_others: np.ndarray
) -> pd.DataFrame:
    response = logit(ndtr(noise[1])) < BASE_LOG_ODDS + LOG_ODDS_RATIO * on_others
    death = -np.log(ndtr(noise[2])) / np.exp(LOG_HAZARD_RATIO * on_others)
    follow_up = rng.uniform(0, 3, len(death))
    return pd.DataFrame(
        {
            "marker": on_marker + noise[0],
            "response": response.astype(int),
            "time": np.minimum(death, follow_up),
            "status": (death <= follow_up).astype(int),
        }
    )
