"""One small cohort, so that the tests of tables and outputs share their compiled programs."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from scsl_jax import Config, Result
from scsl_jax._input.columns import Column
from scsl_jax._input.dataset import Layout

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


def found(result, fdr=0.01):
    """The discoveries, as a set of pairs of names."""
    frame = result.to_frame(fdr)
    return set(zip(frame.x[frame.discovery], frame.y[frame.discovery], strict=True))


def result_of(log_p, status=None, x_names=None, y_names=None):
    """A result with chosen p-values, for testing outputs without running an analysis."""
    log_p = jnp.asarray(log_p, float)
    p, m = log_p.shape
    signs = (-1.0) ** jnp.arange(p * m).reshape(p, m)

    def columns(names, prefix, count):
        names = names or [f"{prefix}{i}" for i in range(count)]
        return tuple(Column(name, name, "continuous") for name in names)

    return Result(
        log_p_values=log_p,
        statistics=signs * jnp.sqrt(-2 * log_p),
        effects=signs,
        marginal_log_p_values=2 * log_p,
        status=jnp.zeros((p, m), int) if status is None else jnp.asarray(status),
        rows=jnp.full((p, m), 100),
        conditioning_sets=jnp.broadcast_to(~jnp.eye(m, dtype=bool), (p, m, m)),
        traces=jnp.sqrt(-2 * log_p)[..., None] + jnp.arange(4.0)[None, None, ::-1],
        config=Config(trace=True),
        _layout=Layout(columns(x_names, "X", p), (), columns(y_names, "Y", m)),
    )
