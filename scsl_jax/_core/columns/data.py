"""Raw columns to the standardised arrays that every predictor and test reads."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.families import Family

SPARE_ROWS = 20
"""Rows that a test needs beyond one for each column that it fits."""


def rows_needed(width: Any) -> Any:
    """The fewest rows on which a regression with this many columns is tested."""
    return width + SPARE_ROWS


class Events(NamedTuple):
    """The outcomes that are times to events. Their times are in Y, NaN where there is a gap."""

    places: tuple[int, ...]  # among the outcomes
    status: Any  # (n, e) 1 if the event ended the follow-up, and 0 if it was censored
    entry: Any  # (n, e) the time after which each subject is at risk; −inf for from the start


class Inputs(NamedTuple):
    """Numeric columns, with NaN for a missing cell."""

    x: Any  # (n, p)
    y: Any  # (n, m)
    covariates: Any  # (n, c)
    groups: Any = None  # (p + c + m,) for each column, the first level of its categorical variable
    events: Events | None = None
    clusters: Any = None  # (n,) numbers, equal for rows that may depend on each other
    absorbed: int | None = None  # the covariate, if any, that holds the codes of very many levels
    is_wide: bool = False  # only selected X are held fixed, and X may still be on disk


class Data(NamedTuple):
    """Prepared columns: mean 0 and variance 1, with 0 in missing cells and unused rows.

    A binary column is positive where it holds its larger value.

    Attributes:
        x: (n, p + c) The X columns, then the covariates.
        y: (n, m) The outcomes.
        weights: (n,) 1 for a row that is used; 0 for one that is dropped or only padding.
        binary: (p + c + m,) Whether each column of x, then of y, has just two values.
        scale: (p + c + m,) Each column's standard deviation as given; 0 if it is constant.
        observed: (p + c + m, n) The rows that count toward each column's own pairs, or None
            when all do.
        fold: (n,) An even split of the rows into 0 and 1, for cross-fitting.
    """

    x: Array
    y: Array
    weights: Array
    binary: Array
    scale: Array
    observed: Array | None
    fold: Array


def visible(data: Data, j: Array, mask: Array) -> Array:
    """(p + c + m,) The conditioning columns X_-j and S."""
    return jnp.concatenate([jnp.arange(data.x.shape[1]) != j, mask]).astype(float)


def row_weights(data: Data) -> Array:
    """(p + c + m, n) The weight of each row in each column's own model."""
    everywhere = jnp.ones((len(data.binary), 1))
    return data.weights * (everywhere if data.observed is None else data.observed)


def pair_weights(data: Data, a: Array, b: Array) -> Array:
    """Row weights for a test between two columns, indexed as in ``data.binary``."""
    if data.observed is None:
        return data.weights
    return data.weights * (data.observed[a] & data.observed[b])


def family_of(data: Data) -> Family:
    return Family.of(data.binary)


def targets(data: Data) -> Array:
    """(p + c + m, n) Every column as the response of a regression."""
    return family_of(data).target(jnp.vstack([data.x.T, data.y.T]))
