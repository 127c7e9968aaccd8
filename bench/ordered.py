"""sets="ordered" beside the default and BOSS on dense continuous graphs, and three tiers."""

import itertools
from functools import partial

import jax
import numpy as np
import pandas as pd

from bench.helpers import common, tetrad
from bench.helpers.cases import Case, replicate_keys
from scsl_jax import Config, metrics, run_scsl, run_tiered

ROWS = 20_000


def dense_graphs(seeds: int, with_boss: bool) -> pd.DataFrame:
    """F1 and realised FDR of ``discoveries(0.05)``, and seconds, averaged over the seeds."""
    rows = []
    for size, density, seed in itertools.product((15, 20), (0.2, 0.4, 0.6, 0.8), range(seeds)):
        key_cohort, key = replicate_keys(1, size + round(100 * density), seed)
        X, Y, edges = Case(ROWS, size, size, density, continuous=True).draw(key_cohort)
        found = {}
        for sets in ("all", "ordered"):
            run = common.timed(partial(run_scsl, key, X, Y, Config(sets=sets), progress=False))
            found[sets] = run.value.discoveries(0.05), run.seconds
        if with_boss:
            found["BOSS"] = tetrad.run_peer("BOSS", X, Y)
        for method, (graph, seconds) in found.items():
            scores = {
                "F1": metrics.f1(graph, edges),
                "FDR": metrics.false_discovery_proportion(graph, edges),
                "s": seconds,
            }
            case = {"size": size, "density": density, "method": method}
            rows.append(case | {name: float(value) for name, value in scores.items()})
    table = pd.DataFrame(rows).pivot_table(index=["size", "density"], columns="method", sort=False)
    table.columns = [f"{score} {method}" for score, method in table.columns]
    return table.round(3).reset_index()


def three_tiers(seeds: int) -> pd.DataFrame:
    """A → B → C in three columns each, with one direct A → C edge."""
    rows = []
    for sets, seed in itertools.product(("all", "ordered"), range(seeds)):
        rng = np.random.default_rng(seed)
        a = rng.normal(size=(2000, 3))
        b = a + rng.normal(size=a.shape)
        c = b + [0.3, 0, 0] * a + rng.normal(size=a.shape)
        tiers = [pd.DataFrame(t).add_prefix(name) for name, t in zip("ABC", (a, b, c), strict=True)]
        frame = run_tiered(
            jax.random.key(seed), tiers, Config(sets=sets), progress=False
        ).to_frame()
        found = frame.set_index(frame.x + frame.y).discovery
        direct = found[["A0B0", "A1B1", "A2B2", "B0C0", "B1C1", "B2C2", "A0C0"]].mean()
        rows.append({"sets": sets, "direct": direct, "mediated": found[["A1C1", "A2C2"]].mean()})
    return pd.DataFrame(rows).groupby("sets").mean().add_suffix(" found").reset_index()


def main() -> None:
    args = common.parser(__doc__).parse_args()
    seeds = 100 if args.full else 20
    common.write_table(dense_graphs(seeds, tetrad.available()), args.out, "ordered")
    common.write_table(three_tiers(seeds), args.out, "tiers")


if __name__ == "__main__":
    main()
