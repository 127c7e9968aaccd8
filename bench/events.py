"""Times to events: the level of the tests, hazard ratios, a real cohort, and the cost.

The parts are:
  level    absent edges in each simulated mechanism, and in aml with the rows of X shuffled
  ratios   log hazard ratios, coverage and power, against lifelines' Cox model
  aml      the effects of lesions on death and remission, given age and sex
  speed    the warm time on aml, against one lifelines Cox fit for each event
  scale    time and peak memory at ten times the rows

Without a data folder, whatever needs aml is left out.
"""

import multiprocessing
import resource
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from scipy.stats import false_discovery_control

from bench.helpers import common, events
from bench.helpers.level import tail_rates
from scsl_jax import Result, Status, run_scsl

PARTS = "level", "ratios", "aml", "speed", "scale"
MEDIATED = "g0", "death"
# Only these have one true ratio. In the weak one, power is far from both 0 and 1.
PROPORTIONAL = {
    "censored_survival": events.censored_survival,
    "weak effect": partial(events.censored_survival, ratio=1.18),
    "illness_plain": events.illness_then_death,
    "few_carriers": events.few_carriers,
    "heavy_ties": events.heavy_ties,
    "late_entry": events.late_entry,
    "competing_events": events.competing_events,
}
# Relapse is left out, since it is timed from remission and not from entry.
AML_EVENTS = {name: (f"{name}_time", f"{name}_event") for name in ("death", "remission")}
AML_RIDGE = 0.001  # without one, lifelines does not converge on lesions with a few carriers


class Leukaemia(NamedTuple):
    X: pd.DataFrame
    Y: pd.DataFrame
    covariates: pd.DataFrame
    signs: pd.Series  # by lesion: +1 where the guidelines call it adverse, and −1 if favourable


def load_aml(data: Path) -> Leukaemia:
    X, Y, extra, truth = (
        pd.read_csv(common.locate(data, f"aml/{name}.csv.gz"))
        for name in ("X", "Y", "extra", "truth")
    )
    Y = Y[[column for columns in AML_EVENTS.values() for column in columns]]
    covariates = pd.DataFrame({"age": extra.age, "male": (extra.sex == "M").astype(int)})
    return Leukaemia(X, Y, covariates, truth.query("y == 'death'").set_index("x").sign)


def analyse(study: events.Study, seed: int = 0) -> Result:
    return run_scsl(jax.random.key(seed), study.X, study.Y, events=study.events, progress=False)


def analyse_aml(aml: Leukaemia, seed: int = 0) -> Result:
    options = {"covariates": aml.covariates, "events": AML_EVENTS, "progress": False}
    return run_scsl(jax.random.key(seed), aml.X, aml.Y, **options)


def cox(X: pd.DataFrame, Y: pd.DataFrame, columns: tuple[str, ...], ridge: float = 0.0):
    """lifelines' summary, by column of X, for the event in these columns of Y."""
    roles = dict(zip(("duration_col", "event_col", "entry_col"), columns, strict=False))
    table = X.join(Y[list(columns)]).dropna()
    return CoxPHFitter(penalizer=ridge).fit(table, **roles).summary


def cox_on_aml(aml: Leukaemia) -> dict[str, pd.DataFrame]:
    X = aml.X.join(aml.covariates)
    return {name: cox(X, aml.Y, columns, AML_RIDGE) for name, columns in AML_EVENTS.items()}


def null_rates(results: list[Result], no_edge: np.ndarray, no_path: np.ndarray) -> dict:
    """Among the tested pairs of events. The masks broadcast against tables × X × outcomes."""
    is_tested = np.array([result.status for result in results]) == Status.OK
    direct = np.array([result.p_values for result in results])[no_edge & is_tested]
    total = np.array([result.total_p_values for result in results])[no_path & is_tested]
    rates = tail_rates(direct) | {"untested": int((no_edge & ~is_tested).sum())}
    if total.size:
        rates |= {"total < 0.05": np.mean(total < 0.05), "total < 0.001": np.mean(total < 0.001)}
    return rates


def level(name: str, rows: int, seeds: int) -> list[dict]:
    results = []
    for seed in range(seeds):
        study = events.MECHANISMS[name](rows, seed)
        results.append(analyse(study, seed))
    x, y = np.meshgrid(results[0].x_names, results[0].y_names, indexing="ij")
    groups = {"all": np.isin(y, list(study.events))}
    if name.startswith("illness"):
        groups[" → ".join(MEDIATED)] = (x == MEDIATED[0]) & (y == MEDIATED[1])
    is_found = np.array([result.p_values for result in results]) < 0.05
    return [
        {"mechanism": name, "rows": rows, "pairs": label}
        | null_rates(results, pairs & ~study.direct, pairs & ~study.total)
        | ({"power": is_found[:, study.direct].mean()} if label == "all" else {})
        for label, pairs in groups.items()
    ]


def shuffled_level(aml: Leukaemia, seeds: int) -> dict:
    """Whole rows of X are shuffled, so that lesions still go together."""
    tables = (aml.X.sample(frac=1, random_state=s, ignore_index=True) for s in range(seeds))
    results = [analyse_aml(aml._replace(X=X), seed) for seed, X in enumerate(tables)]
    labels = {"mechanism": "aml, X shuffled", "rows": len(aml.X), "pairs": "all"}
    return labels | null_rates(results, np.True_, np.True_)


def beside_cox(study: events.Study, seed: int) -> pd.DataFrame:
    """For each pair of a gene and an event: our row, the Cox model's, and the true log ratio."""
    result = analyse(study, seed)
    truth = pd.DataFrame(study.log_ratios, result.x_names, result.y_names).stack().rename("truth")
    fits = {name: cox(study.X, study.Y, columns) for name, columns in study.events.items()}
    ours = result.to_frame().set_index(["x", "y"])
    theirs = pd.concat(fits).swaplevel().rename_axis(["x", "y"])
    return theirs.join(ours).join(truth.rename_axis(["x", "y"]))


def ratios(name: str, seeds: int) -> dict:
    pairs = pd.concat(beside_cox(PROPORTIONAL[name](seed=seed), seed) for seed in range(seeds))
    known = pairs.dropna(subset="truth")
    effects = known[known.truth != 0]
    gaps = (effects.total_effect - effects.coef).abs()

    def coverage(rows: pd.DataFrame, low: str, high: str) -> float:
        return rows.truth.between(rows[low], rows[high]).mean()

    return {
        "mechanism": name,
        "effects": len(effects),
        "mean gap to Cox": gaps.mean(),
        "largest gap": gaps.max(),
        "bias": (effects.total_effect - effects.truth).mean(),
        "coverage": coverage(effects, "total_low", "total_high"),
        "Cox's coverage": coverage(effects, "coef lower 95%", "coef upper 95%"),
        "coverage, nulls too": coverage(known, "total_low", "total_high"),
        "Cox's, nulls too": coverage(known, "coef lower 95%", "coef upper 95%"),
        "power": np.mean(effects.total_p_value < 0.05),
        "Cox's power": np.mean(effects.p < 0.05),
    }


def effects_in_aml(aml: Leukaemia) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts for death at FDR 0.05, and each lesion that we or the Cox model found for it."""
    result, fit = analyse_aml(aml), cox_on_aml(aml)["death"].loc[aml.X.columns]
    death = result.to_frame().query("y == 'death'").set_index("x")
    death = death.assign(
        guideline=aml.signs,
        cox_ratio=fit["exp(coef)"],
        cox_q_value=pd.Series(false_discovery_control(fit.p), fit.index),
    )
    found = {
        "total": death.total_effect[death.total_q_value <= 0.05],
        "direct": death.effect[death.discovery],
        # The Cox model's FDR step sees death alone, so it has half as many tests as ours.
        "total, FDR over death alone": death.total_effect[
            false_discovery_control(death.total_p_value) <= 0.05
        ],
        "lifelines, FDR over death alone": fit.coef[death.index][death.cox_q_value <= 0.05],
    }
    counts = []
    for name, log_ratios in found.items():
        agreement = np.sign(log_ratios) * death.guideline[log_ratios.index]
        counts.append(
            {
                "effects on death": name,
                "found": len(log_ratios),
                "with the guidelines' sign": (agreement > 0).sum(),
                "against it": (agreement < 0).sum(),
                "not in them": agreement.isna().sum(),
            }
        )
    is_found = death.index.isin([x for log_ratios in found.values() for x in log_ratios.index])
    shown = "verdict|explained_by|^(total_)?q_value|hazard_ratio|cox_|guideline"
    return pd.DataFrame(counts), death[is_found].filter(regex=shown).reset_index()


def speed(aml: Leukaemia) -> dict:
    ours = common.timed(partial(analyse_aml, aml), repeats=3)
    theirs = common.timed(partial(cox_on_aml, aml), repeats=3)
    return {
        "warm seconds": ours.seconds,
        "first call's extra seconds": ours.compile_seconds,
        "lifelines' seconds": theirs.seconds,
        "× lifelines": ours.seconds / theirs.seconds,
    }


def cost(rows: int) -> dict:
    """For a process of its own, since a peak of memory is never reset."""
    warnings.simplefilter("ignore")
    run = common.timed(partial(analyse, events.illness_then_death(rows)), repeats=3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # Linux gives KiB
    return {"rows": rows, "seconds": run.seconds, "peak GiB": peak}


def scale(rows: int) -> pd.DataFrame:
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=spawn, max_tasks_per_child=1) as pool:
        table = pd.DataFrame(pool.map(cost, (rows, 10 * rows)))
    costs = table[["seconds", "peak GiB"]]
    return table.join((costs / costs.iloc[0]).set_axis(["× the time", "× the memory"], axis=1))


def main() -> None:
    arguments = common.parser(__doc__, data="optional", full=False)
    names = list(events.MECHANISMS)
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    arguments.add_argument("--seeds", type=int, default=200, help="tables for each cell")
    arguments.add_argument("--mechanisms", nargs="*", choices=names, default=names, help="in level")
    arguments.add_argument(
        "--rows", type=int, nargs="+", default=[2000, 20_000], help="in level; scale takes the last"
    )
    args = arguments.parse_args()
    if args.seeds < 1:
        arguments.error("--seeds must be at least 1")
    warnings.simplefilter("ignore")
    aml = load_aml(args.data) if args.data else None
    if aml is None:
        print("No data folder was given, so aml is left out.")

    def write(table, name: str) -> None:
        common.write_table(pd.DataFrame(table), args.out, f"events-{name}")

    if "scale" in args.parts:  # first, since a child starts from its parent's peak of memory
        write(scale(args.rows[-1]), "scale")
    if "level" in args.parts:
        cells = [
            c for n in args.rows for name in args.mechanisms for c in level(name, n, args.seeds)
        ]
        write(cells + ([shuffled_level(aml, args.seeds)] if aml else []), "level")
    if "ratios" in args.parts:
        write([ratios(name, args.seeds) for name in PROPORTIONAL], "ratios")
    if aml and "aml" in args.parts:
        counts, lesions = effects_in_aml(aml)
        write(counts, "aml")
        write(lesions, "aml-lesions")
    if aml and "speed" in args.parts:
        write([speed(aml)], "speed")


if __name__ == "__main__":
    main()
