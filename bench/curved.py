"""Curved dependence: X₀ drives the other X and the outcomes through its square.

The linear default cannot adjust for that, and reports edges from the other X. The MLP should not.
"""

from functools import partial

import jax
import numpy as np
import pandas as pd

from bench.helpers import common, curved
from scsl_jax import Config, run_scsl


def main() -> None:
    args = common.parser(__doc__).parse_args()
    rows = []
    for binary in (False, True):
        for predictor in ("linear", "mlp"):
            nulls, true, seconds = [], [], []
            for seed in range(100 if args.full else 15):
                X, Y, edges = curved.cohort(np.random.default_rng(seed), binary=binary)
                cfg = Config(predictor=predictor)
                run = common.timed(
                    partial(run_scsl, jax.random.key(seed), X, Y, cfg, progress=False)
                )
                found = np.asarray(run.value.p_values < 0.05)[1:]
                nulls.extend(found[~edges[1:]])
                true.extend(found[edges[1:]])
                seconds.append(run.seconds)
            case = {"outcomes": "binary" if binary else "continuous", "predictor": predictor}
            rates = {"nulls": len(nulls), "p < 0.05": np.mean(nulls), "power": np.mean(true)}
            rows.append(case | rates | {"seconds": np.median(seconds)})
    common.write_table(pd.DataFrame(rows), args.out, "curved")


if __name__ == "__main__":
    main()
