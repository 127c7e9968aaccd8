"""The model frame: all columns, before any is given a role as response or regressor."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from scsl_jax._core.columns.data import Data, rows_needed
from scsl_jax._core.columns.spells import FollowUp, Spells, cut
from scsl_jax._core.families import BERNOULLI, GAUSSIAN, POISSON, Family
from scsl_jax._core.numerics.grouping import Grouping
from scsl_jax._core.numerics.hashing import scatter


class Scales(NamedTuple):
    """Each column's normal scores, and the piecewise linear map that leads to them."""

    scores: Array  # (columns, n)
    knots: Array  # (columns, knots) values in ``Frame.unit``
    knot_scores: Array
    is_chosen: Array  # (columns,) whether the scores stand in for the column


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Frame:
    """One row for each column of X, the covariates and Y, with every gap filled in."""

    unit: Array  # (columns, n) mapped to [0, 1]; 0 in unused rows
    values: Array  # (columns, n) standardised, on the scale that each is tested on
    scale: Array  # (columns,) how far the column as given moves with one unit of its values
    weights: Array  # (n,) 1 for a row that is used
    span: Array  # (columns,) the range as given; 0 for a column that is constant or set aside
    family: Family
    is_scarce: Array  # (columns,) set aside, as too rarely observed to impute
    groups: Array  # (columns,) the first level of the same categorical variable
    present: Array | None  # (columns, n) the cells that were observed, if there may be gaps
    scales: Scales | None  # if the columns may be rescaled
    spells: Spells | None  # if some outcomes are events
    clusters: Grouping | None
    batches: Grouping | None  # the levels of a covariate that has very many
    outcomes: int = field(metadata={"static": True})
    has_levels: bool = field(metadata={"static": True})

    @property
    def is_outcome(self) -> Array:
        return jnp.arange(len(self.span)) >= len(self.span) - self.outcomes

    def within(self, values: Array) -> Array:
        """Less the means of any batches."""
        return values if self.batches is None else self.batches.within(values, self.weights)


class Structure(NamedTuple):
    """What is known of the rows beside their cells."""

    follow_up: FollowUp | None = None
    clusters: Grouping | None = None
    batches: Grouping | None = None


def read(
    values: Array,
    groups: Array,
    outcomes: int,
    families: tuple[int, ...] = (GAUSSIAN, BERNOULLI),
    keep_gaps: bool = False,
    has_levels: bool = False,
) -> Frame:
    """From (columns, n) numbers. A gap drops its row, or else starts as its column's mean."""
    present = jnp.isfinite(values)
    used = present[-outcomes:].any(axis=0) if keep_gaps else present.all(axis=0)
    present &= used
    low = values.min(axis=1, where=present, initial=jnp.inf, keepdims=True)
    high = values.max(axis=1, where=present, initial=-jnp.inf, keepdims=True)
    varies = (high > low)[:, 0]
    is_scarce = jnp.zeros_like(varies)
    if keep_gaps:
        is_scarce = present.sum(axis=1) < _fewest_observed(used.sum(), varies.sum())
        varies &= ~is_scarce
    binary = varies & jnp.all((values == low) | (values == high), axis=1, where=present)
    # Mapping to [0, 1] keeps squares in range, and makes every coding of a binary alike.
    unit = jnp.where(present & varies[:, None], (values - low) / (high - low), 0)
    if keep_gaps:
        mean = unit.sum(axis=1) / jnp.maximum(present.sum(axis=1), 1)
        unit = jnp.where(used & ~present, mean[:, None], unit)
    frame = Frame(
        unit=unit,
        values=unit,
        scale=low,
        weights=used.astype(float),
        span=jnp.where(varies, (high - low)[:, 0], 0),
        family=replace(Family.of(binary), among=families),
        is_scarce=is_scarce,
        groups=groups,
        present=present if keep_gaps else None,
        scales=None,
        spells=None,
        clusters=None,
        batches=None,
        outcomes=outcomes,
        has_levels=has_levels,
    )
    return with_values(frame)


def with_structure(frame: Frame, structure: Structure) -> Frame:
    clusters, batches = (groups and groups.counting(frame.weights) for groups in structure[1:])
    frame = replace(frame, clusters=clusters, batches=batches)
    return frame if structure.follow_up is None else _with_events(frame, structure.follow_up)


def _with_events(frame: Frame, follow_up: FollowUp) -> Frame:
    """Cut the spells, and put each event's martingale residual in its column.

    That residual guides the search and the imputations. It is never a regressor in an exact test.
    """
    width = len(frame.span) - frame.outcomes
    spells, columns = cut(follow_up, frame.weights, width), width + follow_up.places
    if frame.batches is not None:
        seen, expected = (
            frame.batches.totals(spells.by_subject(v, len(frame.weights)))
            for v in (spells.counts, spells.exposure)
        )
        spells = spells._replace(rates=seen / jnp.maximum(expected, 1e-20))
    residuals = spells.by_subject(spells.counts - spells.exposure, len(frame.weights))
    varies = (jnp.abs(residuals).max(axis=1) > 1e-4) & ~frame.is_scarce[columns]
    frame = replace(
        frame,
        unit=frame.unit.at[columns].set(residuals * varies[:, None]),
        span=frame.span.at[columns].set(varies * 1.0),
        family=replace(frame.family, code=frame.family.code.at[columns].set(POISSON)),
        spells=spells,
    )
    return with_values(frame)


def _fewest_observed(rows: Array, columns: Array) -> Array:
    """A model fitted on r rows adds noise of about 2√n / r to every statistic that it touches."""
    enough = jnp.maximum(rows_needed(columns), jnp.minimum(4 * jnp.sqrt(rows), rows / 4))
    return jnp.minimum(enough, rows)


def standardise(values: Array, weights: Array) -> Array:
    """Mean 0 and variance 1 along the last axis, with 0 in unused rows and for a constant."""
    rows = jnp.maximum(weights.sum(), 1)
    centred = weights * (values - jnp.sum(weights * values, axis=-1, keepdims=True) / rows)
    variance = jnp.sum(centred**2, axis=-1, keepdims=True) / rows
    return centred * jnp.where(variance > 1e-12, jax.lax.rsqrt(variance), 0)


def with_values(frame: Frame) -> Frame:
    """Bring ``values`` and ``scale`` up to date with the cells and their scales."""
    values = frame.unit
    if frame.scales is not None:
        values = jnp.where(frame.scales.is_chosen[:, None], frame.scales.scores, values)
    values, rows = standardise(values, frame.weights), jnp.maximum(frame.weights.sum(), 1)
    scale = frame.span * jnp.sum(frame.unit * values, axis=1) / rows
    return replace(frame, values=values, scale=scale)


def counted_rows(frame: Frame, with_gaps: ArrayLike = False) -> Array:
    """(columns, n) Each row's weight in each column's own model, with or without imputed cells."""
    counted = jnp.broadcast_to(frame.weights, frame.unit.shape)
    if frame.has_levels:
        # A level is compared with the reference, so rows that hold a third level do not count.
        taken = jax.ops.segment_sum(frame.unit, frame.groups, len(counted))[frame.groups]
        counted *= taken - frame.unit < 0.5
    return counted if frame.present is None else counted * (frame.present | with_gaps)


def as_data(frame: Frame) -> Data:
    """What predictors read."""
    values, rows = frame.within(frame.values), jnp.arange(len(frame.weights))
    return Data(
        x=values[: -frame.outcomes].T,
        y=values[-frame.outcomes :].T,
        weights=frame.weights,
        binary=frame.family.is_discrete,
        scale=frame.scale,
        observed=counted_rows(frame, with_gaps=True) > 0 if frame.has_levels else None,
        fold=_split(rows if frame.clusters is None else frame.clusters.codes),
    )


def lattice(frame: Frame, units: Array) -> Array:
    """(columns,) In the given units, the first step of a column that is mostly at one end; or 0."""
    is_used = frame.weights > 0
    is_high = frame.unit.sum(axis=1, keepdims=True) > frame.weights.sum() / 2
    distance = jnp.where(is_high, 1 - frame.unit, frame.unit)
    is_sparse = jnp.sum(is_used & (distance == 0), axis=1) >= frame.weights.sum() / 2
    step = distance.min(axis=1, where=is_used & (distance > 0), initial=1)
    return jnp.where(is_sparse & (units > 0), step * frame.span / units, 0)


def _split(rows: Array) -> Array:
    """Deal each two neighbouring rows or clusters to different folds, blind to any sorting."""
    return (rows + (scatter(rows // 2, 1) > 0.5)) % 2
