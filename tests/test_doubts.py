"""Warnings about numbers that would mislead, and silence about those that would not."""

import numpy as np
import pandas as pd
import pytest

from scsl_jax import Config, run_scsl
from scsl_jax._input.dataset import read_dataset
from scsl_jax._support.messages import collected_warnings
from tests.cohorts import KEY, cohort, found

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROWS = 1000
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.binomial(1, 0.3, (ROWS, 4)), columns=list("pqrs"))
SITES = pd.DataFrame(RNG.binomial(1, 0.2 + 0.2 * X[["p"]], (ROWS, 6)), columns=list("abcdef"))
LEVELS = pd.DataFrame(RNG.lognormal(0, 0.5, (ROWS, 4)), columns=list("abcd"))
AGE = RNG.normal(60, 10, ROWS).round()


def doubts(x=X, y=LEVELS):
    with collected_warnings() as messages:
        read_dataset(x, y, None, Config())
    return "\n".join(messages)


def chance(logit):
    return 1 / (1 + np.exp(-logit))


def graded(rng, signal, cuts):
    return np.digitize(rng.normal(signal), cuts)


CLEAN = {
    "binary": lambda rng, s: rng.binomial(1, chance(s)),
    "rare": lambda rng, s: rng.binomial(1, chance(s - 4)),
    "normal": lambda rng, s: rng.normal(s),
    "counts": lambda rng, s: rng.poisson(np.exp(s / 2 + rng.uniform(-2, 4))),
    "overdispersed": lambda rng, s: rng.poisson(rng.gamma(0.5, 10 * np.exp(s / 2))),
    "skewed": lambda rng, s: rng.exponential(np.exp(s / 2)),
    "lognormal": lambda rng, s: rng.lognormal(s),
    "mostly zero": lambda rng, s: rng.lognormal(s) * rng.binomial(1, 0.2, len(s)),
    "heavy tails": lambda rng, s: s + rng.standard_t(3, len(s)),
    "grades": lambda rng, s: graded(rng, s, [-1, 0, 1, 2]),
    "one to nine": lambda rng, s: 1 + graded(rng, s, np.linspace(-2, 2, 8)),
    "copy numbers": lambda rng, s: graded(rng, s, [-4, -2, 2, 4]) - 2,
    "ages": lambda rng, s: (62 + 8 * rng.normal(s)).round().clip(18, 100),
    "percentages": lambda rng, s: (100 * chance(rng.normal(s + 2))).round(),
}


@pytest.mark.parametrize("rows", [200, 3000])
@pytest.mark.parametrize("kind", CLEAN)
def test_clean_tables_draw_no_warning(kind, rows):
    for rng in map(np.random.default_rng, range(5)):
        table = np.zeros((rows, 12))
        for j in range(12):
            parents = table[:, rng.permutation(j)[:2]]
            scores = (parents - parents.mean(axis=0)) / (parents.std(axis=0) + 1e-9)
            signal = scores.clip(-3, 3) @ rng.uniform(-1, 1, parents.shape[1])
            table[:, j] = CLEAN[kind](rng, signal)
        assert doubts(table[:, :7], table[:, 7:]) == ""


COUNT = SITES.sum(axis=1)
DERIVED = {
    "count": (SITES, COUNT, "abcdef"),
    "capped": (SITES, COUNT.clip(upper=2), "abcdef"),
    "several": (SITES, COUNT >= 2, "abcdef"),
    "log": (SITES, np.log1p(COUNT), "abcdef"),
    "any": (SITES, SITES.a | SITES.b | SITES.c, "abc"),
    "both": (SITES, SITES.a & SITES.b, "ab"),
    "none": (SITES, COUNT == 0, "abcdef"),
    "rounded": (LEVELS, (LEVELS.a + LEVELS.b).round(), "ab"),
    "ratio": (LEVELS, LEVELS.a / LEVELS.b**2, "ab"),
    "largest": (LEVELS, LEVELS[["a", "b", "c"]].max(axis=1), "abc"),
    "cut-off": (LEVELS, LEVELS.c > 1.5, "c"),
    "rescaled": (LEVELS, np.log(LEVELS.c), "c"),
}


@pytest.mark.parametrize(("outcomes", "derived", "sources"), DERIVED.values(), ids=DERIVED)
def test_a_derived_outcome_is_named_with_its_sources(outcomes, derived, sources):
    message = doubts(y=outcomes.assign(derived=derived))
    assert str((*sources, "derived")) in message
    assert "Drop it, or make it a later tier" in message


def test_outcomes_that_only_follow_the_same_cause_are_not_derived():
    noise = np.random.default_rng(1).normal(0, 0.3, (ROWS, 2))
    assert doubts(X.assign(age=AGE), AGE[:, None] + noise) == ""


@pytest.mark.parametrize(
    ("column", "code", "cells"),
    [
        (X.p, -9, 30),
        (X.p, 9, 30),
        (AGE, -1, 20),
        (COUNT, 99, 5),
        (AGE, 999, 1),
        (AGE, -99, 3),
        (AGE + 30, 99, 250),
        (LEVELS.a, -9, 10),
        (LEVELS.a, 999.9, 10),
    ],
)
def test_a_code_for_missing_is_named_with_its_remedy(column, code, cells):
    message = doubts(X.assign(coded=np.where(np.arange(ROWS) < cells, code, column)))
    assert f"{code} in 'coded'" in message
    assert f"--na 'coded={code}'" in message


@pytest.mark.parametrize("rows", [100, ROWS])
@pytest.mark.parametrize(("column", "cell"), [(AGE, 640), (LEVELS.a, 1250), (COUNT, 111)])
def test_a_wild_cell_is_named(column, cell, rows):
    x = X.assign(typed=[cell, *column[1:]])
    assert f"{cell} in 'typed'" in doubts(x[:rows], LEVELS[:rows])


@pytest.mark.parametrize(
    ("y", "rows"),
    [(LEVELS, np.r_[:ROWS, :10]), (SITES, np.r_[:ROWS, :ROWS])],
    ids=["a few rows of measurements", "a whole binary table"],
)
def test_repeated_rows_are_counted(y, rows):
    x, y = X.iloc[rows], y.iloc[rows]
    repeats = pd.concat([x, y], axis=1).duplicated().sum()
    assert f"{repeats:,} of {len(rows):,} rows repeat" in doubts(x.to_numpy(), y.to_numpy())


def test_a_repeated_index_is_named():
    ids = np.arange(ROWS) // 2
    assert "repeats a label in 500 rows" in doubts(X.set_axis(ids), LEVELS.set_axis(ids))


def test_an_x_that_mimics_another_is_named_only_where_it_costs_an_edge():
    x, y = cohort()
    noise = np.random.default_rng(1).normal(0, 0.02, len(x))
    with collected_warnings() as messages:
        result = run_scsl(KEY, x.assign(dose=x.age + noise), y)
    assert ("age", "marker") not in found(result)
    assert "('age' → 'marker', beside 'dose')" in messages[0]

    with collected_warnings() as messages:
        run_scsl(KEY, x.assign(dose=x.smoker + noise), y)
    assert not messages


def test_an_any_column_is_named_where_it_takes_the_edges_of_its_parts():
    rng = np.random.default_rng(0)
    x, y = cohort()
    genes = pd.DataFrame(rng.binomial(1, 0.06, (len(x), 3)), columns=["p", "q", "r"])
    x = genes.assign(any=genes.max(axis=1))
    with pytest.warns(UserWarning, match="'p' → 'marker', beside 'any'"):
        run_scsl(KEY, x, y.assign(marker=rng.normal(genes.p)))
