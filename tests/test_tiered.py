import numpy as np
import pytest
from scipy.stats import false_discovery_control

from scsl_jax import run_tiered
from tests.cohorts import KEY, cohort, found

X, Y = cohort()
TIERS = [X[["gene", "age", "dose"]], Y.liver, Y[["lung", "marker"]].assign(smoker=X.smoker)]


@pytest.fixture(scope="module")
def result():
    return run_tiered(KEY, TIERS)


def test_an_effect_that_passes_wholly_through_a_tier_is_not_an_edge(result):
    assert found(result) == {("gene", "liver"), ("liver", "lung"), ("age", "marker")}
    assert result.to_frame().set_index(["x", "y"]).marginal_p_value["gene", "lung"] < 1e-10


def test_one_fdr_step_covers_all_tiers(result):
    frame = result.to_frame()
    assert frame.tier.value_counts().to_dict() == {1: 3, 2: 12}
    np.testing.assert_allclose(frame.q_value, false_discovery_control(frame.p_value), rtol=1e-3)
    tiers = dict(result.to_networkx().nodes(data="tier"))
    assert (tiers["gene"], tiers["liver"], tiers["lung"]) == (0, 1, 2)


def test_gaps_in_a_later_tier_cost_an_earlier_one_no_rows():
    with pytest.warns(UserWarning, match="Tier 2: Dropped 100 of 600"):
        result = run_tiered(KEY, [*TIERS[:2], TIERS[2][100:].reindex(X.index)])
    assert [part.rows.max() for part in result.results.values()] == [600, 500]


@pytest.mark.parametrize(
    ("tiers", "message"),
    [
        ([X], "at least two"),
        (X, "must be a list"),
        ([X, Y, X.age], "tier 0 and tier 2 share columns"),
        ([X, Y, np.zeros(5)], "tier 2 has 5"),
    ],
)
def test_bad_tiers_are_refused(tiers, message):
    with pytest.raises(ValueError, match=message):
        run_tiered(KEY, tiers)
