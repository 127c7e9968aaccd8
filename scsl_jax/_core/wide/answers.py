"""From the tests of each outcome's leads to tables of all pairs."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from scsl_jax._core.numerics.gcm import log_p_value
from scsl_jax._core.numerics.staging import Work, program
from scsl_jax._core.status import Status
from scsl_jax._core.wide.leads import Leads
from scsl_jax._core.wide.scan import Scan

_ESTIMATES = "effects", "total_effects", "total_errors", "log_odds_ratios", "log_odds_errors"


class Selection(NamedTuple):
    """What ``hold="selected"`` keeps. It takes the place of all that would be (p, m, m)."""

    leads: Array  # (m, slots) places in X, or −1
    outcomes: Array  # (m, related) those among which each outcome's sets were sought, or −1
    sets: Array  # (m, slots, related) the set that gave the p-value
    mediators: Array  # (m, slots, related)
    confounders: Array  # (m, slots, 3) places among X and the covariates, or −1
    members: Array  # (p, m) bit i is set for the members of slot i
    scores: Array  # (p, m) a member's χ², in its lead's place
    tests: Array  # (m,) how many each outcome counts for in the FDR step


@program(Work.NOTHING)
def worth_testing(
    leads: Array, statistics: Array, pairs: Array, tests: Array, log_stop_p: Array
) -> Array:
    """(m, slots) The wanted leads of the outcomes that could have a discovery.

    The tests can only raise a p-value, so a lead whose q-value is beyond the early stop stays so.
    """
    is_wanted = (statistics != 0) & pairs[leads, jnp.arange(len(leads))[:, None]]
    log_p = jnp.where(is_wanted, log_p_value(statistics), jnp.inf)
    ordered = jnp.sort(log_p.ravel())
    count = jnp.minimum(pairs.sum(axis=0), tests).sum()
    passes = ordered + jnp.log(count / jnp.arange(1, len(ordered) + 1)) <= log_stop_p
    bound = jnp.max(ordered, where=passes, initial=-jnp.inf)
    return is_wanted & jnp.any((log_p <= bound) | (log_stop_p >= 0), axis=1, keepdims=True)


@program(Work.CELLS)
def tabulate(
    scan: Scan, leads: Leads, narrow: dict[str, Array], pairs: Array, tests: Array, varies: Array
) -> dict[str, Any]:
    """``narrow`` has each outcome's findings by slot, and ``varies`` is for covariates and Y.

    A lead keeps the larger of its p-values, from the mixed model and from its narrow table.
    """
    (p, m), slots = pairs.shape, leads.columns.shape[1]
    is_tested = narrow["status"] != Status.NOT_TESTED
    places = jnp.where(is_tested, leads.columns, p), jnp.arange(m)[:, None]

    def spread(by_slot: Array, others: Any = 0) -> Array:
        table = jnp.broadcast_to(others, (p, m)).astype(by_slot.dtype)
        return table.at[places].set(by_slot, mode="drop")

    def by_column(name: str) -> Array:
        shared = jnp.broadcast_to(p + jnp.arange(len(varies) - m), (m, len(varies) - m))
        own = (
            jnp.where(leads.columns < 0, p + len(varies), leads.columns),
            shared,
            p + len(varies) + jnp.where(leads.outcomes < 0, 0, leads.outcomes - m),
        )
        blank = jnp.zeros(p + len(varies), narrow[name].dtype)
        return blank.at[jnp.hstack(own)].max(narrow[name], mode="drop")

    has_test = scan.varies & varies[-m:]
    status = jnp.select([~pairs, ~has_test], [Status.NOT_TESTED, Status.CONSTANT], Status.OK)
    mixed, z = log_p_value(leads.statistics), narrow["statistics"]
    has_answer = narrow["status"] == Status.OK
    sources, leading = narrow["confounders"], leads.columns[:, None]
    confounders = jnp.take_along_axis(leading, sources.clip(0, slots - 1), axis=2)
    confounders = jnp.where(sources >= slots, sources - slots + p, confounders)
    return {name: spread(narrow[name]) for name in _ESTIMATES} | {
        "log_p_values": spread(jnp.maximum(narrow["log_p_values"], mixed)),
        "total_log_p_values": spread(jnp.maximum(narrow["total_log_p_values"], mixed)),
        "statistics": spread(jnp.sign(z) * jnp.minimum(jnp.abs(z), jnp.abs(leads.statistics))),
        "marginal_log_p_values": jnp.where(status == Status.OK, scan.marginal_log_p, 0),
        "status": spread(narrow["status"], status),
        "rows": scan.rows,
        "column_status": jnp.where(
            jnp.append(scan.varies.any(axis=1), varies), Status.OK, Status.CONSTANT
        ),
        **{name: by_column(name) for name in ("scales", "has_curves", "has_products")},
        "lacks_terms": narrow["lacks_terms"].any(),
        **dict.fromkeys(("traces", "conditioning_sets", "mediators", "confounders")),
        "selection": Selection(
            leads=jnp.where(is_tested, leads.columns, -1),
            outcomes=leads.outcomes,
            sets=narrow["conditioning_sets"],
            mediators=narrow["mediators"],
            confounders=jnp.where(has_answer[..., None] & (sources >= 0), confounders, -1),
            members=leads.members.T,
            scores=leads.scores.T,
            tests=jnp.minimum(jnp.sum(status == Status.OK, axis=0), tests),
        ),
    }
