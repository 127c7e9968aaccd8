"""Every doubt that can be raised before an analysis."""

from collections.abc import Mapping, Sequence

import numpy as np

from scsl_jax._core.columns.data import Events
from scsl_jax._input.columns import Column
from scsl_jax._input.doubts.cells import warn_of_odd_cells
from scsl_jax._input.doubts.composition import warn_of_composition
from scsl_jax._input.doubts.dependence import warn_of_dependent_rows
from scsl_jax._input.doubts.derived import warn_of_derived_outcomes
from scsl_jax._input.doubts.follow_up import warn_of_hindsight, warn_of_other_origins
from scsl_jax._input.doubts.labels import warn_of_numbered_labels
from scsl_jax._input.doubts.repeats import warn_of_repeated_labels, warn_of_repeated_rows
from scsl_jax._input.doubts.undeclared import find_undeclared, warn_of_undeclared
from scsl_jax._input.doubts.unmeasured import warn_of_unmeasured
from scsl_jax._input.events.declaration import Event
from scsl_jax._input.tables import Table


def warn_of_doubts(
    tables: Mapping[str, Table],
    numbers: Mapping[str, tuple[Sequence[Column], np.ndarray, Events | None]],
    declared: Sequence[Event],
    *,
    is_clustered: bool = False,
) -> None:
    """``numbers`` holds each table's columns, (n, k) values and events, the earliest tier first."""
    warn_of_odd_cells([part[:2] for part in numbers.values()])
    if not is_clustered:
        warn_of_repeated_labels(tables, numbers["covariates"][0] if "covariates" in numbers else ())
        warn_of_repeated_rows([values for _, values, _ in numbers.values()])
    tiers = [part for argument, part in numbers.items() if argument != "covariates"]
    covariates = numbers["covariates"][:2] if "covariates" in numbers else None
    if covariates:
        warn_of_numbered_labels(*covariates, tiers[-1][1])
        warn_of_unmeasured(tiers[0][:2], covariates)
    warn_of_composition(*tiers[0][:2], is_first=True)
    if not is_clustered:
        warn_of_dependent_rows(tiers[0][:2], tiers[-1][:2], covariates)
    names = {column.source for columns, *_ in numbers.values() for column in columns}
    for t, (columns, values, events) in enumerate(tiers[1:], 1):
        undeclared = find_undeclared(columns, values, names)
        warn_of_undeclared(undeclared, declared, is_last=t == len(tiers) - 1)
        if events:
            warn_of_other_origins(columns, values, events)
            warn_of_hindsight(columns, values, events)
        if events or undeclared:
            # Censored times follow each other, and their statuses, without being derived.
            timed = {name for event in undeclared for name in event.columns}
            plain = [k for k, c in enumerate(columns) if c.kind != "event" and c.name not in timed]
            columns, values = [columns[k] for k in plain], values[:, plain]
        if parts := set(warn_of_composition(columns, values, is_first=False)):
            # Shares determine one another too, but to drop one of them mends nothing.
            free = [k for k in range(len(columns)) if k not in parts]
            columns, values = [columns[k] for k in free], values[:, free]
        warn_of_derived_outcomes(columns, values, [earlier for _, earlier, _ in tiers[:t]])
