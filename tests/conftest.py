import gc
import os

import pytest

# The tables are small, so compiling is nearly all the cost of a test that runs under its own jit.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0 " + os.environ.get("XLA_FLAGS", "")
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"
gc.set_threshold(200_000)  # tracing makes many objects, and few cycles


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory, worker_id):
    """One cache for all workers and the processes that they start, gone after the run.

    A cache that the caller has set is used instead.
    """
    import jax

    base = tmp_path_factory.getbasetemp()
    own = (base if worker_id == "master" else base.parent) / "compiled"
    folder = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(own))
    jax.config.update("jax_compilation_cache_dir", folder)
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
