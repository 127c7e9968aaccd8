"""One analysis in each stratum, with one FDR step over all."""

import hashlib
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh

from scsl_jax._core.columns.data import Inputs, rows_needed
from scsl_jax._core.config import Config
from scsl_jax._core.status import Status
from scsl_jax._device.engine import analyse
from scsl_jax._input.absorption import absorbed_levels
from scsl_jax._input.advice import FEWER_COLUMNS
from scsl_jax._input.clusters import (
    cluster_table,
    count_clusters,
    read_clusters,
    require_enough_clusters,
    without_lone_clusters,
)
from scsl_jax._input.columns import tidy_labels
from scsl_jax._input.dataset import assemble, count_events, main_tables, read_blocks
from scsl_jax._input.events.declaration import EventColumns, declared_events
from scsl_jax._input.genotypes import Genotypes
from scsl_jax._input.holding import as_used
from scsl_jax._input.missing import usable_rows
from scsl_jax._input.tables import Table, align, as_table
from scsl_jax._input.words import tidy
from scsl_jax._results.origin import keeps_origin
from scsl_jax._results.pooled import PooledResult
from scsl_jax._results.result import make_result, untested_result
from scsl_jax._run.arguments import check_config, check_key, check_pairs, subfolder
from scsl_jax._run.masked import warn_of_masked_edges
from scsl_jax._run.single import DEFAULTS
from scsl_jax._run.untestable import warn_of_untestable
from scsl_jax._support.atomic import FilePath
from scsl_jax._support.messages import counted, listed, warn
from scsl_jax._support.tracing import is_traced


@keeps_origin
def run_stratified(
    key: Array,
    X: Any,
    Y: Any,
    strata: Any,
    cfg: Config = DEFAULTS,
    *,
    covariates: Any = None,
    events: EventColumns | None = None,
    clusters: Any = None,
    pairs: Any = None,
    progress: bool | None = None,
    mesh: Mesh | None = None,
    checkpoint: FilePath | None = None,
) -> PooledResult:
    """Run ``run_scsl`` within each stratum, and control the FDR over all strata together.

    ``strata`` holds one label for each row; the other arguments are those of ``run_scsl``.
    A stratum with too few rows is named in a warning, and its pairs have the status
    ``TOO_FEW_ROWS``. All strata share one compiled program.
    """
    key = check_key(key)
    check_config(cfg)
    if is_traced(key, X, Y, strata, covariates, clusters, pairs):
        raise TypeError("run_stratified cannot be traced, since the data decide its shapes.")
    groups = {"strata": as_table(strata, "strata", "")} | cluster_table(clusters, cfg)
    tables = align(main_tables(X, Y, covariates, cfg) | groups)
    strata, codes = tables.pop("strata"), read_clusters(tables.pop("clusters", None))
    declared = declared_events(events, tables, cfg)
    blocks = read_blocks(tables, declared, is_clustered=codes is not None)
    stratum_codes, labels = _read_strata(strata)
    largest = int(np.bincount(stratum_codes + 1, minlength=2)[1:].max())
    dataset = assemble(
        [blocks["X"]], blocks["Y"], blocks.get("covariates"), codes, cfg, most_rows=largest
    )
    cfg = as_used(cfg, dataset.inputs)
    mask = check_pairs(pairs, dataset.layout)
    members = _members(stratum_codes, labels, usable_rows(dataset.inputs, cfg.missing), cfg.missing)
    spent = {label: absorbed_levels(dataset.inputs, rows) for label, rows in members.items()}
    testable = _large_enough(members, spent, rows_needed(dataset.width))
    size = max(len(members[label]) for label in testable)

    def inputs_of(label: Hashable) -> Inputs:
        return without_lone_clusters(_padded(dataset.inputs, members[label], size), cfg.missing)

    if codes is not None:  # refuse before any stratum has run
        for label in testable:
            require_enough_clusters(inputs_of(label), cfg.missing, f"Stratum {label!r}: ")

    status = np.where(mask, Status.TOO_FEW_ROWS, Status.NOT_TESTED)
    results = dict.fromkeys(members, untested_result(status, dataset.layout, cfg))
    analyses = {}
    for label in testable:
        # Keyed by the label, a stratum's draws do not depend on which others there are.
        digest = hashlib.sha256(repr(label).encode()).hexdigest()
        inputs = inputs_of(label)
        stratum, where = dataset._replace(inputs=inputs), f"Stratum {label!r}: "
        count_events(stratum, cfg, where)
        edges = analyse(
            jax.random.fold_in(key, int(digest[:7], 16)),
            stratum,
            mask,
            cfg,
            progress=progress,
            mesh=mesh,
            checkpoint=subfolder(checkpoint, f"stratum-{digest[:16]}"),
            label=tidy(label),
        )
        edges["clusters"] = count_clusters(inputs, cfg.missing)
        results[label] = make_result(edges, dataset.layout, cfg)
        warn_of_masked_edges(inputs, results[label], where)
        analyses[f"in {label!r}, "] = dataset.layout, edges
    warn_of_untestable(analyses)
    return PooledResult("stratum", results)


def _read_strata(strata: Table) -> tuple[np.ndarray, list[Hashable]]:
    """Each row's place among the sorted labels, or −1."""
    import pandas as pd

    if len(strata.names) != 1:
        raise ValueError(f"strata must be one column of labels, not {len(strata.names)} columns.")
    column = tidy_labels(strata.names[0], pd.DataFrame(strata.cells).iloc[:, 0])
    codes, found = pd.factorize(column, sort=True)
    # Arrays are read as floats, but a stratum 2 should stay 2.
    return codes, [int(v) if isinstance(v, float) and v.is_integer() else v for v in found.tolist()]


def _members(
    codes: np.ndarray, labels: list[Hashable], usable: np.ndarray, missing: str
) -> dict[Hashable, np.ndarray]:
    """The usable rows of each stratum."""
    if unlabelled := (usable & (codes < 0)).sum():
        if missing == "error":
            raise ValueError(f"strata has no label for {counted(unlabelled, 'row')}.")
        warn(f"Dropped {counted(unlabelled, 'row')} with no stratum.")
    return {label: np.flatnonzero(usable & (codes == code)) for code, label in enumerate(labels)}


def _large_enough(
    members: dict[Hashable, np.ndarray], spent: dict[Hashable, int], needed: int
) -> list[Hashable]:
    """``spent`` are each stratum's rows that go to the levels of an absorbed covariate."""
    left = {label: len(rows) - spent[label] for label, rows in members.items()}
    small = {label: rows for label, rows in left.items() if rows < needed}
    usable = "usable rows" + (" (less one for each absorbed level)" if any(spent.values()) else "")
    if len(small) == len(members):
        raise ValueError(
            f"No stratum has the {needed:,} {usable} that these columns need: the largest has "
            f"{max(small.values(), default=0):,}. Merge strata, and give the old ones as a "
            f"covariate. {FEWER_COLUMNS}"
        )
    if small:
        sizes = listed(f"{label!r} ({rows:,})" for label, rows in small.items())
        warn(f"Strata with fewer than {needed:,} {usable} are too small to test: {sizes}.")
    return [label for label in members if label not in small]


def _padded(inputs: Inputs, rows: np.ndarray, size: int) -> Inputs:
    """Some rows, and then empty ones up to ``size``: one shape means one compilation."""

    def take(table: np.ndarray, fill: float = np.nan) -> np.ndarray:
        return np.pad(table[rows], ((0, size - len(rows)), (0, 0)), constant_values=fill)

    if events := inputs.events:
        events = events._replace(status=take(events.status, 0), entry=take(events.entry, -np.inf))
    if (clusters := inputs.clusters) is not None:  # the empty rows make no cluster of their own
        clusters = np.pad(clusters[rows], (0, size - len(rows)), "edge")
    is_lazy, y, covariates = isinstance(inputs.x, Genotypes), *map(take, inputs[1:3])
    x = inputs.x.take_rows(np.resize(rows, size)) if is_lazy else take(inputs.x)
    return inputs._replace(x=x, y=y, covariates=covariates, events=events, clusters=clusters)
