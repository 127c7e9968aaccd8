"""Whatever holds a user's data, as arrays or pandas frames with their rows lined up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from scsl_jax._input.genotypes import LOCI, Genotypes, Loci
from scsl_jax._support.messages import quoted
from scsl_jax._support.tracing import is_traced

if TYPE_CHECKING:
    import pandas as pd

_MANY_CELLS = 2**28  # as float64 they would take 2 GiB, and each of several copies again


class Table(NamedTuple):
    """One argument of a ``run_`` function."""

    names: list[str]
    cells: Any
    """A matrix of numbers, possibly traced, a pandas frame, or genotypes."""
    labels: pd.Index | None
    """The index of its rows, if the user's object had one."""
    by_position: bool
    """Whether any column came without an index, and so can be matched only by position."""
    loci: Loci | None = None


def as_causes(data: Any, argument: str, prefix: str, hold: str) -> Table:
    """Like ``as_table``, but a great many small integers stay as they are."""
    dtypes = set(data.dtypes) if hasattr(data, "iloc") and data.ndim == 2 else set()
    dtypes = {data.dtype} if type(data) is np.ndarray and data.ndim == 2 else dtypes
    if len(dtypes) == 1 and dtypes <= {np.dtype(np.int8), np.dtype(bool)} and hold != "all":
        rows, columns = data.shape
        if hold == "selected" or columns >= rows or (data.size > _MANY_CELLS and columns > 1000):
            table = as_table(data if hasattr(data, "iloc") else data[:0], argument, prefix)
            return table._replace(cells=Genotypes.of(np.asarray(data), table.names))
    table = as_table(data, argument, prefix)
    if isinstance(table.cells, Genotypes) and hold == "all":
        return table._replace(cells=table.cells.to_frame())
    return table


def as_table(data: Any, argument: str, prefix: str) -> Table:
    """Take a frame, a series, a dict of columns or an array. Unnamed columns get ``prefix``."""
    if isinstance(data, Mapping):
        return _from_columns(data, argument, prefix)
    if type(data).__module__.startswith("bed_reader."):
        from scsl_jax._input.files.bed import from_open_bed

        data = from_open_bed(data)
        return Table(list(data.names), data, data.samples, by_position=False, loci=data.loci)
    if isinstance(data, Genotypes):
        return Table(list(data.names), data, None, by_position=True, loci=data.loci)
    cells, index = _cells_and_index(data, argument)
    names = column_names(list(getattr(cells, "columns", range(cells.shape[1]))), argument, prefix)
    loci = getattr(cells, "attrs", {}).get(LOCI)
    return Table(names, cells, index, index is None, loci if isinstance(loci, Loci) else None)


def align(tables: Mapping[str, Table]) -> dict[str, Table]:
    """Put all tables in one row order: by index where they have one, or else by position."""
    indexes = {argument: t.labels for argument, t in tables.items() if t.labels is not None}
    lengths = {argument: len(table.cells) for argument, table in tables.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{argument} has {length:,}" for argument, length in lengths.items())
        raise ValueError(
            f"The tables must have the same number of rows, but {counts}. "
            "Give each as whole columns, not names, with a row for every subject."
        )

    aligned = dict(tables)
    leader = next(iter(indexes), "")
    for argument, index in indexes.items():
        if index.equals(indexes[leader]):
            continue
        order = _matching_order(indexes[leader], index, f"{leader} and {argument}")
        if unlabelled := [name for name, table in tables.items() if table.by_position]:
            raise ValueError(
                f"{leader} and {argument} have their rows in different orders, and {unlabelled[0]} "
                "has columns with no index. Give them one, or sort the tables alike."
            )
        table = tables[argument]
        take = getattr(table.cells, "take_rows", None) or table.cells.take
        aligned[argument] = table._replace(cells=take(order), labels=indexes[leader])
    return aligned


def _matching_order(wanted: pd.Index, index: pd.Index, both: str) -> np.ndarray:
    remedy = (
        "Give them the same labels, as X.align(Y, join='inner', axis=0) does, or, if their rows "
        "match by position, remove the labels."
    )
    if repeated := [*wanted[wanted.duplicated()], *index[index.duplicated()]]:
        raise ValueError(
            f"The indexes of {both} differ, and repeat labels such as {quoted(repeated[:1])}, so "
            f"their rows cannot be matched. {remedy}"
        )
    position = {label: row for row, label in enumerate(index)}
    if unmatched := [label for label in wanted if label not in position]:
        raise ValueError(
            f"The indexes of {both} do not match: only the first has {quoted(unmatched, 3)}. "
            + remedy
        )
    return np.array([position[label] for label in wanted])


def column_names(labels: list[Any], argument: str, prefix: str) -> list[str]:
    """Labels as distinct text. Those that only count the columns get ``prefix``."""
    unnamed = labels == list(range(len(labels)))
    names = [f"{prefix}{label}" if unnamed else str(label) for label in labels]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{argument} repeats column names: {quoted(repeated)}. Rename them.")
    return names


def _cells_and_index(data: Any, argument: str) -> tuple[Any, pd.Index | None]:
    if isinstance(data, np.ndarray | jax.Array) and _holds_real_numbers(data):
        if is_traced(data):
            return _as_matrix(jnp.asarray(data, float), argument), None
        numbers = np.ma.filled(np.ma.asarray(data).astype(float), np.nan)
        return _as_matrix(np.asarray(numbers), argument), None

    import narwhals as nw
    import pandas as pd

    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(data), data.index
    if isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.DataFrame(pd.Series(data)), None
    if getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data), None

    frame = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.Series | nw.DataFrame):
        columns = [frame] if isinstance(frame, nw.Series) else frame.iter_columns()
        return pd.DataFrame({column.name or 0: _to_pandas(column) for column in columns}), None

    if not isinstance(data, list | tuple) and not hasattr(data, "__array__"):
        raise TypeError(
            f"{argument} must be a data frame or a dense array, not {type(data).__name__}. "
            "Pass the values themselves, and not a name or a path."
        )
    cells = np.asarray(data, object if isinstance(data, list | tuple) else None)
    return pd.DataFrame(_as_matrix(cells, argument)).infer_objects(), None


def _from_columns(columns: Mapping[Any, Any], argument: str, prefix: str) -> Table:
    import pandas as pd

    named = {f"{argument}[{name!r}]": column for name, column in columns.items()}
    # pandas alone would join indexes that do not match, and put plain columns in the joined order.
    tables = align({name: as_table(column, name, "") for name, column in named.items()})
    if wide := [name for name, table in tables.items() if len(table.names) != 1]:
        raise ValueError(f"{wide[0]} is a table. Give each of its columns an entry.")
    names = column_names(list(columns), argument, prefix)
    if is_traced(list(columns.values())):
        cells = jnp.hstack([jnp.asarray(table.cells, float) for table in tables.values()])
        return Table(names, cells, None, by_position=True)
    index = next((table.labels for table in tables.values() if table.labels is not None), None)
    by_position = any(table.by_position for table in tables.values())
    return Table(names, pd.DataFrame(columns, index=index), index, by_position)


def _holds_real_numbers(array: Any) -> bool:
    return array.dtype == bool or any(
        jnp.issubdtype(array.dtype, kind) for kind in (jnp.integer, jnp.floating)
    )


def _as_matrix(array: Any, argument: str) -> Any:
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{argument} must have the shape (rows, columns) or (rows,), not {array.shape}."
        )
    return array[:, None] if array.ndim == 1 else array


def _to_pandas(column: Any) -> pd.Series:
    """A narwhals series, by a route that needs no pyarrow."""
    import narwhals as nw
    import pandas as pd

    if column.dtype.is_integer() and column.null_count():  # as floats, an id would pass for a value
        gaps = column.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), gaps))
    if column.dtype.is_numeric():
        return pd.Series(column.to_numpy())
    series = pd.Series(column.to_list(), dtype=object)
    if isinstance(column.dtype, nw.Enum):
        return series.astype(pd.CategoricalDtype(column.dtype.categories, ordered=True))
    return series.astype("category") if column.dtype == nw.Categorical else series
