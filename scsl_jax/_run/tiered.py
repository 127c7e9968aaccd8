"""Variables that arise in more than two waves."""

from collections.abc import Hashable, Sequence
from typing import Any

import jax
from jax import Array
from jax.sharding import Mesh

from scsl_jax._core.config import Config
from scsl_jax._device.engine import analyse
from scsl_jax._input.clusters import cluster_table, count_clusters, read_clusters
from scsl_jax._input.dataset import assemble, covariate_table, read_blocks, require_enough_rows
from scsl_jax._input.events.declaration import EventColumns, declared_events
from scsl_jax._input.holding import as_used
from scsl_jax._input.tables import align, as_causes, as_table
from scsl_jax._results.origin import keeps_origin
from scsl_jax._results.pooled import PooledResult
from scsl_jax._results.result import Result, make_result
from scsl_jax._run.arguments import check_config, check_key, check_pairs, subfolder
from scsl_jax._run.masked import warn_of_masked_edges
from scsl_jax._run.single import DEFAULTS
from scsl_jax._run.untestable import warn_of_untestable
from scsl_jax._support.atomic import FilePath


@keeps_origin
def run_tiered(
    key: Array,
    tiers: Sequence[Any],
    cfg: Config = DEFAULTS,
    *,
    covariates: Any = None,
    events: EventColumns | None = None,
    clusters: Any = None,
    progress: bool | None = None,
    mesh: Mesh | None = None,
    checkpoint: FilePath | None = None,
) -> PooledResult:
    """Test the edges into each tier from all earlier ones, and control the FDR over all.

    ``tiers`` is a list of tables with the same rows, earliest first. Each later tier is Y in
    turn, with all earlier tiers as X, so an effect that passes wholly through a middle tier is
    not an edge. Any ``events`` are columns of the last tier, where they are conditioned on each
    other in the order in which they happen. The other arguments are those of ``run_scsl``.
    """
    key = check_key(key)
    check_config(cfg)
    if not isinstance(tiers, list | tuple) or len(tiers) < 2:
        raise ValueError("tiers must be a list of at least two tables, earliest first.")
    tables = {
        f"tier {t}": as_table(tier, f"tier {t}", f"T{t}_") for t, tier in enumerate(tiers) if t
    }
    tables = {"tier 0": as_causes(tiers[0], "tier 0", "T0_", cfg.hold)} | tables
    aligned = align(tables | covariate_table(covariates) | cluster_table(clusters, cfg))
    codes = read_clusters(aligned.pop("clusters", None))
    declared = declared_events(events, aligned, cfg)
    blocks = read_blocks(aligned, declared, is_clustered=codes is not None)
    waves = [blocks[argument] for argument in tables]

    # Each analysis drops only its own incomplete rows: to select on a later tier would bias it.
    datasets = {}
    for t in range(1, len(waves)):
        where = f"Tier {t}: "
        datasets[t] = assemble(waves[:t], waves[t], blocks.get("covariates"), codes, cfg, where)
        require_enough_rows(datasets[t], cfg, where)

    results: dict[Hashable, Result] = {}
    analyses = {}
    for t, (inputs, layout) in datasets.items():
        own = as_used(cfg, inputs)
        edges = analyse(
            jax.random.fold_in(key, t),
            datasets[t],
            check_pairs(None, layout),
            own,
            progress=progress,
            mesh=mesh,
            checkpoint=subfolder(checkpoint, f"tier-{t}"),
            label=f"tier {t}",
        )
        edges["clusters"] = count_clusters(inputs, own.missing)
        results[t] = make_result(edges, layout, own)
        warn_of_masked_edges(inputs, results[t], f"Tier {t}: ")
        analyses[f"for tier {t}, "] = layout, edges
    warn_of_untestable(analyses)
    return PooledResult("tier", results)
