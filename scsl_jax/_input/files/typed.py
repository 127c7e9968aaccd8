"""Parquet and Stata files, whose columns have their types already."""

from contextlib import suppress
from typing import IO

import pandas as pd

from scsl_jax._input.files.source import check_shape, check_size, damage_refused


def is_stata(start: bytes) -> bool:
    """Since release 117 there is a tag. Before: the release, the byte order, then 1 and 0."""
    return start.startswith(b"<stata_dta>") or (
        start[1:4] in (b"\1\1\0", b"\2\1\0") and 104 <= start[0] <= 115
    )


def read_parquet(file: IO[bytes]) -> pd.DataFrame:
    import pyarrow.parquet

    with damage_refused("a Parquet file"):
        about = pyarrow.parquet.read_metadata(file)
        check_shape(about.num_rows, about.num_columns)
        check_size(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
        table = pyarrow.parquet.read_table(file)
        table.validate(full=True)  # or damaged text fails only when it is first looked at
        return table.to_pandas()


def read_stata(file: IO[bytes]) -> pd.DataFrame:
    """A column comes as its labels if all its values have one, and otherwise as numbers."""
    with damage_refused("a Stata file"):
        frame = pd.read_stata(file, convert_categoricals=False)
        file.seek(0)
        with suppress(ValueError):  # two values share a label
            for name, column in pd.read_stata(file).select_dtypes("category").items():
                if all(isinstance(label, str) for label in column.cat.categories):
                    frame[name] = column
    return frame
