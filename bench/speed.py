"""Times at the paper's size, 22,352 × 47 × 23, beside FLOP's: warm, first, and for a variation.

Each cohort has a fresh process with no compilation cache. With a data folder, all of MSK-MET is
timed too.
"""

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import jax
import numpy as np
import pandas as pd

from bench.helpers import columns, common, flop
from bench.helpers.cases import AT_PAPER_SIZE, CONFIGS
from scsl_jax import Config, run_scsl


def seconds(*arguments, **options) -> float:
    start = time.perf_counter()
    jax.block_until_ready(run_scsl(jax.random.key(0), *arguments, progress=False, **options))
    return time.perf_counter() - start


def beside_flop(name: str, others: list[str]) -> dict:
    X, Y, _ = map(np.asarray, AT_PAPER_SIZE[name].draw(jax.random.key(0)))
    first = seconds(X, Y)
    variations = (X[::2], Y[::2]), (X[1:], Y[1:]), (X[:, 3:], Y[:, 2:]), (X, Y, Config(stop_p=0.25))
    varied = max(seconds(*variation) for variation in variations)
    calls = {"warm": partial(seconds, X, Y)}
    calls |= {other: partial(seconds, X, Y, CONFIGS[other]) for other in others}
    calls["FLOP"] = lambda: flop.run_peer(X, Y)[1] if flop.available() else np.nan
    # Taken by turns, so that a drift in the machine's speed falls on all alike.
    best = pd.DataFrame({name: call() for name, call in calls.items()} for _ in range(4)).min()
    return {
        "cohort": name,
        "FLOP s": best.FLOP,
        "warm s": best.warm,
        "first s": first,
        "warm / FLOP": best.warm / best.FLOP,
        "first / FLOP": first / best.FLOP,
        "slowest variation / warm": varied / best.warm,
    } | {f"{other} / warm": best[other] / best.warm for other in others}


def continuous(name: str, shown=None) -> dict:
    X, Y, *_ = columns.network(np.random.default_rng(0), 20_000, 34, shown=shown)
    X, Y = np.hstack([X, Y[:, :22]]), Y[:, 22:]
    first = seconds(X, Y)
    warm, linear = np.min([(seconds(X, Y), seconds(X, Y, CONFIGS["linear"])) for _ in range(5)], 0)
    table = f"{name}, 20,000 × 30 × 12"
    return {"table": table, "first s": first, "warm s": warm, "linear s": linear}


def _skewed(z):
    return np.exp(0.7 * z)


def all_tumours(data) -> dict:
    X, Y, samples = common.load_mskmet(data)
    call = partial(seconds, X, Y, covariates=samples.cancer_type)
    return {"table": "MSK-MET, given cancer type", "first s": call()}


def _fresh() -> None:
    jax.config.update("jax_enable_compilation_cache", False)
    warnings.simplefilter("ignore")


def main() -> None:
    arguments = common.parser(__doc__, data="optional", full=False)
    arguments.add_argument("--cohorts", nargs="*", default=AT_PAPER_SIZE)
    arguments.add_argument("--others", nargs="*", choices=CONFIGS, default=["linear", "ordered"])
    args = arguments.parse_args()
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, _fresh, max_tasks_per_child=1) as pool:
        rows = pool.map(partial(beside_flop, others=args.others), args.cohorts)
        common.write_table(pd.DataFrame(rows), args.out, "speed")
        jobs = [partial(continuous, "normal"), partial(continuous, "log-normal", _skewed)]
        jobs += [partial(all_tumours, args.data)] if args.data else []
        rows = [pool.submit(job).result() for job in jobs]
        common.write_table(pd.DataFrame(rows), args.out, "speed-tables")


if __name__ == "__main__":
    main()
