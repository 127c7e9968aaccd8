"""A Parquet file, by pyarrow."""

from typing import IO, Any

import pandas as pd

from scsl_jax._input.files.source import check_shape, check_size, damage_refused


def read_parquet(file: IO[bytes]) -> pd.DataFrame:
    import pyarrow.parquet

    with damage_refused("a Parquet file"):
        stored = pyarrow.parquet.ParquetFile(file)
        _check_unpacked_size(stored)
        table = stored.read()
        table.validate(full=True)  # or damaged text fails only when it is first looked at
        frame = table.to_pandas()
        for name, column in zip(table.column_names, table.columns, strict=True):
            # Beside a gap, integers would become floats, and long ids lose their last digits.
            if pyarrow.types.is_integer(column.type) and column.null_count and name in frame:
                numbers = column.fill_null(0).to_numpy().copy()
                frame[name] = pd.arrays.IntegerArray(numbers, column.is_null().to_numpy())
        return frame


def _check_unpacked_size(stored: Any) -> None:
    """The file's own figure counts a text that repeats only once, so texts are gone through."""
    from pyarrow import types

    about = stored.metadata
    check_shape(about.num_rows, about.num_columns)
    check_size(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
    may_swell = [
        field.name
        for field in stored.schema_arrow
        if not (types.is_primitive(field.type) or types.is_dictionary(field.type))
    ]
    size = 0
    for batch in stored.iter_batches(4096, columns=may_swell) if may_swell else ():
        check_size(size := size + batch.nbytes)
