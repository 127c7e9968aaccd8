"""Inside other people's JAX programs, whatever those have switched on."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.export
import numpy as np

from scsl_jax import Config, run_scsl
from tests.cohorts import KEY, cohort

X, Y = (table.to_numpy(np.float32) for table in cohort())


def test_strict_rules_and_every_kind_of_legacy_key():
    with jax.numpy_rank_promotion("raise"), jax.debug_nans(True):
        strict = run_scsl(KEY, X, Y)
        assert strict.discoveries().sum() == strict.to_frame().discovery.sum() == 2
    for impl in ("threefry2x32", "rbg", "unsafe_rbg"):
        result = run_scsl(jax.random.PRNGKey(0, impl=impl), X, Y)
        np.testing.assert_array_equal(result.log_p_values, strict.log_p_values)


def test_imputing_under_jit_with_a_traced_mask_gives_the_plain_answer():
    x, cfg = X.copy(), Config(missing="impute", imputations=3, adjust="linear")
    x[::4, 2] = np.nan
    pairs = np.arange(12).reshape(4, 3) > 0
    program = jax.jit(lambda x, y, pairs: run_scsl(KEY, x, y, cfg, pairs=pairs))
    with jax.numpy_rank_promotion("raise"), jax.debug_nans(True):
        traced = program(x, Y, pairs)
    plain = run_scsl(KEY, x, Y, cfg, pairs=pairs)
    np.testing.assert_array_equal(traced.status, plain.status)
    np.testing.assert_allclose(traced.total_effects, plain.total_effects, atol=5e-3)
    # With no gaps, the same program gives the answer of "drop".
    whole, dropped = program(X, Y, pairs), run_scsl(KEY, X, Y, cfg, pairs=pairs)
    np.testing.assert_allclose(whole.log_p_values, dropped.log_p_values, rtol=2e-3, atol=2e-3)


def test_explicit_meshes():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    command = [sys.executable, "-m", "tests.explicit_worker"]
    subprocess.run(command, cwd=Path(__file__).parents[1], env=environment, check=True, timeout=500)
