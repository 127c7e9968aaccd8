"""One outcome's leads, with the covariates and its related outcomes, through the usual tests."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from scsl_jax._core.columns.data import Events, Inputs
from scsl_jax._core.config import Config
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._core.status import Status
from scsl_jax._core.wide.related import quotas
from scsl_jax._device.job import Job, spec_of
from scsl_jax._device.packing import Columns, gather
from scsl_jax._support.tracing import is_traced

Findings = dict[str, Any]
"""Of one outcome, by slot."""

# The tests are valid with any number. Their variance grows by about the share over the draws.
_FEWEST_DRAWS, _SHARE_PER_DRAW = 3, 0.05
_BY_SLOT = (
    *("log_p_values", "total_log_p_values", "statistics", "effects", "total_effects"),
    *("total_errors", "log_odds_ratios", "log_odds_errors"),
)


def table(inputs: Inputs, leads: Any, outcomes: Any, is_seen: Any) -> Columns:
    """``leads`` are (slots, n). Rows where the outcome itself was not seen are left out."""
    xp: Any = jnp if is_traced(inputs, leads) else np
    (p, m), c = (inputs.x.shape[1], inputs.y.shape[1]), inputs.covariates.shape[1]
    y = xp.where(outcomes >= 0, xp.asarray(inputs.y)[:, outcomes], 0)
    y = xp.where(is_seen[:, None], y, xp.nan)
    if events := inputs.events:
        plain, timed = quotas(m, len(events.places))
        own = xp.searchsorted(xp.asarray(events.places), outcomes[plain:])
        follow_up = (xp.asarray(table)[:, own] for table in events[1:])
        events = Events(tuple(range(plain, plain + timed)), *follow_up)
    groups = np.arange(len(leads) + c + len(outcomes))
    if inputs.groups is not None:
        groups[len(leads) : len(leads) + c] = inputs.groups[p : p + c] - p + len(leads)
    return gather(inputs._replace(x=leads.T, y=y, groups=groups, events=events))


def shared_spec(tables: Callable[[], Iterable[Columns]], cfg: Config) -> Spec:
    """For all the tables. Few gaps leave little for more imputations to win back."""
    share = np.mean([_share_missing(columns) for columns in tables()])
    draws = max(round(share / _SHARE_PER_DRAW), _FEWEST_DRAWS)
    return spec_of(tables(), replace(cfg, imputations=min(draws, cfg.imputations)))


def _share_missing(columns: Columns) -> float:
    """Of the lead or covariate with the most gaps, or of the outcomes on average."""
    gaps, m = np.isnan(columns.values), columns.size.outcomes
    shares = gaps[:, ~gaps[-m:].all(axis=0)].mean(axis=1)
    return max(shares[:-m].max(), shares[-m:].mean())


def test(
    seed: Array,
    columns: Columns,
    is_wanted: Any,
    is_own: Any,
    cfg: Config,
    spec: Spec | None,
    mesh: Mesh | None,
) -> Findings:
    """``is_own`` marks the outcome among those of its table."""
    traced = is_traced(seed, columns.values, is_wanted)
    job = Job(columns, cfg, mesh, traced=traced, spec=spec)
    started = job.start(seed, is_wanted[:, None] & is_own)
    edges = job.edges(started, job.run(started))
    edges = edges if traced else jax.device_get(edges)
    blank = untested(len(is_wanted), len(columns.values), len(is_own))
    by_pair = {*_BY_SLOT, "status", "conditioning_sets", "mediators", "confounders"}
    return {
        name: (edges[name][:, is_own.argmax()] if name in by_pair else edges[name]).astype(
            like.dtype
        )
        for name, like in blank.items()
    }


def untested(slots: int, columns: int, outcomes: int) -> Findings:
    zeros = np.zeros(slots, jax.dtypes.canonicalize_dtype(float))
    return dict.fromkeys(_BY_SLOT, zeros) | {
        "status": np.full(slots, Status.NOT_TESTED, np.int32),
        "conditioning_sets": np.zeros((slots, outcomes), bool),
        "mediators": np.zeros((slots, outcomes), bool),
        "confounders": np.full((slots, 3), -1, np.int32),
        "scales": np.zeros(columns, np.int32),
        "has_curves": np.zeros(columns, bool),
        "has_products": np.zeros(columns, bool),
        "lacks_terms": np.zeros((), bool),
    }
