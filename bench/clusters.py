"""Rows in clusters, and covariates with many levels: level, power, coverage and cost.

The parts are:
  level     absent edges in each design, by kind of outcome
  mediated  the absent direct edges of a gene that acts through another outcome
  visits    pbc_visits, with X shuffled among the patients
  power     power and coverage, against statsmodels' cluster-robust fits
  batches   true and false discoveries when batches confound everything
  speed     the warm time, over that of the same run without clusters

level and power share their tables: g0 has a weak effect, and the other genes none. Runs without
labels, for contrast, take a tenth of the seeds, as does the largest table of batches. Without a
data folder, visits is left out.
"""

import warnings
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

from bench.helpers import clusters, common
from bench.helpers.clusters import DESIGNS, OUTCOMES, Study
from bench.helpers.level import tail_rates
from scsl_jax import Config, Result, run_scsl

PARTS = "level", "mediated", "visits", "power", "batches", "speed"
EVERY_INTERVAL = Config(stop_p=1.0)
ENOUGH_CLUSTERS = [name for name in DESIGNS if name != "hospitals"]  # 40 or more


def analyse(study: Study, seed: int = 0, cfg: Config = EVERY_INTERVAL) -> Result:
    return run_scsl(jax.random.key(seed), cfg=cfg, progress=False, **study.arguments())


def a_tenth(seeds: int) -> range:
    return range(max(seeds // 10, 1))


def weak(name: str, seed: int) -> Study:
    return clusters.clustered(name, seed, effect=DESIGNS[name].weak_effect)


@cache
def weak_frame(name: str, seed: int) -> pd.DataFrame:
    return analyse(weak(name, seed), seed).to_frame()


def null_rates(nulls: pd.DataFrame, others: Sequence[str] = ("total", "marginal")) -> dict:
    """Of the direct test, and of these other tests, among the pairs that were tested."""
    tested = nulls[nulls.status == "OK"]
    rates = tail_rates(tested.p_value.to_numpy()) | {"untested": len(nulls) - len(tested)}
    for test in others:
        rates |= {f"{test} < {a}": np.mean(tested[f"{test}_p_value"] < a) for a in (0.05, 0.001)}
    return rates


def level(name: str, seeds: int) -> list[dict]:
    nulls = pd.concat(weak_frame(name, seed) for seed in range(seeds)).query("x != 'g0'")
    unlabelled = pd.concat(
        analyse(weak(name, seed)._replace(clusters=None), seed).to_frame()
        for seed in a_tenth(seeds)
    ).query("x != 'g0'")
    groups = {kind: [y] for y, kind in OUTCOMES.items()} | {"all": list(OUTCOMES)}
    return [
        {"design": name, "outcome": kind}
        | null_rates(nulls[nulls.y.isin(names)])
        | {"no labels < 0.05": np.mean(unlabelled.p_value[unlabelled.y.isin(names)] < 0.05)}
        for kind, names in groups.items()
    ]


def mediated(name: str, seeds: int) -> list[dict]:
    studies = (clusters.clustered(name, seed, effect=1.0, mediated=True) for seed in range(seeds))
    pairs = pd.concat(analyse(study, seed).to_frame() for seed, study in enumerate(studies))
    return [
        {"design": name, "pair": f"g0 → {y}", "outcome": OUTCOMES[y]}
        | null_rates(own, others=())
        | {"total effect found": np.mean(own.total_p_value < 0.05)}
        for y, own in pairs.query("x == 'g0' and y != 'marker'").groupby("y")
    ]


def visits(data: Path, seeds: int) -> list[dict]:
    X, Y, extra = (
        pd.read_csv(common.locate(data, f"pbc_visits/{name}.csv.gz"))
        for name in ("X", "Y", "extra")
    )
    patients, _ = pd.factorize(extra.patient)
    by_patient = X.groupby(patients).first()

    def shuffled(seed: int, labels: np.ndarray | None) -> pd.DataFrame:
        others = np.random.default_rng(seed).permutation(len(by_patient))[patients]
        X = by_patient.iloc[others].reset_index(drop=True)
        return run_scsl(jax.random.key(seed), X, Y, clusters=labels, progress=False).to_frame()

    runs = {
        "patients": [shuffled(seed, patients) for seed in range(seeds)],
        "none": [shuffled(seed, None) for seed in a_tenth(seeds)],
    }
    return [
        {"clusters": name, "runs": len(frames)}
        | null_rates(pd.concat(frames))
        | {"runs with a discovery": sum(frame.discovery.any() for frame in frames)}
        for name, frames in runs.items()
    ]


def robust_fit(study: Study, y: str, model: type = sm.OLS):
    """statsmodels' fit with cluster-robust errors, and t on one less than the clusters."""
    quiet = {} if model is sm.OLS else {"disp": False}
    return model(study.Y[y], sm.add_constant(study.X)).fit(
        cov_type="cluster", cov_kwds={"groups": study.clusters}, use_t=True, **quiet
    )


def power(name: str, seeds: int) -> list[dict]:
    effect, base = DESIGNS[name].weak_effect, clusters.BASE_LOG_ODDS
    log_odds, log_hazard = effect * clusters.LOG_ODDS_RATIO, effect * clusters.LOG_HAZARD_RATIO
    # For each measure: the outcome, the stem of our interval's columns, the truth, and the peer.
    measures = {
        "slope": ("marker", "total", effect, sm.OLS),
        "risk difference": ("response", "total", expit(base + log_odds) - expit(base), sm.OLS),
        "odds ratio": ("response", "odds_ratio", log_odds, sm.Logit),
        "hazard ratio": ("death", "hazard_ratio", log_hazard, None),
    }
    studies = [weak(name, seed) for seed in range(seeds)]
    pairs = pd.concat(weak_frame(name, seed) for seed in range(seeds))
    rows = []
    for measure, (y, stem, truth, model) in measures.items():
        own = pairs[pairs.y == y].set_index("x")
        ends = own[[f"{stem}_low", f"{stem}_high"]]
        row = {"design": name, "measure": measure}
        row |= scores(own.total_p_value, ends if stem == "total" else np.log(ends), truth)
        row["direct power"] = np.mean(own.p_value[own.index == "g0"] < 0.05)
        if model:
            fits = [robust_fit(study, y, model) for study in studies]
            p = pd.concat(fit.pvalues.drop("const") for fit in fits)
            theirs = scores(p, pd.concat(fit.conf_int().drop("const") for fit in fits), truth)
            row |= {f"their {figure}": value for figure, value in theirs.items()}
            row["× their power"] = row["power"] / theirs["power"]
        rows.append(row)
    return rows


def scores(p: pd.Series, ends: pd.DataFrame, truth: float) -> dict:
    """Both are indexed by gene. A pair without an interval counts as not covered."""
    acts = p.index == "g0"
    low, high = ends.to_numpy().T
    is_covered = (low <= truth * acts) & (truth * acts <= high)
    return {
        "power": np.mean(p[acts] < 0.05),
        "nulls < 0.05": np.mean(p[~acts] < 0.05),
        "coverage": is_covered[acts].mean(),
        "coverage, nulls too": is_covered.mean(),
    }


def batches(count: int, rows: int, seeds: int) -> dict:
    chosen = range(seeds) if rows == clusters.ROWS else a_tenth(seeds)
    frames = (analyse(clusters.batched(count, rows, seed), seed).to_frame() for seed in chosen)
    pairs = pd.concat(frames, keys=chosen)
    is_edge = (pairs.x == "g0") & (pairs.y == "marker")
    nulls = pairs[~is_edge]
    return (
        {"batches": count, "rows": rows, "runs": len(chosen)}
        | {"g0 → marker found": pairs.discovery[is_edge].sum()}
        | {"runs with a false one": nulls.discovery.groupby(level=0).any().sum()}
        | null_rates(nulls, others=["total"])
        | {f"{k} < 0.05": np.mean(nulls.p_value[nulls.y == y] < 0.05) for y, k in OUTCOMES.items()}
    )


def speed(name: str) -> dict:
    study = weak(name, 0)
    labelled, plain = (
        common.timed(partial(analyse, own, cfg=Config()), repeats=5).seconds
        for own in (study, study._replace(clusters=None))
    )
    return {"design": name, "warm seconds": labelled, "without": plain, "ratio": labelled / plain}


def main() -> None:
    arguments = common.parser(__doc__, data="optional", full=False)
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    arguments.add_argument("--seeds", type=int, default=100, help="tables for each cell")
    args = arguments.parse_args()
    if args.seeds < 1:
        arguments.error("--seeds must be at least 1")
    warnings.simplefilter("ignore")
    seeds = args.seeds
    tables = {
        "level": lambda: [row for name in DESIGNS for row in level(name, seeds)],
        "mediated": lambda: [r for name in ("families", "donors") for r in mediated(name, seeds)],
        "visits": lambda: visits(args.data, seeds),
        "power": lambda: [row for name in ENOUGH_CLUSTERS for row in power(name, seeds)],
        "batches": lambda: [batches(*shape, seeds) for shape in clusters.BATCHES],
        "speed": lambda: [speed(name) for name in DESIGNS],
    }
    for part in args.parts:
        if part == "visits" and args.data is None:
            print("No data folder was given, so visits is left out.")
        else:
            common.write_table(pd.DataFrame(tables[part]()), args.out, f"clusters-{part}")


if __name__ == "__main__":
    main()
