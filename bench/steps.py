"""The sequential loop steps of each stage at the paper's size, with an accelerator's chunks.

An accelerator pays a launch for each step, and a trip to the host for each that the data decide.
The host launches each program too. The counts do not depend on the machine that makes them.
"""

from collections import defaultdict
from functools import cache, partial
from unittest import mock

import jax
import numpy as np
import pandas as pd

from bench.helpers import common, loops
from bench.helpers.cases import AT_PAPER_SIZE, CONFIGS
from scsl_jax._core.columns.data import Inputs
from scsl_jax._core.numerics.staging import driven_by
from scsl_jax._core.pipeline.stages import stages
from scsl_jax._device import budget
from scsl_jax._device.job import Job
from scsl_jax._device.packing import gather


class Counter:
    """A host that runs each program with counters in its loops."""

    is_abstract = False

    def __init__(self) -> None:
        self.counts, self.stage = defaultdict(int), "shared"

    def call(self, function, work, arrays, static):
        with driven_by(None):
            value, steps = _with_counters(function, **static)(*arrays)
        self.counts[self.stage] += np.append(steps, 1)
        return value


@cache
def _with_counters(function, /, **static):
    return jax.jit(partial(loops.counted, partial(function, **static)))


def count(X, Y, cfg, gib: float) -> pd.DataFrame:
    accelerator = budget.Budget(int(gib * 2**30 / 2), "gpu")
    with mock.patch.object(budget, "budget_of", return_value=accelerator):
        job = Job(gather(Inputs(X, Y, X[:, :0])), cfg)
    job.host = counter = Counter()
    job._compile_ahead = lambda _: None
    started = job.start(np.zeros(2, np.uint32), np.ones((X.shape[1], Y.shape[1]), bool))
    pairs = started.pairs
    for stage in stages(job.spec):
        counter.stage = stage.name.lower()
        pairs = job.advance(started, stage, pairs)
    table = pd.DataFrame(counter.counts, index=["steps", "decided by the data", "programs"]).T
    table.loc["all"] = table.sum()
    chunks = {stage.name.lower(): chunk for stage, chunk in job.plan.chunks.items()}
    return table.assign(chunk=pd.Series(chunks)).reset_index(names="stage")


def main() -> None:
    arguments = common.parser(__doc__, full=False)
    arguments.add_argument("--config", choices=CONFIGS, default="default")
    arguments.add_argument("--gib", type=float, default=15, help="the device's memory")
    arguments.add_argument("--cohorts", nargs="+", default=AT_PAPER_SIZE)
    args = arguments.parse_args()
    for name in args.cohorts:
        X, Y, _ = map(np.asarray, AT_PAPER_SIZE[name].draw(jax.random.key(0)))
        common.write_table(count(X, Y, CONFIGS[args.config], args.gib), args.out, f"steps-{name}")


if __name__ == "__main__":
    main()
