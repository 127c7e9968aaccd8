"""The sequential loop steps of each stage at the paper's size, with an accelerator's chunks.

An accelerator pays a launch for each step, and a trip to the host for each that the data decide.
The counts do not depend on the machine that makes them.
"""

from collections import defaultdict
from functools import partial

import jax
import numpy as np
import pandas as pd
from scsl_jax._device.programs import Programs

from bench.helpers import common, loops
from bench.helpers.cases import AT_PAPER_SIZE, CONFIGS
from scsl_jax._core.columns.data import Inputs
from scsl_jax._device.budget import Budget
from scsl_jax._device.job import Job
from scsl_jax._device.packing import gather


def count(X, Y, cfg, gib: float) -> pd.DataFrame:
    counts = defaultdict(int)

    def counting(name, step, *arguments, **static):
        value, steps = loops.counted(partial(step, **static), *arguments)
        counts[static["stage"].name.lower() if name == "advance" else name] += np.asarray(steps)
        return value

    job = Job(gather(Inputs(X, Y, X[:, :0])), cfg)
    job._rehearse = lambda *_: None
    job.budget = Budget(int(gib * 2**30 / 2), "gpu")
    job.programs = Programs(*(partial(counting, *named) for named in Programs()._asdict().items()))
    started = job.start(np.zeros(2, np.uint32), np.ones((X.shape[1], Y.shape[1]), bool))
    job.run(started)
    table = pd.DataFrame(counts, index=["steps", "decided by the data"]).T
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
