"""Total effects against statsmodels, and small seeded versions of bench/answers.py."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from bench.helpers import answers
from scsl_jax import Config, run_scsl
from tests.cohorts import KEY, cohort


@pytest.mark.slow
def test_explained_by_names_the_mediators_and_the_confounder():
    rng = np.random.default_rng(0)
    draws = [answers.known_explanations(rng, 2000, False) for _ in range(20)]
    hits = pd.DataFrame(answers.explained(run_scsl(KEY, X, Y), truth) for X, Y, truth in draws)
    assert (hits.mean() >= 0.85).all()


def test_slopes_and_odds_ratios_agree_with_statsmodels():
    X, Y = cohort()
    X = X.assign(age=60 + 10 * X.age, gene=2 * X.gene)
    result = run_scsl(KEY, X, Y, Config(stop_p=1.0))
    assert (result.total_p_values <= result.p_values).all()
    table, design = result.to_frame().set_index(["y", "x"]), sm.add_constant(X)

    line, rows = sm.OLS(Y.marker, design).fit(), table.loc["marker"].loc[X.columns]
    expected = np.column_stack([line.params, line.conf_int()])[1:]
    got = rows[["total_effect", "total_low", "total_high"]].to_numpy(float)
    assert (0.2 * line.bse[1:].to_numpy() > np.abs(got - expected).T).all()
    np.testing.assert_allclose(rows.total_p_value, line.pvalues[1:], atol=0.03)
    assert rows.odds_ratio.isna().all()

    for name in ("liver", "lung"):
        curve, rows = sm.Logit(Y[name], design).fit(disp=0), table.loc[name].loc[X.columns]
        expected = np.column_stack([curve.params, curve.conf_int()])[1:]
        got = np.log(rows[["odds_ratio", "odds_ratio_low", "odds_ratio_high"]].to_numpy(float))
        assert (0.1 * curve.bse[1:].to_numpy() > np.abs(got - expected).T).all()


@pytest.mark.parametrize("kind", ["plain", "curved confounder"])
@pytest.mark.slow
def test_intervals_cover(kind):
    rng = np.random.default_rng(0)
    draws = [answers.known_effects(rng, 600, kind) for _ in range(30)]
    hits = [answers.covered(run_scsl(KEY, X, Y), effects) for X, Y, effects in draws]
    for name in ("slopes", "odds ratios"):
        assert 0.9 < np.mean([hit[name] for hit in hits]) < 0.99
