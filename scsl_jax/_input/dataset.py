"""From a user's tables to the arrays that the core takes, with every check on the way."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from scsl_jax._core.columns.data import Events, Inputs, rows_needed
from scsl_jax._core.config import Config
from scsl_jax._input.absorption import absorb_largest, absorbed_levels, absorbed_place
from scsl_jax._input.advice import FEWER_COLUMNS
from scsl_jax._input.clusters import (
    cluster_table,
    read_clusters,
    require_enough_clusters,
    without_lone_clusters,
)
from scsl_jax._input.columns import Column, Encoded, encode, encode_covariate
from scsl_jax._input.doubts.follow_up import warn_of_few_events
from scsl_jax._input.doubts.survey import warn_of_doubts
from scsl_jax._input.events.declaration import Event, declared_events, last_tier
from scsl_jax._input.events.outcomes import read_events
from scsl_jax._input.genotypes import NO_CALL, Genotypes
from scsl_jax._input.holding import narrow_rows, selects
from scsl_jax._input.ids import USE_AS_ID
from scsl_jax._input.missing import check_gaps, usable_rows
from scsl_jax._input.tables import Table, align, as_causes, as_table
from scsl_jax._support.messages import quoted
from scsl_jax._support.tracing import is_traced

_SURVEYED = 200  # columns of a wide X, among which the faults of a whole table will show


class Block(NamedTuple):
    """A table as numbers: (n, k) values."""

    columns: tuple[Column, ...]
    values: Any
    events: Events | None = None


class Layout(NamedTuple):
    """What the columns of an analysis are. Hashable, so that it can be a pytree's static part."""

    x: tuple[Column, ...]
    covariates: tuple[Column, ...]
    y: tuple[Column, ...]


class Dataset(NamedTuple):
    """Validated input."""

    inputs: Inputs
    layout: Layout

    @property
    def width(self) -> int:
        """How many columns a regression may have."""
        if self.inputs.is_wide:
            return narrow_rows(self.inputs) - rows_needed(0)
        return sum(part.shape[1] for part in self.inputs[:3])


def read_dataset(
    X: Any, Y: Any, covariates: Any, cfg: Config, events: Any = None, clusters: Any = None
) -> Dataset:
    """Read and check the tables of one analysis."""
    tables = align(main_tables(X, Y, covariates, cfg) | cluster_table(clusters, cfg))
    codes = read_clusters(tables.pop("clusters", None))
    declared = declared_events(events, tables, cfg)
    blocks = read_blocks(tables, declared, is_clustered=codes is not None)
    dataset = assemble([blocks["X"]], blocks["Y"], blocks.get("covariates"), codes, cfg)
    require_enough_rows(dataset, cfg)
    return dataset


def main_tables(X: Any, Y: Any, covariates: Any, cfg: Config) -> dict[str, Table]:
    """The usual three arguments, by name."""
    tables = {"X": as_causes(X, "X", "X", cfg.hold), "Y": as_table(Y, "Y", "Y")}
    return tables | covariate_table(covariates)


def covariate_table(covariates: Any) -> dict[str, Table]:
    """The covariates by name, or nothing if there are none."""
    table = None if covariates is None else as_table(covariates, "covariates", "Z")
    return {"covariates": table} if table and table.names else {}


def read_blocks(
    tables: Mapping[str, Table], events: Sequence[Event] = (), *, is_clustered: bool = False
) -> dict[str, Block]:
    """Turn aligned tables into numbers. Any events are in the last tier."""
    owners: dict[str, str] = {}
    for argument, table in tables.items():
        if 0 in table.cells.shape:
            raise ValueError(f"{argument} is empty: its shape is {table.cells.shape}.")
        if shared := [name for name in table.names if name in owners]:
            raise ValueError(
                f"{owners[shared[0]]} and {argument} share columns: {quoted(shared)}. "
                "Keep each on one side only. " + USE_AS_ID
            )
        owners |= dict.fromkeys(table.names, argument)

    blocks = {
        argument: _read_with_events(table, argument, events)
        if events and argument == last_tier(tables)
        else _read_block(table, argument)
        for argument, table in tables.items()
    }
    names = Counter(column.name for block in blocks.values() for column in block.columns)
    if clashes := [name for name, count in names.items() if count > 1]:
        raise ValueError(f"{quoted(clashes)} names both a column and a level. Rename the column.")
    if not is_traced([block.values for block in blocks.values()]):
        surveyed = {argument: _surveyed(block) for argument, block in blocks.items()}
        warn_of_doubts(tables, surveyed, events, is_clustered=is_clustered)
    return blocks


def assemble(
    causes: Sequence[Block],
    y: Block,
    covariates: Block | None,
    clusters: Any,
    cfg: Config,
    where: str = "",
    most_rows: float = np.inf,
) -> Dataset:
    """Join blocks into one analysis, and apply ``cfg.hold`` and ``cfg.missing``.

    ``where`` opens its messages, and ``most_rows`` are those of its largest stratum.
    """
    x = _join(causes)
    z = covariates or Block((), np.empty((len(y.values), 0)))
    columns = *x.columns, *z.columns, *y.columns
    absorbed = absorbed_place(z.columns, cfg)
    inputs = Inputs(x.values, y.values, z.values, _groups(columns), y.events, clusters, absorbed)
    inputs = inputs._replace(is_wide=selects(inputs, cfg, where, most_rows))
    if not is_traced(inputs[:3]):
        missing, checked = cfg.missing, x
        if inputs.is_wide:
            missing = "error" if missing == "error" else "impute"
            checked = _with_gaps(x) if missing == "error" else _surveyed(x)
        parts = checked, z, y
        check_gaps([p.values for p in parts], sum((p.columns for p in parts), ()), missing, where)
    return Dataset(
        without_lone_clusters(inputs, cfg.missing), Layout(x.columns, z.columns, y.columns)
    )


def require_enough_rows(dataset: Dataset, cfg: Config, where: str = "") -> None:
    """Refuse data on which the p-values would not hold, and warn of too few events."""
    inputs = dataset.inputs
    usable = np.ones(len(inputs.x), bool) if is_traced(inputs) else usable_rows(inputs, cfg.missing)
    width = dataset.width + absorbed_levels(inputs, usable)
    rows, needed = usable.sum(), rows_needed(width)
    if rows < needed:
        can_select = not inputs.is_wide and rows >= narrow_rows(inputs) + width - dataset.width
        raise ValueError(
            f"{where}Too few rows: {rows:,} are usable, and valid p-values for {width:,} "
            f"columns (counting each level) need at least {needed:,}. "
            f"{FEWER_COLUMNS} Or get more rows." + ' Or set hold to "selected".' * bool(can_select)
        )
    require_enough_clusters(inputs, cfg.missing, where)
    count_events(dataset, cfg, where)


def count_events(dataset: Dataset, cfg: Config, where: str = "") -> None:
    """Warn of events that the usable rows seldom had."""
    inputs = dataset.inputs
    if inputs.events and not is_traced(inputs):
        names = [dataset.layout.y[place].name for place in inputs.events.places]
        counts = inputs.events.status[usable_rows(inputs, cfg.missing)].sum(axis=0)
        warn_of_few_events(names, counts, dataset.width, where)


def _surveyed(block: Block) -> Block:
    """All of a tall table, and a sample of a wide one, since some checks compare every two."""
    (rows, count), is_lazy = block.values.shape, isinstance(block.values, Genotypes)
    if block.events or not (is_lazy or count > max(rows - rows_needed(0), _SURVEYED)):
        return block
    size = min(count, _SURVEYED, max(rows // 8, 1))
    return _taken(block, np.arange(size) * count // size)


def _with_gaps(block: Block) -> Block:
    """The first columns that have any."""
    if not isinstance(block.values, Genotypes):
        return block
    for start in range(0, len(block.columns), _SURVEYED):
        cells = block.values.read(slice(start, start + _SURVEYED))
        if (np.isnan(cells) | (cells == NO_CALL)).any():
            break
    return _taken(block, start + np.arange(len(cells)))


def _taken(block: Block, places: np.ndarray) -> Block:
    columns, values = tuple(block.columns[j] for j in places), block.values
    if isinstance(values, Genotypes):
        return Block(columns, values.take_columns(places).to_frame().to_numpy(float))
    return Block(columns, values[:, places])


def _read_block(table: Table, argument: str) -> Block:
    block = _read_cells(table, argument)
    if not table.loci:
        return block
    loci = (table.loci.get(column.source, ("", 0)) for column in block.columns)
    located = (
        c._replace(chromosome=a, position=b) for c, (a, b) in zip(block.columns, loci, strict=True)
    )
    return block._replace(columns=tuple(located))


def _read_cells(table: Table, argument: str) -> Block:
    if isinstance(table.cells, Genotypes):
        if argument in ("X", "tier 0"):
            return Block(tuple(Column(name, name, "array") for name in table.names), table.cells)
        table = table._replace(cells=table.cells.to_frame())
    if hasattr(table.cells, "iloc"):
        named = zip(table.names, table.cells.items(), strict=True)
        read = encode_covariate if argument == "covariates" else encode
        parts = [part for name, (_, series) in named for part in read(name, series)]
        block = _stack(absorb_largest(parts))
    else:
        # Not inspected, so that a result has the same static part with and without jit.
        block = Block(tuple(Column(name, name, "array") for name in table.names), table.cells)
    if not is_traced(block.values) and (infinite := np.isinf(block.values).any(axis=0)).any():
        names = [block.columns[position].name for position in np.flatnonzero(infinite)]
        raise ValueError(
            f"{argument} has infinite values in {quoted(names)}. "
            "Make them finite, or NaN if they are missing."
        )
    return block


def _read_with_events(table: Table, argument: str, events: Sequence[Event]) -> Block:
    """Each event takes the place of its time column."""
    xp = jnp if is_traced(table.cells) else np
    outcomes = read_events(table, events)
    used = {name for event in events for name in event.columns}
    parts = [Encoded(outcome.column, outcome.time) for outcome in outcomes]
    if others := [place for place, name in enumerate(table.names) if name not in used]:
        cells = getattr(table.cells, "iloc", table.cells)[:, np.array(others)]
        rest = table._replace(names=[table.names[place] for place in others], cells=cells)
        columns, values, _ = _read_block(rest, argument)
        parts += map(Encoded, columns, values.T)

    position = {name: place for place, name in enumerate(table.names)}
    position |= {event.name: position[event.time] for event in events}
    parts.sort(key=lambda part: position[part.column.source])
    outcomes.sort(key=lambda outcome: position[outcome.column.source])
    columns = tuple(part.column for part in parts)
    return Block(
        columns,
        xp.stack([part.values for part in parts]).T,
        Events(
            tuple(place for place, column in enumerate(columns) if column.kind == "event"),
            xp.stack([outcome.status for outcome in outcomes], axis=1),
            xp.stack([outcome.entry for outcome in outcomes], axis=1),
        ),
    )


def _stack(parts: Sequence[Encoded]) -> Block:
    """In Fortran's order, so that each column is copied in one piece."""
    return Block(tuple(part.column for part in parts), np.stack([p.values for p in parts]).T)


def _join(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    if isinstance(first := blocks[0].values, Genotypes):
        blocks = [_taken(blocks[0], np.arange(first.shape[1])), *blocks[1:]]
    columns, values, _ = zip(*blocks, strict=True)
    return Block(sum(columns, ()), (jnp if is_traced(values) else np).concatenate(values, axis=1))


def _groups(columns: Sequence[Column]) -> np.ndarray | None:
    """The place of the first column from the same variable, if any variable has several."""
    first: dict[str, int] = {}
    groups = [first.setdefault(column.source, place) for place, column in enumerate(columns)]
    return np.array(groups) if len(first) < len(columns) else None
