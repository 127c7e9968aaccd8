"""Wide and correlated X: signals against the truth and against SuSiE, and their cost.

The parts are:
  causes    simulated traits on yeast's genotypes, on relatives and on mixed populations
  susie     the same beside SuSiE, on a few of those traits, with its time
  mediated  loci that act only through another trait
  kinds     binary outcomes and events in a small trial, and a drug screen
  yeast     the real traits against the published loci, with the time of a first call beside SuSiE's
  shuffled  yeast with the rows of Y shuffled
  scale     `scsl run` on a .bed file beside `plink2 --glm`, and on a tenth of its columns and rows
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from bench.helpers import common, genomes
from scsl_jax import Config, run_scsl

PARTS = "causes", "susie", "mediated", "kinds", "yeast", "shuffled", "scale"
GENOMES = "yeast", "relatives", "populations"
ROWS, VARIANTS, TRAITS = 1008, 5000, 24


@cache
def yeast(data: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(common.locate(data, f"yeast/{name}.csv.gz"))


def signals(X, Y, seed: int = 0, **options) -> pd.DataFrame:
    """With ``k`` and ``places``: the outcome and the members by their positions."""
    result = run_scsl(
        jax.random.key(seed), X, Y, Config(hold="selected"), progress=False, **options
    )
    found, place = result.signals(), {name: j for j, name in enumerate(result.x_names)}
    return found.assign(
        k=[result.y_names.index(y) for y in found.y],
        places=[np.array([place[x] for x in members]) for members in found.members],
    )


def susie_sets(X: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    import pysusie

    seen = np.isfinite(y)
    return list(pysusie.susie(X[seen].astype(float), y[seen], L=20, max_iter=30).sets["cs"] or [])


@cache
def simulated(data: Path, genome: str, small: int, seed: int):
    rng = np.random.default_rng([seed, GENOMES.index(genome), small])
    if genome == "yeast":
        X = yeast(data, "X").to_numpy(np.int8)
    else:
        X = getattr(genomes, genome)(rng, ROWS, VARIANTS)
    traits = genomes.traits(rng, X, TRAITS, small)
    if genome == "populations":  # and each people has its own surroundings
        traits.Y[:] += 0.5 * rng.normal(size=(3, TRAITS))[np.arange(ROWS) * 3 // ROWS]
    found = signals(X, traits.Y, seed)
    return X, traits, [list(found.places[found.k == k]) for k in range(TRAITS)]


def judge(sets: list[list[np.ndarray]], traits: genomes.Traits) -> dict:
    """``sets`` are those of the first few traits."""
    every = [(k, own) for k, of_trait in enumerate(sets) for own in of_trait]
    found = [np.isin(traits.large[k], np.concatenate([[], *own])) for k, own in enumerate(sets)]
    large = [len(own) for k, own in every if np.isin(own, traits.large[k]).any()]
    return {
        "sets": len(every),
        "no cause": np.mean([not np.isin(own, traits.causes[k]).any() for k, own in every]),
        "large causes found": np.mean(found),
        "median size": np.median([len(own) for _, own in every]),
        "median size, large causes": np.median(large),
    }


def causes(data: Path, seed: int) -> pd.DataFrame:
    return pd.DataFrame(
        {"genotypes": genome, "small causes": small}
        | judge(*simulated(data, genome, small, seed)[:0:-1])
        for genome in GENOMES
        for small in (0, 300)
    )


def susie(data: Path, seed: int, count: int) -> pd.DataFrame:
    rows = []
    for genome in GENOMES:
        for small in (0, 300):
            X, traits, ours = simulated(data, genome, small, seed)
            theirs = [susie_sets(X, y) for y in traits.Y.T[:count]]
            for method, sets in (("scsl_jax", ours[:count]), ("SuSiE", theirs)):
                case = {"genotypes": genome, "small causes": small, "method": method}
                rows.append(case | judge(sets, traits))
    return pd.DataFrame(rows)


def mediated(data: Path, seed: int) -> pd.DataFrame:
    """Each of twelve traits acts on a later one, which has loci of its own too."""
    rows, X = [], yeast(data, "X").to_numpy(np.int8)
    for form in ("straight", "curved, a tenth missing"):
        rng = np.random.default_rng([seed, len(form)])
        first, second = (genomes.traits(rng, X, TRAITS // 2, large=n) for n in (5, 3))
        passed = 1.2 * first.Y if form == "straight" else 1.5 * np.tanh(first.Y) + 0.3 * first.Y**2
        Y = np.hstack([second.Y + passed, first.Y])
        if form != "straight":
            Y[rng.random(Y.shape) < 0.1] = np.nan
        found = signals(X, Y, seed).query(f"k < {TRAITS // 2}")
        own, through = (
            np.array([np.isin(s.places, t.large[s.k]).any() for s in found.itertuples()])
            for t in (second, first)
        )
        rows.append(
            {
                "mediation": form,
                "mediated signals": np.sum(through & ~own),
                "called direct": found.discovery[through & ~own].mean(),
                "own signals": np.sum(own),
                "own called direct": found.discovery[own].mean(),
            }
        )
    return pd.DataFrame(rows)


def kinds(seed: int, trials: int = 40) -> pd.DataFrame:
    """The trial has 300 patients and 400 genes, one of which acts on each outcome."""
    counts = {"response": np.zeros(3), "death": np.zeros(3)}
    for trial in range(trials):
        rng = np.random.default_rng([seed, trial])
        rates = np.r_[0.25, 0.25, rng.beta(0.7, 12, 398)] * np.exp(0.5 * rng.normal(size=(300, 1)))
        X = (rng.random((300, 400)) < rates).astype(int)
        death, end = rng.exponential(np.exp(-1.0 * X[:, 1])), rng.uniform(0, 3, 300)
        response = rng.random(300) < np.where(X[:, 0], 0.5, 0.15)
        Y = pd.DataFrame({"response": response, "t": np.minimum(death, end), "died": death < end})
        for s in signals(X, Y, trial, events={"death": ("t", "died")}).itertuples():
            counts[s.y] += 1, s.k not in s.places, s.k in s.places
    rows = [
        {"study": f"trial, {y}", "signals": total, "no cause": false, "causes found": true / trials}
        for y, (total, false, true) in counts.items()
    ]
    X, Y, tissue, edges = genomes.drug_screen(np.random.default_rng(seed))
    start, found = time.perf_counter(), signals(X, Y, seed, covariates=tissue)
    true = sum(any((j, s.k) in edges for j in s.places) for s in found.itertuples())
    screen = {"study": "drug screen", "signals": len(found), "no cause": len(found) - true}
    screen |= {"causes found": true / len(edges), "seconds": time.perf_counter() - start}
    return pd.DataFrame([*rows, screen])


def real_yeast(data: Path, seed: int, count: int) -> pd.DataFrame:
    """In a process of its own with no saved programs, and then again with them."""
    X, Y, truth, markers = (yeast(data, name) for name in ("X", "Y", "truth", "map"))
    with tempfile.TemporaryDirectory() as folder:
        out, files = Path(folder, "signals.csv"), (data / f"yeast/{n}.csv.gz" for n in "XY")
        command = [*map(str, files), "--seed", str(seed), "--out", str(out)]
        first, later = (scsl_run(command, Path(folder, "cache"))[0] / Y.shape[1] for _ in range(2))
        found = pd.read_csv(out).query("verdict in ('direct', 'cause')")
    members = found.assign(marker=found.members.str.split("; ")).explode("marker").merge(markers)
    inside = truth.reset_index().merge(members, on=["y", "chr"]).query("ci_left <= pos <= ci_right")
    start = time.perf_counter()
    for y in Y.columns[:: -(-Y.shape[1] // count)]:
        susie_sets(X.to_numpy(), Y[y].to_numpy())
    theirs = (time.perf_counter() - start) / len(Y.columns[:: -(-Y.shape[1] // count)])
    row = {"signals": len(found), "direct": found.discovery.sum(), "published": len(truth)}
    row |= {"with a member": inside["index"].nunique(), "s a trait": first, "with saved": later}
    return pd.DataFrame([row | {"SuSiE": theirs, "ratio": first / theirs}])


def shuffled(data: Path, seed: int, runs: int = 20) -> pd.DataFrame:
    X, Y = yeast(data, "X").to_numpy(np.int8), yeast(data, "Y").to_numpy()
    orders = (np.random.default_rng([seed, run]).permutation(len(Y)) for run in range(runs))
    counts = [len(signals(X, Y[order], run)) for run, order in enumerate(orders)]
    return pd.DataFrame([{"runs": runs, "with no signal": counts.count(0), "signals": sum(counts)}])


def measured(command: list[str], environment: dict[str, str]) -> tuple[float, float]:
    """A process's seconds, and its peak memory in GiB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def scsl_run(arguments: list[str], programs: Path) -> tuple[float, float]:
    command = [sys.executable, "-m", "scsl_jax", "run", *arguments]
    return measured(command, {"SCSL_CACHE_DIR": str(programs)})


def scale(out: Path, seed: int) -> pd.DataFrame:
    """The files are kept in ``out``, since they take minutes to make. Each run is a first call."""
    rows = []
    for n, p in ((50_000, 100_000), (50_000, 10_000), (5_000, 100_000)):
        stem = out / f"genome-{n}-{p}-{seed}"
        bed, pheno, truth = (str(stem.with_suffix(s)) for s in (".bed", ".pheno", ".npy"))
        if not Path(truth).exists():
            out.mkdir(parents=True, exist_ok=True)
            np.save(truth, genomes.write_bed(stem, np.random.default_rng(seed), n, p, 20))
        with tempfile.TemporaryDirectory() as folder:
            ours = scsl_run([bed, pheno, "--out", f"{folder}/signals.csv"], Path(folder, "cache"))
            found = pd.read_csv(f"{folder}/signals.csv").query("verdict in ('direct', 'cause')")
            plink = ["plink2", "--bfile", str(stem), "--pheno", pheno, "--out", f"{folder}/glm"]
            # Its time is proportional to the variants, and all of them would take ten minutes.
            plink += ["--glm", "allow-no-covars", "--thin-count", str(p // 20)]
            theirs = 20 * measured(plink, {})[0]
        known = [{f"v{j}_A" for j in places} for places in np.load(truth)]
        true = sum(bool(known[int(s.y[1:])] & {*s.members.split("; ")}) for s in found.itertuples())
        row = {"rows": n, "columns": p, "seconds": ours[0], "GiB": ours[1], "plink2": theirs}
        rows.append(row | {"ratio": ours[0] / theirs, "signals": len(found), "true": true})
    return pd.DataFrame(rows)


def main() -> None:
    parser = common.parser(__doc__, data="required")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    data, seed, count = args.data, args.seed, TRAITS if args.full else 4
    parts = {
        "causes": lambda: causes(data, seed),
        "susie": lambda: susie(data, seed, count),
        "mediated": lambda: mediated(data, seed),
        "kinds": lambda: kinds(seed),
        "yeast": lambda: real_yeast(data, seed, count),
        "shuffled": lambda: shuffled(data, seed),
        "scale": lambda: scale(args.out, seed),
    }
    warnings.simplefilter("ignore")
    for part in args.parts:
        common.write_table(parts[part](), args.out, f"wide_{part}")


if __name__ == "__main__":
    main()
