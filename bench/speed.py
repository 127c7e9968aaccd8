"""Warm and first-call times at the paper's size, 22,352 × 47 × 23, as multiples of BOSS's.

Run it without a compilation cache, or the first calls will look better than they are.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from bench.helpers import common, tetrad
from bench.helpers.cases import Case
from scsl_jax import Config, pieces, run_scsl
from scsl_jax._core import pipeline
from scsl_jax._core.data import Inputs
from scsl_jax._core.refit import exact, glm
from scsl_jax._core.refit.hessian import solver
from scsl_jax._core.sweep import dot
from scsl_jax._device.budget import Size, plan_chunks
from scsl_jax._device.programs import programs

SHAPE = 22_352, 47, 23
CASES = {
    "sparse": Case(*SHAPE, density=0.05, intercept=-3.0),
    "dense": Case(*SHAPE, density=0.2),
    "real": Case(*SHAPE),
}
CONFIGS = {
    "Config()": Config(),
    "Config(refit=False)": Config(refit=False),
    'Config(sets="ordered")': Config(sets="ordered"),
    "Config.paper()": Config.paper(),
}


def beside_boss(cohorts: dict) -> pd.DataFrame:
    rows = []
    for case, (X, Y, _) in cohorts.items():
        boss = np.nan
        if tetrad.available():
            boss = min(tetrad.run_peer("BOSS", X, Y)[1] for _ in range(2))
        for name, cfg in CONFIGS.items():
            call = partial(run_scsl, jax.random.key(0), X, Y, cfg, progress=False)
            run = common.timed(call, repeats=0 if cfg == Config.paper() else 2)
            times = {"warm s": run.seconds, "BOSS s": boss, "× BOSS": run.seconds / boss}
            rows.append({"cohort": case, "run": name} | times)
            if len(rows) <= len(CONFIGS):
                extra = run.compile_seconds
                rows[-1] |= {"first call's extra s": extra, "extra × BOSS": extra / boss}
    return pd.DataFrame(rows)


def stage_seconds(X, Y, chunk: int | None = None) -> dict[str, float]:
    """The default's warm time in each stage, at its own chunk sizes or at the one given."""
    cfg, (n, p), m = Config(), X.shape, Y.shape[1]
    chunks = plan_chunks(Size(n, p, 0, m), cfg, jax.devices()[0], 1)
    start, advance = programs(jax.default_backend(), traced=False)
    arguments = jnp.zeros(2, jnp.uint32), Inputs(X, Y, X[:, :0]), jnp.ones((p, m), bool), cfg
    run = common.timed(partial(start, *arguments), repeats=2)
    seconds, (shared, pairs, _, _) = {"fit": run.seconds}, run.value
    for stage in pipeline.stages(m, cfg):
        settings = {"stage": stage, "cfg": cfg, "chunk": chunk or chunks[stage], "mesh": None}
        run = common.timed(partial(advance, shared, pairs, 10**9, **settings), repeats=2)
        seconds[stage.name.lower()], pairs = run.seconds, run.value
    return seconds | {"total": sum(seconds.values())}


def refit_rate(X, Y) -> pd.DataFrame:
    """The rate of the refit's inner loop, on one chunk of fits, beside one large product's.

    Only the two products with the design count as work; the time covers the whole loop.
    """
    data = pieces.prepare(X, Y)
    models = exact.fit(data, X.shape[1])
    (d, n), m, lanes = models.design.shape, Y.shape[1], jnp.arange(16)
    gram = jax.tree.map(lambda leaf: leaf[0], models.hessians)

    def fit_chunk(models, gram, on_step=lambda: None):
        def fit(column):
            solve = solver(gram, jnp.ones(m, bool), 1 + column)

            def precondition(score):
                on_step()
                return solve(score) / models.curvatures[column]

            response = glm.Response(models.targets[column], models.logistic[column])
            return glm.fit(models.design, response, None, models.ridge, precondition, jnp.zeros(d))

        return jax.vmap(fit)(lanes)

    steps = []
    count = partial(jax.debug.callback, lambda: steps.append(1))
    jax.block_until_ready(jax.jit(partial(fit_chunk, on_step=count))(models, gram))
    seconds = common.timed(partial(jax.jit(fit_chunk), models, gram), repeats=5).seconds
    reached = len(steps) * len(lanes) * 4 * n * d / seconds / 1e9

    square = jnp.ones((3000, 3000))
    seconds = common.timed(partial(jax.jit(dot), square, square), repeats=5).seconds
    peak = 2 * 3000**3 / seconds / 1e9
    return pd.DataFrame([{"refit GFLOP/s": reached, "peak GFLOP/s": peak, "share": reached / peak}])


def main() -> None:
    args = common.parser(__doc__, full=False).parse_args()
    cohorts = {name: case.draw(jax.random.key(0)) for name, case in CASES.items()}
    common.write_table(beside_boss(cohorts), args.out, "speed")
    X, Y, _ = cohorts["dense"]
    stages = {"batched": stage_seconds(X, Y), "one pair at a time": stage_seconds(X, Y, chunk=1)}
    common.write_table(pd.DataFrame(stages).T.reset_index(names="s"), args.out, "speed-stages")
    common.write_table(refit_rate(X, Y), args.out, "speed-rate")


if __name__ == "__main__":
    main()
