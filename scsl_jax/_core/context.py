"""Everything that is fitted once for a data set, and then read by every pair."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scsl_jax._core import sets
from scsl_jax._core.config import Config
from scsl_jax._core.data import Data, Inputs, prepare, targets
from scsl_jax._core.predictors import Linear, resolve
from scsl_jax._core.predictors.linear import LinearFit, SweepWalk
from scsl_jax._core.refit import exact
from scsl_jax._core.search.descent import PlainWalk
from scsl_jax._core.sets.interface import Problem

_FIT, _SEARCH = range(2)


class Context(NamedTuple):
    """The prepared data and its models."""

    seed: Array  # raw key data, which unlike a typed key can be placed on any mesh
    data: Data
    targets: Array
    linear: LinearFit
    params: Any  # the predictor's
    exact: exact.Exact | None
    guide: Any  # of the way of choosing sets
    # Each column's place in an order that depends on the data alone. Random draws go by it, so
    # that shuffling the columns changes nothing.
    x_place: Array
    y_place: Array


def fit(seed: Array, inputs: Inputs, cfg: Config) -> Context:
    """Prepare the data, and fit the models that the settings call for."""
    data = prepare(inputs, cfg.missing)
    linear, predictor = Linear().fit(seed, data), resolve(cfg.predictor)
    params = linear if isinstance(predictor, Linear) else predictor.fit(_key(seed, _FIT), data)
    models = exact.fit(data, linear.rank) if cfg.refit or cfg.sets == "ordered" else None

    association = jnp.abs(linear.gram[: data.x.shape[1], data.x.shape[1] :])
    x_place, y_place = (jnp.argsort(jnp.argsort(-association.sum(axis))) for axis in (1, 0))
    guide = sets.choose(cfg, len(y_place)).fit(data, linear, models, y_place)
    return Context(seed, data, targets(data), linear, params, models, guide, x_place, y_place)


def problem(context: Context, j: Array, k: Array, cfg: Config) -> Problem:
    """The search problem of X_j and Y_k. Its key does not depend on the chunk or the device."""
    data, predictor = context.data, resolve(cfg.predictor)
    m = data.y.shape[1]
    allowed = (jnp.arange(m) != k) & (data.scale[-m:] > 0)
    statistic = predictor.statistic(context.params, data, j, k)
    is_linear = isinstance(predictor, Linear)
    walk = SweepWalk(context.linear, j, k) if is_linear else PlainWalk(statistic, allowed)
    key = _key(context.seed, _SEARCH, context.x_place[j], context.y_place[k])
    return Problem(j, k, key, allowed, context.y_place, statistic, walk, context.guide)


def _key(seed: Array, *meaning: Array | int) -> Array:
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    for part in meaning:
        key = jax.random.fold_in(key, part)
    return key
