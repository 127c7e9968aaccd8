"""Multiple imputation: small seeded versions of bench/missing.py, and two oracles."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.imputation import mice

from bench.helpers import gaps
from scsl_jax import Config, Status, run_scsl, run_stratified
from scsl_jax._core.inference.pooling import pool_estimates, pool_scores
from tests.cohorts import KEY, assert_holds

pytestmark = pytest.mark.slow

ROWS = 1000
IMPUTE = Config(missing="impute", imputations=6)


def table(seed, kind="continuous", column="mediator", share=0.3):
    rng = np.random.default_rng(seed)
    whole = gaps.cohort(rng, ROWS, kind).assign(x6=rng.normal(size=ROWS))  # one program for all
    return gaps.with_gaps(rng, whole, column, share, "observed")


def run(frame, key=KEY):
    return run_scsl(key, frame[gaps.X_NAMES], frame[gaps.Y_NAMES], IMPUTE)


@pytest.mark.parametrize("kind", gaps.KINDS)
def test_gaps_in_a_mediator_or_a_confounder_give_no_false_edge(kind):
    places = [("mediator", 0.3), ("confounder", 0.3), ("all", 0.15)] * 3
    p = np.stack([run(table(seed, kind, *place)).p_values for seed, place in enumerate(places)])
    assert_holds(p[:, 1, 1:3])
    assert_holds(p[:, ~gaps.EDGES], 1e-3)
    assert (p[:, [0, 1], [2, 0]] < 1e-3).all()


def test_an_effect_and_its_interval_agree_with_statsmodels_mice():
    frame = table(0, column="confounder")
    np.random.seed(0)
    formula = "other ~ " + " + ".join(gaps.X_NAMES)
    expected = mice.MICE(formula, sm.OLS, mice.MICEData(frame)).fit(3, 12)
    got = run(frame).to_frame().set_index(["x", "y"]).loc["confounder", "other"]
    place = expected.exog_names.index("confounder")
    assert got.total_effect == pytest.approx(expected.params[place], abs=expected.bse[place])
    assert got.total_high - got.total_low == pytest.approx(2 * 1.96 * expected.bse[place], rel=0.35)


@pytest.mark.parametrize("centre", [0.5, 3, 12])
def test_pooled_scores_have_rubins_t_tail(centre):
    z = np.random.default_rng(0).normal(centre, 0.8, 10)
    r = 1.1 * z.var(ddof=1)
    expected = stats.norm.isf(stats.t.sf(z.mean() / np.sqrt(1 + r), 9 * (1 + 1 / r) ** 2))
    assert pool_scores(z, np.ones(10, bool)) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("count", [2, 3, 5, 20])
@pytest.mark.parametrize("error", [1e-3, 0.3, 1, 3, 30])
def test_pooled_intervals_have_rubins_t_quantile(count, error):
    estimates = np.linspace(4, 6, count)
    between = (1 + 1 / count) * estimates.var(ddof=1)
    total = error**2 + between
    expected = stats.t.ppf(0.975, (count - 1) * (total / between) ** 2) * np.sqrt(total)
    mean, pooled = pool_estimates(estimates, np.full(count, float(error)), np.ones(count, bool))
    assert (mean, stats.norm.ppf(0.975) * pooled) == pytest.approx((5, expected), rel=1e-4)


def test_the_key_decides_the_draws_and_rows_count_what_was_observed():
    frame = table(1)
    first, again, other = run(frame), run(frame), run(frame, jax.random.key(1))
    np.testing.assert_array_equal(first.statistics, again.statistics)
    assert first.statistics[1, 0] != other.statistics[1, 0]
    np.testing.assert_array_equal(first.rows[0, :2], [frame.mediator.count(), ROWS])


def test_a_column_that_is_hardly_observed_is_named_and_spoils_nothing():
    frame = table(3)
    with pytest.warns(UserWarning, match="too rarely observed.*'x3'"):
        result = run(frame.assign(x3=frame.x3.mask(frame.index >= 5)))
    assert (result.status[3] == Status.TOO_FEW_ROWS).all()
    assert (np.delete(result.status, 3, axis=0) == Status.OK).all()
    assert result.discoveries()[1, 0] and not result.discoveries(0.01)[1, 1]


def test_a_categorical_confounder_with_gaps_in_strata():
    rng = np.random.default_rng(0)
    rows, nulls = 3 * ROWS, []
    level = rng.integers(3, size=rows)
    shift = np.array([0, 2, -2])[level]
    site = pd.Series(np.array(["a", "b", "c"])[level]).mask(rng.random(rows) < 0.3)
    X = pd.DataFrame({"site": site, "dose": shift + rng.normal(size=rows)})
    pooled = run_stratified(
        KEY, X, shift + rng.normal(size=rows), np.arange(rows) % 3, replace(IMPUTE, adjust="linear")
    )
    for result in pooled.results.values():
        assert (result.p_values[:2] < 1e-3).all()
        nulls.append(result.p_values[2, 0])
    assert min(nulls) > 1e-3
