"""Rows in clusters, and covariates with many levels, against statsmodels and known truth."""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from bench.helpers.clusters import GENES, OUTCOMES, batched, clustered
from scsl_jax import Config, Result, run_scsl, run_stratified, run_tiered
from tests.cohorts import KEY, assert_holds, found

EXACT = Config(stop_p=1.0)
INTERVALS = ["total_low", "total_high"]


def analyse(study, cfg=EXACT):
    return run_scsl(KEY, cfg=cfg, **study.arguments())


def pairs_of(result, y):
    return result.to_frame().query("y == @y").set_index("x").loc[list(GENES)]


def errors_of(pairs):
    return (pairs.total_high - pairs.total_low) / (2 * 1.96)


@cache
def without_edges(design, labelled=True):
    studies = [clustered(design, seed) for seed in range(8)]
    studies = studies if labelled else [study._replace(clusters=None) for study in studies]
    return pd.concat(analyse(study).to_frame() for study in studies)


@pytest.fixture(scope="module")
def families():
    study = clustered("families", effect=0.4)
    return study, analyse(study)


@pytest.mark.parametrize("y", OUTCOMES)
@pytest.mark.parametrize("design", ["families", pytest.param("donors", marks=pytest.mark.slow)])
def test_all_three_tests_hold_their_level(design, y):
    nulls = without_edges(design).query("y == @y")
    assert (nulls.status == "OK").all()
    for test in ("p_value", "total_p_value", "marginal_p_value"):
        assert_holds(nulls[test])
    assert nulls.total_p_value.median() < 0.75  # and not by giving up


@pytest.mark.filterwarnings("ignore:.*clusters=")
@pytest.mark.parametrize("y", OUTCOMES)
@pytest.mark.slow
def test_the_same_tables_fail_without_labels(y):
    nulls = without_edges("donors", labelled=False).query("y == @y")
    assert np.mean(nulls.total_p_value < 0.05) > 0.25


def test_a_mediated_edge_is_not_direct():
    frame = analyse(clustered("families", effect=1.0, mediated=True)).to_frame(0.01)
    own = frame[frame.x == "g0"].set_index("y")
    assert own.verdict.to_dict() == {"marker": "direct", "response": "cause", "death": "cause"}


@pytest.mark.parametrize("y", ["marker", "response"])
def test_errors_are_the_cluster_robust_ones(families, y):
    study, result = families
    model = sm.OLS(study.Y[y], sm.add_constant(study.X))
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": study.clusters})
    own = pairs_of(result, y)
    np.testing.assert_allclose(own.total_effect, fit.params[1:], atol=0.01)
    np.testing.assert_allclose(errors_of(own), fit.bse[1:], rtol=0.08)
    assert (errors_of(own) > 1.15 * model.fit().bse[1:]).all()


def test_the_names_of_labels_do_not_matter(families):
    study, result = families
    names = np.random.default_rng(0).permutation(400)[study.clusters]
    renamed = analyse(study._replace(clusters=[f"family {name}" for name in names]))
    np.testing.assert_array_equal(renamed.log_p_values, result.log_p_values)


def test_the_order_of_rows_does_not_matter(families):
    study, result = families
    order = np.random.default_rng(0).permutation(len(study.X))
    X, Y = (table.iloc[order].reset_index(drop=True) for table in (study.X, study.Y))
    shuffled = analyse(study._replace(X=X, Y=Y, clusters=study.clusters[order]))
    for name in ("log_p_values", "total_log_p_values", "marginal_log_p_values", "total_effects"):
        expected = getattr(result, name)
        np.testing.assert_allclose(getattr(shuffled, name), expected, rtol=0.01, atol=0.01)


def test_clusters_of_one_row_change_nothing_under_jit():
    study, cfg = clustered("families", effect=0.4), Config(adjust="linear", stop_p=1.0)
    X, Y = study.X.to_numpy(float)[::5, :2], study.Y[["marker", "response"]].to_numpy()[::5]
    alone = jax.jit(lambda labels: run_scsl(KEY, X, Y, cfg, clusters=labels))(np.arange(len(X)))
    ours, plain = (r.to_frame().set_index(["x", "y"]) for r in (alone, run_scsl(KEY, X, Y, cfg)))
    figures = ["log_p_value", "marginal_log_p_value", "total_p_value", "total_effect", *INTERVALS]
    pd.testing.assert_frame_equal(ours[figures], plain[figures], rtol=1e-3, atol=1e-4)
    assert "400 clusters" in repr(alone)


@pytest.mark.slow
def test_absorbing_is_fitting_a_dummy_for_each_level():
    study = batched(500)
    dummies = pd.get_dummies(study.covariates, dtype=float)
    fit = sm.OLS(study.Y.marker, study.X.join(dummies)).fit()
    own = pairs_of(analyse(study), "marker")
    np.testing.assert_allclose(own.total_effect, fit.params[:6], atol=0.005)
    np.testing.assert_allclose(errors_of(own), fit.bse[:6], rtol=0.1)
    np.testing.assert_allclose(own.total_p_value, fit.pvalues[:6], atol=0.05)


@pytest.mark.slow
def test_small_levels_keep_the_level_of_every_outcome():
    pairs = pd.concat(analyse(batched(500, seed=seed)).to_frame() for seed in range(10))
    is_edge = (pairs.x == "g0") & (pairs.y == "marker")
    assert (pairs.status == "OK").all()
    assert pairs.discovery[is_edge].all()
    for _, nulls in pairs[~is_edge].groupby("y"):
        assert_holds(nulls.total_p_value)
        assert np.mean(nulls.marginal_p_value < 0.05) > 0.5  # the batches do confound


@pytest.mark.slow
def test_an_absorbed_covariate_is_one_column():
    result = analyse(batched(500))
    covariates = result.columns().query("role == 'covariate'")
    assert covariates[["name", "kind", "scale"]].to_numpy().tolist() == [["batch", "absorbed", ""]]
    page = result.to_html()
    assert "labels of many levels" in page
    assert "Each level of batch had its own intercept" in page


@pytest.mark.filterwarnings("ignore:.*[Ii]mput")
@pytest.mark.slow
def test_gaps_are_imputed_among_clusters_and_batches():
    study, rng = batched(106), np.random.default_rng(0)
    complete = sm.OLS(study.Y.marker, study.X.join(pd.get_dummies(study.covariates, dtype=float)))
    X, Y = study.X.astype(float), study.Y.astype(float)
    for table, column in ((X, "g1"), (Y, "marker"), (Y, "response")):
        table.loc[rng.random(len(table)) < 0.15, column] = np.nan
    gappy = study._replace(X=X, Y=Y, clusters=np.arange(len(X)) // 5)
    result = analyse(gappy, Config(missing="impute", stop_p=1.0))
    assert (result.to_frame().status == "OK").all()
    assert found(result) == {("g0", "marker")}
    effects = pairs_of(result, "marker").total_effect
    np.testing.assert_allclose(effects, complete.fit().params[:6], atol=0.08)


def test_every_output_counts_the_clusters(families):
    _, result = families
    page = result.to_html()
    assert all("400 clusters" in text for text in (repr(result), result._repr_html_(), page))
    assert "Independent clusters." in page
    assert "Independent rows." not in page
    assert "root of a design effect" in page


def test_strata_and_tiers_count_their_own_clusters(families):
    study, _ = families
    X, Y, cfg = study.X, study.Y[["marker", "response"]], Config(adjust="linear")
    by_site = run_stratified(KEY, X, Y, study.clusters < 150, cfg, clusters=study.clusters)
    by_wave = run_tiered(KEY, [X, Y], cfg, clusters=study.clusters)
    for result, count in (
        (by_site, "150 to 250 clusters in each stratum"),
        (by_wave, "400 clusters in each tier"),
    ):
        assert count in repr(result)
        assert count in result.to_html()


def test_the_count_is_an_optional_entry_of_a_saved_result(families, tmp_path):
    _, result = families
    result.save(path := tmp_path / "result.npz")
    assert repr(Result.load(path)) == repr(result)
    with np.load(path) as archive:
        entries = dict(archive)
    assert entries.pop("clusters") == 400
    np.savez(path, **entries)
    earlier = Result.load(path)
    assert "cluster" not in repr(earlier)
    assert "Independent rows." in earlier.to_html()
