import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from scsl_jax import run_scsl, run_stratified
from tests.cohorts import EDGES, KEY, ROWS, cohort

SIZES = {"breast": ROWS, "colon": 400, "skin": 10}
X, Y = cohort(rows=sum(SIZES.values()))
SITE = pd.Series(np.repeat(list(SIZES), list(SIZES.values())))
X.loc[SITE == "colon", "smoker"] = 0


@pytest.fixture(scope="module")
def pooled():
    with pytest.warns(UserWarning) as caught:
        result = run_stratified(KEY, X, Y, SITE[::-1])
    return result, [str(warning.message) for warning in caught]


def test_each_stratum_has_its_edges(pooled):
    edges = pooled[0].to_networkx(0.01).edges(data="stratum")
    assert set(edges) == {(*edge, site) for edge in EDGES for site in ("breast", "colon")}


def test_padding_changes_nothing(pooled):
    with pytest.warns(UserWarning, match="Dropped 200|constant"):
        alone = run_scsl(KEY, X[SITE == "colon"].reindex(range(400, 1000)), Y[400:1000])
    colon = pooled[0].results["colon"]
    np.testing.assert_allclose(colon.log_p_values, alone.log_p_values, rtol=2e-3, atol=2e-3)
    assert colon.rows.max() == 400


def test_small_strata_and_constant_columns_are_reported(pooled):
    result, (small, constant) = pooled
    assert "too small to test: 'skin' (10)" in small
    assert "in 'colon', constant: 'smoker'" in constant
    counts = result.to_frame().groupby(["stratum", "status"]).size()
    assert (counts["skin", "TOO_FEW_ROWS"], counts["colon", "CONSTANT"]) == (12, 3)


def test_one_fdr_step_covers_the_tested_pairs_of_all_strata(pooled):
    tested = pooled[0].to_frame().query("status == 'OK'")
    assert len(tested) == 21
    for prefix in ("", "marginal_"):
        expected = false_discovery_control(tested[f"{prefix}p_value"])
        np.testing.assert_allclose(tested[f"{prefix}q_value"], expected, rtol=1e-3)
    assert sum(mask.sum() for mask in pooled[0].discoveries().values()) == tested.discovery.sum()


@pytest.mark.filterwarnings("ignore:Some columns")
def test_strata_of_new_sizes_need_no_compilation(pooled, caplog):
    labels = np.where(X.index < ROWS, 1, np.where(X.index < 900, 2, np.nan))
    with jax.log_compiles(), pytest.warns(UserWarning, match="110 rows with no stratum"):
        result = run_stratified(KEY, X, Y, labels)
    assert "Compiling" not in caplog.text
    assert [(label, part.rows.max()) for label, part in result.results.items()] == [
        (1, ROWS),
        (2, 300),
    ]


@pytest.mark.parametrize("wrap", [pd.Series, pd.Categorical])
def test_text_that_spells_a_gap_is_not_a_stratum(wrap):
    labels = wrap(SITE.replace({"colon": "NA", "skin": " "}))
    with pytest.warns(UserWarning, match="410 rows with no stratum"):
        assert list(run_stratified(KEY, X, Y, labels).results) == ["breast"]


def test_strata_that_are_all_too_small_are_refused():
    with pytest.raises(ValueError, match="No stratum has"):
        run_stratified(KEY, X, Y, X.age)
    with pytest.raises(ValueError, match="one column of labels"):
        run_stratified(KEY, X, Y, X)
