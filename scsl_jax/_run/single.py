"""One analysis, from a user's tables to a result."""

from typing import Any

from jax import Array
from jax.sharding import Mesh

from scsl_jax._core.config import Config
from scsl_jax._device.engine import analyse
from scsl_jax._input.clusters import count_clusters
from scsl_jax._input.dataset import read_dataset
from scsl_jax._input.events.declaration import EventColumns
from scsl_jax._input.holding import as_used
from scsl_jax._results.origin import keeps_origin
from scsl_jax._results.result import Result, make_result
from scsl_jax._run.arguments import check_checkpoint, check_config, check_key, check_pairs
from scsl_jax._run.masked import warn_of_masked_edges
from scsl_jax._run.untestable import warn_of_untestable
from scsl_jax._support.atomic import FilePath

DEFAULTS = Config()


@keeps_origin
def run_scsl(
    key: Array,
    X: Any,
    Y: Any,
    cfg: Config = DEFAULTS,
    *,
    covariates: Any = None,
    events: EventColumns | None = None,
    clusters: Any = None,
    pairs: Any = None,
    progress: bool | None = None,
    mesh: Mesh | None = None,
    checkpoint: FilePath | None = None,
) -> Result:
    """Test every edge from the early variables X to the later outcomes Y.

    The p-value for "no edge X_j → Y_k" is the largest p-value of X_j ⟂ Y_k | X_-j, S over the
    sets S of other outcomes. Leiner, Manzo, Ramdas and Tansey (2025), CLeaR.

    On arrays this is a pure function: it works under ``jax.jit``, with ``cfg`` static, and under
    ``jax.vmap``. Traced values cannot be checked, so there rows with infinities count as missing.

    Args:
        key: A JAX random key. The same key gives the same result.
        X: (n, p) candidate causes: an array, a pandas or polars frame, or a single column.
        Y: (n, m) outcomes, which arise after X.
        cfg: The settings.
        covariates: (n, c) columns that are always conditioned on, and never tested.
        events: Times to events, as ``{"death": ("os_months", "os_status")}``. Two columns of Y,
            by name or position, become one outcome, in the place of the time. A third column
            is the time of entry.
        clusters: (n,) labels, such as patients or families. Rows with one label may depend on
            each other. Text or numbers, in any order; numbers under ``jit`` and ``vmap``.
        pairs: (p, m) booleans: test only these. The others stay out of the FDR count.
        progress: Whether to show a bar. By default, only in terminals and notebooks.
        mesh: Devices to spread the pairs over.
        checkpoint: A folder that keeps finished work, from which the same call resumes.

    Raises:
        ValueError: If the data cannot give valid p-values. The message names the remedy.
    """
    key = check_key(key)
    check_config(cfg)
    check_checkpoint(checkpoint)
    inputs, layout = dataset = read_dataset(X, Y, covariates, cfg, events, clusters)
    cfg = as_used(cfg, inputs)
    mask = check_pairs(pairs, layout)
    edges = analyse(key, dataset, mask, cfg, progress=progress, mesh=mesh, checkpoint=checkpoint)
    edges["clusters"] = count_clusters(inputs, cfg.missing)
    warn_of_untestable({"": (layout, edges)})
    result = make_result(edges, layout, cfg)
    warn_of_masked_edges(inputs, result)
    return result
