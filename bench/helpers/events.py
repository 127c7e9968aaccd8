"""Studies of times to events whose true edges are known. All have six genes, g0 to g5."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

GENES = tuple(f"g{place}" for place in range(6))
ROWS = 2000
NO_ONE_RATIO = np.nan  # for an effect that is not a constant factor on the hazard

Effects = Mapping[tuple[str, str], float]


class Study(NamedTuple):
    """The three tables of truth are genes × outcomes, in the order of a result's arrays."""

    X: pd.DataFrame
    Y: pd.DataFrame
    events: dict[str, tuple[str, ...]]
    direct: np.ndarray
    total: np.ndarray
    log_ratios: np.ndarray  # of the total effects; 0 for none


def censored_survival(rows: int = ROWS, seed: int = 0, *, ratio: float = 1.5) -> Study:
    """g0 multiplies the hazard, and g1's carriers are only followed for less time.

    Two columns of noise, a and b, come before the event.
    """
    rng = np.random.default_rng(seed)
    X = _independent_genes(rng, rows)
    death = 40 * rng.exponential(size=rows) / ratio**X.g0
    follow_up = (72 - 24 * X.g1) * rng.random(rows)
    noise = {name: rng.normal(size=rows) for name in "ab"}
    effects = {("g0", "death"): np.log(ratio)}
    return _study(X, {"death": _seen(death, follow_up)}, effects, ordinary=noise)


def illness_then_death(
    rows: int = ROWS, seed: int = 0, *, form: Literal["plain", "fades", "frail"] = "plain"
) -> Study:
    """g0 brings relapse on, g1 acts on death, and g3's carriers are followed for half as long.

    Relapse multiplies the hazard of death by 6, or if it ``fades``, by 15 for a year and then by 2.
    In the ``frail`` form it does no harm, and a hidden cause drives both events.
    """
    rng = np.random.default_rng(seed)
    X = _correlated_genes(rng, rows)
    frailty = np.exp(rng.normal(size=rows) if form == "frail" else 0)
    relapse = _weibull(rng, 0.12 * frailty * np.exp(1.2 * X.g0), 1.2)
    unharmed = _weibull(rng, 0.04 * frailty * np.exp(0.5 * X.g1))
    early, late = {"plain": (6, 6), "fades": (15, 2), "frail": (1, 1)}[form]
    # After a relapse, what is left of a life is used up so many times faster.
    left = np.maximum(unharmed - relapse, 0)
    after_relapse = np.minimum(left, early) / early + np.maximum(left - early, 0) / late
    death = np.minimum(unharmed, relapse) + after_relapse
    follow_up = rng.uniform(1, 12, rows) / (1 + X.g3)
    seen = {
        "relapse": _seen(relapse, np.minimum(death, follow_up)),
        "death": _seen(death, follow_up),
    }
    direct = {
        ("g0", "relapse"): NO_ONE_RATIO if form == "frail" else 1.2,
        ("g1", "death"): NO_ONE_RATIO,
    }
    mediated = {} if form == "frail" else {("g0", "death"): NO_ONE_RATIO}
    return _study(X, seen, direct, mediated=mediated)


def few_carriers(rows: int = ROWS, seed: int = 0, *, carriers: int = 12) -> Study:
    """The common g0 acts on a death that 6% are seen to die. The other genes have few carriers."""
    rng = np.random.default_rng(seed)
    X = _independent_genes(rng, rows)
    for gene in GENES[1:]:
        X[gene] = (rng.permutation(rows) < carriers).astype(int)
    death = _weibull(rng, 0.011 * 1.5**X.g0)
    seen = _seen(death, rng.uniform(0, 10, rows))
    return _study(X, {"death": seen}, {("g0", "death"): np.log(1.5)})


def crossing_hazards(rows: int = ROWS, seed: int = 0) -> Study:
    """g0 raises the hazard early and lowers it late.

    The other genes go with g0 and do nothing, and g3's carriers are seen only in the early part.
    """
    rng = np.random.default_rng(seed)
    X = _correlated_genes(rng, rows, shared=1.0)
    death = 4 * _weibull(rng, np.ones(rows), np.where(X.g0, 0.6, 1.6))
    seen = _seen(death, rng.uniform(1, 12, rows) / (1 + 2 * X.g3))
    return _study(X, {"death": seen}, {("g0", "death"): NO_ONE_RATIO})


def heavy_ties(rows: int = ROWS, seed: int = 0) -> Study:
    """Subjects are seen once a year, so times are 0 to 5. g1's carriers make fewer visits."""
    rng = np.random.default_rng(seed)
    X = _correlated_genes(rng, rows)
    year_of_death = np.floor(_weibull(rng, 0.2 * 1.5**X.g0))
    last_year = rng.integers(0, 6 - 2 * X.g1)
    return _study(X, {"death": _seen(year_of_death, last_year)}, {("g0", "death"): np.log(1.5)})


def late_entry(rows: int = ROWS, seed: int = 0) -> Study:
    """Only those alive at entry are in the study, and g1's carriers enter later. g0 acts."""
    rng = np.random.default_rng(seed)
    born = 4 * rows + 100
    X = _correlated_genes(rng, born)
    death = _weibull(rng, 0.05 * 1.5**X.g0, 1.5)
    entry = (2 + 4 * X.g1) * rng.random(born)
    seen = pd.DataFrame(_seen(death, entry + rng.uniform(0, 8, born)) | {"entry": entry})
    enrolled = np.flatnonzero(death > entry)[:rows]
    columns = {part: values.to_numpy()[enrolled] for part, values in seen.items()}
    X = X.iloc[enrolled].reset_index(drop=True)
    return _study(X, {"death": columns}, {("g0", "death"): np.log(1.5)})


def competing_events(rows: int = ROWS, seed: int = 0) -> Study:
    """Follow-up ends at the first of two events. g0 acts on relapse, and g1 on death."""
    rng = np.random.default_rng(seed)
    X = _correlated_genes(rng, rows)
    relapse = _weibull(rng, 0.1 * np.exp(0.9 * X.g0), 1.2)
    death = _weibull(rng, 0.1 * np.exp(0.5 * X.g1), 0.8)
    follow_up = rng.uniform(1, 12, rows) / (1 + X.g3)
    seen = {
        "relapse": _seen(relapse, np.minimum(death, follow_up)),
        "death": _seen(death, np.minimum(relapse, follow_up)),
    }
    return _study(X, seen, {("g0", "relapse"): 0.9, ("g1", "death"): 0.5})


MECHANISMS: dict[str, Callable[..., Study]] = {
    "censored_survival": censored_survival,
    "illness_plain": illness_then_death,
    "illness_fades": partial(illness_then_death, form="fades"),
    "illness_frail": partial(illness_then_death, form="frail"),
    "few_carriers": few_carriers,
    "crossing_hazards": crossing_hazards,
    "heavy_ties": heavy_ties,
    "late_entry": late_entry,
    "competing_events": competing_events,
}


def _independent_genes(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    return pd.DataFrame(rng.binomial(1, 0.3, (rows, len(GENES))), columns=GENES)


def _correlated_genes(rng: np.random.Generator, rows: int, shared: float = 0.6) -> pd.DataFrame:
    liability = rng.normal(shared * rng.normal(size=(rows, 1)), 1, (rows, len(GENES)))
    return pd.DataFrame((liability > 0.3).astype(int), columns=GENES)


def _weibull(rng: np.random.Generator, rate, shape=1.0) -> np.ndarray:
    """Times whose cumulative hazard is rate × time ** shape."""
    return rng.exponential(1 / np.asarray(rate)) ** (1 / shape)


def _seen(time, follow_up) -> dict[str, np.ndarray]:
    time, follow_up = np.asarray(time), np.asarray(follow_up)
    return {"time": np.minimum(time, follow_up), "status": (time <= follow_up).astype(int)}


def _study(
    X: pd.DataFrame,
    seen: Mapping[str, Mapping[str, np.ndarray]],
    direct: Effects,
    *,
    mediated: Effects | None = None,
    ordinary: Mapping[str, np.ndarray] | None = None,
) -> Study:
    """An event's columns are NAME_time, NAME_status and perhaps NAME_entry."""
    columns, outcomes = dict(ordinary or {}), [*(ordinary or ()), *seen]
    for name, parts in seen.items():
        columns |= {f"{name}_{part}": values for part, values in parts.items()}
    events = {name: tuple(f"{name}_{part}" for part in parts) for name, parts in seen.items()}

    def table(effects: Effects) -> np.ndarray:
        return np.array([[effects.get((x, y), 0.0) for y in outcomes] for x in GENES])

    log_ratios = table({**direct, **(mediated or {})})
    return Study(X, pd.DataFrame(columns), events, table(direct) != 0, log_ratios != 0, log_ratios)
