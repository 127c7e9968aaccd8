"""Time calls of ``run_scsl`` in this fresh process, and print their seconds as JSON.

Usage: stopwatch.py TREE TABLE CALLS. It imports nothing of the benchmarks, so that the package can
come from the tree of any commit.
"""

import json
import pickle
import sys
import time
import warnings
from pathlib import Path


def main(tree: str, table: str, calls: str) -> None:
    sys.path.insert(0, tree)
    import jax

    import scsl_jax
    from scsl_jax import Config, run_scsl

    assert Path(scsl_jax.__file__).is_relative_to(tree), scsl_jax.__file__
    jax.config.update("jax_enable_compilation_cache", False)
    warnings.simplefilter("ignore")
    X, Y, missing, covariates = pickle.loads(Path(table).read_bytes())
    key, cfg, seconds = jax.random.key(0), Config(missing=missing), []
    for _ in range(int(calls)):
        start = time.perf_counter()
        jax.block_until_ready(run_scsl(key, X, Y, cfg, covariates=covariates, progress=False))
        seconds.append(time.perf_counter() - start)
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
