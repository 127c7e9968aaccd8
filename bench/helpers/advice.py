"""Small studies that draw a warning, and ordinary tables that should not. All have one shape."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

ROWS = 2000
GRADES = "none", "mild", "moderate", "severe", "very severe"
DILUTIONS = "<=0.25", "0.5", "1", "2", "4", "8", ">8"

# Each turns a standard normal into a column with no limit of detection.
SHAPES = {
    "normal": lambda z: z,
    "lognormal": np.exp,
    "exponential": lambda z: -np.log(ndtr(-z)),
    "uniform": lambda z: 20 + 60 * ndtr(z),
    "percentage": lambda z: (100 * expit(2 + 1.5 * z)).round(),
    "count": lambda z: np.floor(np.exp(2 + z)),
    "adult age": lambda z: (18 - 15 * np.log(ndtr(-z))).round(),
    "capped score": lambda z: (24 + 5 * z).round().clip(0, 30),
}


class Study(NamedTuple):
    X: pd.DataFrame
    Y: pd.DataFrame
    edges: set[tuple[str, str]]
    covariates: pd.DataFrame | None = None


def _unrelated(seed: int, rows: int) -> tuple[np.random.Generator, pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.binomial(1, 0.35, (rows, 6)).astype(float)).add_prefix("g")
    return rng, X, pd.DataFrame(rng.normal(size=(rows, 4))).add_prefix("y")


def assay(seed: int, rows: int = ROWS, hidden: float = 0.35, is_lower: bool = True) -> Study:
    """y0 has gaps beyond a limit. It passes g0's effect on to y1, and y2 is its other cause."""
    _, X, Y = _unrelated(seed, rows)
    level = 1.2 * X.g0 + 0.8 * (Y.y2 + Y.y0)
    Y["y1"] += level
    signed = level if is_lower else -level
    Y["y0"] = np.exp(level / 2).where(signed > signed.quantile(hidden))
    return Study(X, Y, {("g0", "y0")})


def ordinary_gaps(seed: int, shape: str, follows: str = "", rows: int = ROWS) -> Study:
    """y0 has gaps at random, or more often at one end of the column that they follow."""
    rng, X, Y = _unrelated(seed, rows)
    level = 0.8 * (X.g0 - 0.35) + 0.92 * Y.y0
    Y["y1"] += rng.uniform(0, 1) * level
    lean = rng.uniform(-1.5, 1.5) * X.join(Y)[follows] if follows else 0
    is_gap = rng.random(rows) < expit(rng.uniform(-3, -0.5) + lean)
    Y["y0"] = SHAPES[shape](level).mask(is_gap)
    return Study(X, Y, {("g0", "y0")})


def amounts(seed: int, parts: int = 5, rows: int = ROWS) -> Study:
    """True abundances, of which g0 raises the first."""
    rng, X, _ = _unrelated(seed, rows)
    logs = rng.normal(np.linspace(1, 0, parts), rng.uniform(0.5, 0.9, parts), (rows, parts))
    logs[:, 0] += 0.8 * X.g0
    return Study(X, pd.DataFrame(np.exp(logs)).add_prefix("y"), {("g0", "y0")})


def shares(seed: int, parts: int = 5, rows: int = ROWS) -> Study:
    study = amounts(seed, parts, rows)
    return study._replace(Y=study.Y.div(study.Y.sum(axis=1), axis=0))


def reads(seed: int, parts: int = 5, rows: int = ROWS) -> Study:
    """The shares, counted to a depth that varies."""
    study, rng = shares(seed, parts, rows), np.random.default_rng([seed, 1])
    counts = rng.multinomial(rng.lognormal(8.5, 0.4, rows).astype(int), study.Y)
    return study._replace(Y=pd.DataFrame(counts, columns=study.Y.columns))


def free_counts(seed: int, parts: int = 5, rows: int = ROWS) -> Study:
    """The amounts, counted with no set total. In most tables some rows are larger throughout."""
    study, rng = amounts(seed, parts, rows), np.random.default_rng([seed, 1])
    sizes = rng.lognormal(rng.uniform(0, 6), rng.uniform(0, 0.8), (rows, 1))
    return study._replace(Y=pd.DataFrame(rng.poisson(sizes * study.Y), columns=study.Y.columns))


def stepped(seed: int, labels: tuple[str, ...], rows: int = ROWS) -> Study:
    """g0 raises y0 a little, and y0 is written as these labels, the lowest first."""
    _, X, Y = _unrelated(seed, rows)
    cuts = np.linspace(-1.1, 1.3, len(labels) - 1)
    Y["y0"] = np.array(labels)[np.digitize(0.22 * X.g0 + Y.y0, cuts)]
    return Study(X, Y, {("g0", "y0")})


def panels(seed: int, rows: int = ROWS) -> Study:
    """The old panel lacks g0, which reads as 0 there. g1 tends to come with g0."""
    rng, X, Y = _unrelated(seed, rows)
    is_old = rng.random(rows) < 0.5
    X["g1"] = rng.binomial(1, 0.2 + 0.4 * X.g0).astype(float)
    Y["y0"] += 0.8 * X.g0
    X.loc[is_old, "g0"] = 0
    return Study(X, Y, {("g0", "y0")}, pd.DataFrame({"panel": np.where(is_old, "old", "new")}))
