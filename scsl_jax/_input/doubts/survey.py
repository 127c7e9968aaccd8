"""Every doubt that can be raised before an analysis."""

from collections.abc import Mapping, Sequence

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.doubts.cells import warn_of_odd_cells
from scsl_jax._input.doubts.derived import warn_of_derived_outcomes
from scsl_jax._input.doubts.repeats import warn_of_repeated_index, warn_of_repeated_rows
from scsl_jax._input.tables import Table


def warn_of_doubts(
    tables: Mapping[str, Table], numbers: Mapping[str, tuple[Sequence[Column], np.ndarray]]
) -> None:
    """``numbers`` holds each table's columns and (n, k) values, the earliest tier first."""
    warn_of_odd_cells(list(numbers.values()))
    warn_of_repeated_index(tables)
    warn_of_repeated_rows([values for _, values in numbers.values()])
    tiers = [part for argument, part in numbers.items() if argument != "covariates"]
    for t in range(1, len(tiers)):
        warn_of_derived_outcomes(*tiers[t], [values for _, values in tiers[:t]])
