"""From the user's columns to the core's padded array, and from its findings back."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from scsl_jax._core.columns.data import Events, Inputs
from scsl_jax._core.columns.frame import Structure
from scsl_jax._core.columns.spells import FollowUp
from scsl_jax._core.numerics.grouping import Grouping
from scsl_jax._core.pipeline.stages import Diagnostics, Tests
from scsl_jax._device.padding import Size
from scsl_jax._support.tracing import is_traced

Edges = dict[str, Any]
"""The fields of ``Diagnostics`` and ``Tests``, for the user's own pairs and in the user's units."""

_BY_COLUMN = "column_status", "scales", "has_curves", "has_products"
_BY_SET = "conditioning_sets", "mediators"


class Columns(NamedTuple):
    """X, the covariates and Y, a row for each column."""

    values: Any
    spans: np.ndarray  # what each was divided by
    groups: np.ndarray
    tested: int  # how many are X
    size: Size
    structure: Structure = Structure()

    @property
    def has_gaps(self) -> bool:
        """Perhaps, if traced. Rows with no outcome at all are never used."""
        if is_traced(self.values):
            return True
        gaps = np.isnan(self.values)
        return bool(np.any(gaps.any(axis=0) & ~gaps[-self.size.outcomes :].all(axis=0)))

    @property
    def all_binary(self) -> bool:
        return not (is_traced(self.values) or np.any((self.values > 0) & (self.values < 1)))

    @property
    def has_levels(self) -> bool:
        return bool(np.any(self.groups != np.arange(len(self.groups))))


def gather(inputs: Inputs) -> Columns:
    y, follow_up = (
        (inputs.y, None) if inputs.events is None else _take_times(inputs.y, inputs.events)
    )
    covariates, batches = inputs.covariates, None
    if inputs.absorbed is not None:
        xp: Any = jnp if is_traced(covariates) else np
        codes, is_absorbed = (
            covariates[:, inputs.absorbed],
            np.arange(covariates.shape[1]) == inputs.absorbed,
        )
        batches = _grouping(xp.nan_to_num(codes, nan=-1))
        covariates = covariates * ~is_absorbed  # only its gaps stay
    structure = Structure(
        follow_up, None if inputs.clusters is None else _grouping(inputs.clusters), batches
    )
    parts, spans = zip(*map(rescale, (inputs.x, covariates, y)), strict=True)
    values = (jnp if is_traced(parts) else np).concatenate(parts)
    (count, rows), m = values.shape, inputs.y.shape[1]
    groups = np.arange(count) if inputs.groups is None else inputs.groups
    size = Size(rows, count - m, m)
    return Columns(values, np.concatenate(spans), groups, len(parts[0]), size, structure)


def _grouping(labels: Any) -> Grouping:
    """Numbered in the order of their first rows, so that their names change nothing."""
    xp: Any = jnp if is_traced(labels) else np
    fixed = {"size": len(labels)} if xp is jnp else {}
    _, first, codes = xp.unique(labels, return_index=True, return_inverse=True, **fixed)
    is_first = first[codes] == xp.arange(len(labels))
    codes = (xp.cumsum(is_first) - 1)[first[codes]].astype(np.int32)
    # Tables with about as many groups share their programs.
    return Grouping(
        codes, xp.zeros(len(labels) if fixed else 8 ** -(-len(first).bit_length() // 3), np.float32)
    )


def _take_times(y: Any, events: Events) -> tuple[Any, FollowUp]:
    """Y with nothing but each event's gaps in its column, and the events' follow-up."""
    traced, places = is_traced(y, events.status, events.entry), np.array(events.places, np.int32)
    xp: Any = jnp if traced else np
    y, entry = xp.asarray(y, float), xp.asarray(events.entry, float).T
    time, is_event = y[:, places].T, np.isin(np.arange(y.shape[1]), places)
    if not traced:
        # Dates are too far from 0 for float32.
        origin = np.fmin.reduce(time, axis=None, initial=np.inf)
        time, entry = time - origin, entry - origin
    status, dtype = xp.asarray(events.status).T > 0, jax.dtypes.canonicalize_dtype(float)
    gaps = xp.where(xp.isfinite(y), 0, xp.nan)
    return xp.where(is_event, gaps, y), FollowUp(
        xp.asarray(places), time.astype(dtype), status, entry.astype(dtype)
    )


def rescale(table: Any) -> tuple[Any, np.ndarray]:
    """Map concrete columns to [0, 1] in float64, before float32 loses a small spread far from 0."""
    if is_traced(table):
        return table.T.astype(float), np.ones(table.shape[1])
    table = np.asarray(table, np.float64)
    low = np.fmin.reduce(table, axis=0)
    span = np.fmax.reduce(table, axis=0) - low
    span = np.where(span > 0, span, 1)
    unit = np.empty(table.shape[::-1], jax.dtypes.canonicalize_dtype(float))
    np.divide(table - low, span, out=unit.T, casting="same_kind")
    return unit, span


def pack(
    columns: Columns, wanted: Any, size: Size, imputes: bool
) -> tuple[Any, np.ndarray, Any, Structure]:
    """The values, groups, wanted pairs and structure at a size. What is added is never used."""
    (rows, _, m), places = columns.size, _places(columns, size)
    values, xp = columns.values, jnp if is_traced(wanted) else np
    if size != columns.size:
        values = np.full((size.columns, size.rows), np.nan if imputes else 0, values.dtype)
        values[places, :rows], values[:, rows:] = columns.values, np.nan
    groups = np.arange(size.columns, dtype=np.int32)
    groups[places] = places[columns.groups]
    wanted = xp.pad(wanted, ((0, size.features - columns.tested), (0, size.outcomes - m)))
    if size.rows == rows:
        return values, groups, wanted, columns.structure

    def padded(table: Any) -> Any:
        return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, size.rows - rows)])

    follow_up, *groupings = columns.structure
    follow_up = follow_up and FollowUp(follow_up.places, *map(padded, follow_up[1:]))
    clusters, batches = (g and g._replace(codes=padded(g.codes)) for g in groupings)
    return values, groups, wanted, Structure(follow_up, clusters, batches)


def unpack(diagnostics: Diagnostics, tests: Tests, columns: Columns, size: Size) -> Edges:
    edges = diagnostics._asdict() | tests._asdict()
    traced, p, m = is_traced(edges), columns.tested, columns.size.outcomes
    x_unit, y_unit = columns.spans[:p, None], columns.spans[-m:]
    units = dict.fromkeys(("effects", "total_effects", "total_errors"), y_unit / x_unit)
    units |= dict.fromkeys(("log_odds_ratios", "log_odds_errors"), 1 / x_unit)

    def own(name: str, table: Any) -> Any:
        if table is None or table.ndim == 0:
            return table
        if name in _BY_COLUMN:
            return table[_places(columns, size)]
        table = table[:p, :m, :m] if name in _BY_SET else table[:p, :m]
        return (table * units[name]).astype(table.dtype) if name in units else table

    if traced:
        return {name: own(name, table) for name, table in edges.items()}
    # In NumPy, since on the device each new shape would compile each slice.
    return jax.device_put({name: own(name, table) for name, table in jax.device_get(edges).items()})


def _places(columns: Columns, size: Size) -> np.ndarray:
    _, width, m = columns.size
    return np.r_[:width, size.features : size.features + m]
