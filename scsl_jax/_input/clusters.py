"""What ``clusters=`` says: which rows may depend on each other."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from scsl_jax._core.columns.data import Inputs
from scsl_jax._core.config import Config
from scsl_jax._input.advice import FEWER_COLUMNS
from scsl_jax._input.missing import usable_rows
from scsl_jax._input.tables import Table, as_table
from scsl_jax._input.words import is_error, is_gap, tidy
from scsl_jax._support.messages import counted, warn
from scsl_jax._support.tracing import is_traced

FEWEST_CLUSTERS = 5
_FEW_CLUSTERS = 20


def require_mode_for_clusters(cfg: Config) -> None:
    unfit = {"refit=False": not cfg.refit, "sets='ordered'": cfg.sets == "ordered"}
    if settings := [setting for setting, is_set in unfit.items() if is_set]:
        raise ValueError(
            f"Clusters cannot be allowed for with {' or '.join(settings)}. Any predictor can do it "
            "with refit=True and sets='all', which are the defaults: use Config(), and not "
            "Config.paper() or --paper."
        )


def cluster_table(clusters: Any, cfg: Config) -> dict[str, Table]:
    """The labels by name, to be aligned with the other tables, or nothing if there are none."""
    if clusters is None:
        return {}
    require_mode_for_clusters(cfg)
    if isinstance(clusters, str | bytes):
        raise TypeError(
            "clusters takes a label for each row, and not a column's name. Pass the column itself, "
            f"as in clusters=table[{clusters!r}], and leave it out of X and Y."
        )
    table = as_table(clusters, "clusters", "")
    if len(table.names) != 1:
        raise ValueError(
            f"clusters must be one column of labels, not {len(table.names)} columns. If groups lie "
            "within others, as patients do in hospitals, give the larger."
        )
    if isinstance(clusters, np.ndarray | jax.Array) and clusters.dtype.kind in "iu":
        # As floats, long ids would run together.
        is_masked = isinstance(clusters, np.ma.MaskedArray)
        table = table if is_masked else table._replace(cells=clusters.reshape(-1, 1))
    return {"clusters": table}


def read_clusters(table: Table | None) -> Any:
    """(n,) Codes in the order of first rows, so that names change nothing. Traced labels stay."""
    if table is None:
        return None
    if is_traced(table.cells):
        return table.cells[:, 0]
    import pandas as pd

    cells = table.cells if hasattr(table.cells, "iloc") else pd.DataFrame(np.asarray(table.cells))
    try:
        codes, labels = cells.iloc[:, 0].factorize()
    except TypeError:
        raise ValueError("clusters holds lists or the like. Give each row one label.") from None
    texts = [None if is_gap(text) or is_error(text) else text for text in map(tidy, labels)]
    codes = np.append(pd.factorize(np.array(texts, object))[0], -1)[codes]
    if len(gaps := np.flatnonzero(codes < 0)):
        raise ValueError(
            f"clusters has no label for {counted(len(gaps), 'row')}, the first at position "
            f"{gaps[0]:,}. Give a row that stands alone a label of its own, or leave it out."
        )
    return codes.astype(np.int32)


def without_lone_clusters(inputs: Inputs, missing: str) -> Inputs:
    """If every cluster has one row, the rows are independent, and the plain program serves."""
    if inputs.clusters is None or is_traced(inputs.clusters):
        return inputs
    codes = inputs.clusters[_known_rows(inputs, missing)]
    return inputs._replace(clusters=None) if len(np.unique(codes)) == len(codes) else inputs


def count_clusters(inputs: Inputs, missing: str) -> Any:
    """How many clusters have a usable row, as an int32 scalar. 0 without clusters."""
    if inputs.clusters is None:
        return jax.device_put(np.int32(0))
    if not is_traced(inputs):
        codes = np.unique(inputs.clusters[usable_rows(inputs, missing)])
        return jax.device_put(np.int32(len(codes)))
    if missing == "impute":
        usable = jnp.isfinite(inputs.y).any(axis=1)
    else:
        usable = jnp.isfinite(jnp.hstack(inputs[:3])).all(axis=1)
    rows = len(usable)
    codes = jnp.unique(inputs.clusters, return_inverse=True, size=rows)[1]
    return jnp.zeros(rows, jnp.int32).at[codes].max(usable.astype(jnp.int32)).sum(dtype=jnp.int32)


def require_enough_clusters(inputs: Inputs, missing: str, where: str) -> None:
    """It is the clusters, and not the rows, that the tests count as independent."""
    if inputs.clusters is None or is_traced(inputs.clusters):
        return
    rows = _known_rows(inputs, missing)
    _, first, codes = np.unique(inputs.clusters[rows], return_index=True, return_inverse=True)
    count = len(first)
    if count < FEWEST_CLUSTERS:
        raise ValueError(
            f"{where}Too few clusters: the usable rows have {count}, and a test needs at least "
            f"{FEWEST_CLUSTERS}. Give so few groups as categorical covariates, or as strata. "
            "That tests only the X that vary within them."
        )
    if count < _FEW_CLUSTERS:
        warn(
            f"{where}There are only {count} clusters. With under {_FEW_CLUSTERS}, the tests have "
            "little power and the intervals are rough. If X varies within the groups, consider "
            "giving them as a categorical covariate instead. "
            "The answer then holds for these groups only."
        )
    if is_traced(inputs):
        return
    held = inputs._replace(x=inputs.y[:, :0]) if inputs.is_wide else inputs
    spent = _spent_between(held, rows, rows[first][codes], count)
    if spent and count - spent < max(FEWEST_CLUSTERS, count / 10):
        warn(
            f"{where}Columns of X and covariates that are constant within clusters use up nearly "
            f"all of them: {spent:,} columns (counting each level) for {count:,} clusters. Their "
            f"tests have almost no power. {FEWER_COLUMNS}"
        )


def _known_rows(inputs: Inputs, missing: str) -> np.ndarray:
    """The usable rows, or all if tracing hides which those are."""
    if is_traced(inputs):
        return np.arange(len(inputs.x))
    return np.flatnonzero(usable_rows(inputs, missing))


def _spent_between(inputs: Inputs, rows: np.ndarray, leaders: np.ndarray, count: int) -> int:
    """How many regressors vary only between clusters, whose first rows are the ``leaders``."""

    def is_between(column: np.ndarray) -> bool:
        own = column[rows]
        varies = np.fmin.reduce(own) < np.fmax.reduce(own)
        return bool(varies) and not (np.abs(own - column[leaders]) > 0).any()

    columns, spent = [*inputs.x.T, *inputs.covariates.T], 0
    if inputs.absorbed is not None:
        codes = columns.pop(inputs.x.shape[1] + inputs.absorbed)
        levels = len(np.unique(codes[rows]))
        # Absorbing the clusters themselves leaves the tests within them.
        spent = levels - 1 if levels < count and is_between(codes) else 0
    is_hopeless = spent + len(columns) + FEWEST_CLUSTERS < 0.9 * count
    return 0 if is_hopeless else spent + sum(map(is_between, columns))
