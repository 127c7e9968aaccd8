"""Raw columns to the standardised arrays that every predictor and test reads."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core.scatter import scatter

SPARE_ROWS = 20
"""Rows that a test needs beyond one for each column that it fits."""


def rows_needed(width: Any) -> Any:
    """The fewest rows on which a regression with this many columns is tested."""
    return width + SPARE_ROWS


class Inputs(NamedTuple):
    """Numeric columns, with NaN for a missing cell."""

    x: Any  # (n, p)
    y: Any  # (n, m)
    covariates: Any  # (n, c)
    eligible: Any = None  # (n, p + m) bool: the rows that may count toward a column's own pairs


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


def prepare(inputs: Inputs, missing: str) -> Data:
    """Standardise the columns, find the binary ones, and turn missing cells into weights."""
    x, y, covariates = (jnp.asarray(table, float) for table in inputs[:3])
    if any(table.ndim != 2 or len(table) != len(x) for table in (x, y, covariates)):
        shapes = x.shape, y.shape, covariates.shape
        raise ValueError(f"X, Y and covariates must be matrices with the same rows, not {shapes}.")
    p, m = x.shape[1], y.shape[1]
    columns = jnp.concatenate([x, covariates, y], axis=1)

    present = jnp.isfinite(columns)
    used = present[:, -m:].any(axis=1) if missing == "impute" else present.all(axis=1)
    present &= used[:, None]
    standard, binary, scale = _standardise(columns, present, used.sum())

    observed = present if missing == "impute" else None
    if inputs.eligible is not None:
        always = jnp.ones(covariates.shape, bool)
        observed = present & jnp.hstack([inputs.eligible[:, :p], always, inputs.eligible[:, p:]])
    return Data(
        x=standard[:, :-m],
        y=standard[:, -m:],
        weights=used.astype(float),
        binary=binary,
        scale=scale,
        observed=None if observed is None else observed.T,
        fold=_split(len(used)),
    )


def _standardise(columns: Array, present: Array, rows: Array) -> tuple[Array, Array, Array]:
    low = columns.min(axis=0, where=present, initial=jnp.inf)
    high = columns.max(axis=0, where=present, initial=-jnp.inf)
    varies = high > low
    binary = varies & jnp.all((columns == low) | (columns == high), axis=0, where=present)
    # Mapping to [0, 1] first keeps squares in range, and makes every coding of a binary alike.
    present &= varies
    unit = jnp.where(present, (columns - low) / (high - low), 0)
    centred = jnp.where(present, unit - unit.sum(axis=0) / present.sum(axis=0), 0)
    spread = jnp.where(varies, jnp.sqrt(jnp.sum(centred**2, axis=0) / rows), 1)
    return centred / spread, binary, jnp.where(varies, spread * (high - low), 0)


def _split(n: int) -> Array:
    """Deal each two neighbouring rows to different folds: balanced, and blind to sorting."""
    rows = jnp.arange(n)
    return (rows + (scatter(rows // 2, 1) > 0.5)) % 2


def visible(data: Data, j: Array, mask: Array) -> Array:
    """(p + c + m,) The conditioning columns X_-j and S."""
    return jnp.concatenate([jnp.arange(data.x.shape[1]) != j, mask]).astype(float)


def counted_rows(data: Data) -> Array:
    """(p + c + m, n) The weight of each row in each column's own model."""
    everywhere = jnp.ones((len(data.binary), 1))
    return data.weights * (everywhere if data.observed is None else data.observed)


def pair_weights(data: Data, a: Array, b: Array) -> Array:
    """Row weights for a test between two columns, indexed as in ``data.binary``."""
    if data.observed is None:
        return data.weights
    return data.weights * (data.observed[a] & data.observed[b])


def targets(data: Data) -> Array:
    """(p + c + m, n) Every column as the response of a regression: a binary one as 0 and 1."""
    columns = jnp.hstack([data.x, data.y]).T
    return jnp.where(data.binary[:, None], columns > 0, columns)


def target_units(data: Data) -> Array:
    """(p + c + m,) The standard deviations in one unit of each column's ``targets`` row."""
    columns = jnp.hstack([data.x, data.y])
    return jnp.where(data.binary, columns.max(axis=0) - columns.min(axis=0), 1)


def mean_response(predictor: Array, binary: Array) -> Array:
    """The inverse link: logistic for a binary column, and the identity otherwise."""
    return jnp.where(binary, jax.nn.sigmoid(predictor), predictor)
