import gc
import os
import tempfile

import pytest

# The tables are small, so compiling is nearly all the cost of a test that runs under its own jit.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0 " + os.environ.get("XLA_FLAGS", "")
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"
gc.set_threshold(200_000)  # tracing makes many objects, and few cycles


def pytest_configure(config):
    """One folder of programs for all workers and the processes that they start, never the user's.

    It is gone after the run. To keep one between runs, name it in SCSL_TEST_CACHE_DIR.
    """
    if hasattr(config, "workerinput"):
        return  # a worker inherits the variable
    if (folder := os.environ.get("SCSL_TEST_CACHE_DIR")) is None:
        temporary = tempfile.TemporaryDirectory(prefix="scsl-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(temporary.cleanup)
        folder = temporary.name
    os.environ["SCSL_CACHE_DIR"] = folder and os.path.abspath(folder)


@pytest.fixture(autouse=True, scope="module")
def own_padded_sizes():
    """Else a file's rounding, and what it compiles, depend on which files its worker ran before."""
    from scsl_jax._device import padding

    padding._served.clear()
