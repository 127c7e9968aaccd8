"""Runs under a mesh with explicit axes, in a process that has several devices."""

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from scsl_jax import Config, run_scsl
from tests.cohorts import KEY, cohort

if __name__ == "__main__":
    X, Y = (table.to_numpy(np.float32) for table in cohort())
    mesh = jax.make_mesh((jax.device_count(),), ("rows",), (AxisType.Explicit,))
    whole, by_rows = (
        jax.device_put(X, NamedSharding(mesh, PartitionSpec(axis))) for axis in (None, "rows")
    )

    def study(x):
        result = run_scsl(KEY, x, Y)
        return result.log_p_values, result.discoveries()

    expected = study(X)
    jax.eval_shape(lambda x: run_scsl(KEY, x, Y, Config(refit=False)), by_rows)
    with jax.set_mesh(mesh):
        for log_p, found in (study(whole), jax.jit(study)(by_rows)):
            np.testing.assert_allclose(log_p, expected[0], rtol=2e-3, atol=2e-3)
            np.testing.assert_array_equal(found, expected[1])
