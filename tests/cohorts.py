"""One small cohort, so that the tests of tables and outputs share their compiled programs."""

import jax
import numpy as np
import pandas as pd
from scipy import stats

from scsl_jax import Config, Result
from scsl_jax._core.pipeline.pair import Stage
from scsl_jax._core.pipeline.spec import Spec
from scsl_jax._device import budget, footprint
from scsl_jax._device.padding import Size
from scsl_jax._input.columns import Column
from scsl_jax._input.dataset import Layout
from scsl_jax._results.analysis import ARRAYS, empty_arrays

KEY = jax.random.key(0)
ROWS = 600
EDGES = {("gene", "liver"), ("age", "marker")}
AWKWARD = ("=1+1", "<b>", 'a"b', "$x^$", "back\\", "R&amp;D")


def cohort(seed=0, rows=ROWS):
    """X (4 columns) and Y (3): gene → liver → lung, and age → marker, which is negative."""
    rng = np.random.default_rng(seed)

    def coin(logit):
        return (rng.logistic(size=rows) < logit).astype(int)

    X = pd.DataFrame(
        {
            "gene": coin(0),
            "smoker": coin(-1),
            "age": rng.normal(size=rows),
            "dose": rng.normal(size=rows),
        }
    )
    liver = coin(4 * X.gene - 2)
    marker = rng.normal(size=rows) - X.age
    return X, pd.DataFrame({"liver": liver, "lung": coin(4 * liver - 2), "marker": marker})


def tight_gib():
    """A memory budget that holds ``cohort()`` and only a few of its pairs at once."""
    spec = Spec.of(Config(), 3, has_gaps=False, all_binary=False, has_levels=False)
    least = Size(600, 4, 3), spec, budget.least_capacity(spec)
    return (budget.needed(*least) + 2 * footprint.lane(Stage.REFIT, *least)) / 2**30


def assert_holds(nulls, alpha=0.05):
    """No more null p-values are below alpha than chance explains."""
    below = int(np.sum(np.asarray(nulls) < alpha))
    assert stats.binomtest(below, np.size(nulls), alpha, "greater").pvalue > 0.01


def found(result, fdr=0.01):
    """The discoveries, as a set of pairs of names."""
    frame = result.to_frame(fdr)
    return set(zip(frame.x[frame.discovery], frame.y[frame.discovery], strict=True))


def result_of(log_p, status=None, x_names=None, y_names=None, layout=None, **arrays):
    """A result with chosen p-values, for testing outputs without running an analysis.

    Further arrays go by their names in the core, such as ``total_errors``.
    """
    log_p = np.asarray(log_p, float)
    p, m = log_p.shape
    signs = (-1.0) ** np.arange(p * m).reshape(p, m)

    def columns(names, prefix, count):
        names = names or [f"{prefix}{i}" for i in range(count)]
        return tuple(Column(name, name, "continuous") for name in names)

    layout = layout or Layout(columns(x_names, "X", p), (), columns(y_names, "Y", m))
    usual = {
        "log_p_values": log_p,
        "statistics": signs * np.sqrt(-2 * log_p),
        "effects": signs,
        "marginal_log_p_values": 2 * log_p,
        "status": np.zeros((p, m), int) if status is None else status,
        "rows": np.full((p, m), 100),
        "conditioning_sets": np.broadcast_to(~np.eye(m, dtype=bool), (p, m, m)),
        "traces": np.sqrt(-2 * log_p)[..., None] + np.arange(4.0)[::-1],
        "total_log_p_values": 1.5 * log_p,
        "total_effects": 2 * signs,
        "total_errors": 2 / np.sqrt(1 - 3 * log_p),
    }
    arrays = empty_arrays(layout) | usual | arrays
    fields = {
        ARRAYS[name]: array if array is None else jax.device_put(np.asarray(array))
        for name, array in arrays.items()
    }
    return Result(**fields, config=Config(trace=True), _layout=layout)
