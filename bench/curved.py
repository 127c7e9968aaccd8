"""Curved dependence: X₀ drives the other X and the outcomes through its square.

The linear default cannot adjust for that, and reports edges from the other X. The MLP should not.
"""

from functools import partial

import jax
import numpy as np
import pandas as pd

from bench import common
from scsl_jax import Config, run_scsl
from scsl_jax.simulate import Cohort


def cohort(rng, rows: int = 4000, binary: bool = False) -> Cohort:
    """X₁ → Y₀ and X₂ → Y₁. The edges from X₀ are real too, but have no covariance to detect."""
    driver = rng.normal(size=(rows, 1))
    square = driver**2 - 1
    X = np.hstack([driver, square + rng.normal(size=(rows, 3))])
    signal = square + 0.4 * X[:, 1:3]
    Y = rng.logistic(size=(rows, 2)) < signal if binary else signal + rng.normal(size=(rows, 2))
    return Cohort(X, Y.astype(float), np.eye(4, 2, k=-1, dtype=bool))


def main() -> None:
    args = common.parser(__doc__).parse_args()
    rows = []
    for binary in (False, True):
        for predictor in ("linear", "mlp"):
            nulls, true, seconds = [], [], []
            for seed in range(100 if args.full else 15):
                X, Y, edges = cohort(np.random.default_rng(seed), binary=binary)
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
