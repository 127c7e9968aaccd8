"""The statistics of times to events, against statsmodels and known truth."""

import jax
import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import survdiff

from bench.helpers.events import MECHANISMS
from scsl_jax import Config, run_scsl, run_stratified
from scsl_jax._core.columns.spells import FollowUp, cut
from tests.cohorts import KEY

EXACT = Config(stop_p=1.0)


def analyse(study, cfg=Config(), **options):  # noqa: B008
    return run_scsl(KEY, study.X, study.Y, cfg, events=study.events, **options)


@pytest.mark.parametrize("name", ["heavy_ties", "late_entry", "competing_events"])
def test_hazard_ratios_and_total_tests_are_those_of_cox(name):
    study = MECHANISMS[name](seed=1)
    frame = analyse(study, EXACT).to_frame()
    for event, (time, status, *entry) in study.events.items():
        entry = study.Y[entry[0]].to_numpy() if entry else None
        cox = PHReg(study.Y[time], study.X, study.Y[status], entry, ties="efron").fit()
        own = frame[frame.y == event].set_index("x").loc[study.X.columns]
        np.testing.assert_allclose(np.log(own.hazard_ratio), cox.params, atol=0.03)
        width = np.log(own.hazard_ratio_high / own.hazard_ratio_low)
        np.testing.assert_allclose(width, 2 * 1.96 * cox.bse, rtol=0.05)
        is_null = cox.pvalues > 0.01
        np.testing.assert_allclose(own.total_p_value[is_null], cox.pvalues[is_null], atol=0.08)


def test_the_marginal_test_is_the_log_rank_test():
    study = MECHANISMS["competing_events"](seed=2)
    frame = analyse(study).to_frame().set_index(["x", "y"])
    for event, (time, status) in study.events.items():
        for gene in study.X:
            _, p = survdiff(study.Y[time], study.Y[status], study.X[gene])
            own = frame.marginal_log_p_value[gene, event]
            assert (
                own == pytest.approx(np.log(p), rel=0.2, abs=0.05)
                or max(own, np.log(p + 1e-300)) < -25
            )


@pytest.mark.parametrize("name", sorted(set(MECHANISMS) - {"heavy_ties", "late_entry"}))
def test_absent_edges_hold_their_level(name):
    studies = [MECHANISMS[name](seed=seed) for seed in range(100, 130)]
    p = np.array([analyse(study).p_values for study in studies])
    absent = p[:, ~studies[0].direct]
    assert np.mean(absent < 0.05) < 0.09
    assert np.sum(absent < 0.001) <= 2
    assert np.mean(absent < 0.05, axis=0).max() < 0.25  # no one pair carries the errors
    assert np.mean(p[:, studies[0].direct] < 0.05) > 0.4


def test_a_gene_that_only_brings_on_relapse_is_told_from_one_that_kills():
    frame = analyse(MECHANISMS["illness_fades"](seed=3)).to_frame().set_index(["x", "y"])
    assert set(frame.index[frame.discovery]) == {("g0", "relapse"), ("g1", "death")}
    assert tuple(frame.loc[("g0", "death"), ["verdict", "explained_by"]]) == ("cause", "relapse")


def mixed(seed=0, rows=2000):
    """g0 acts through a marker, along a curve, and g1 acts directly."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.binomial(1, 0.3, (rows, 6))).add_prefix("g")
    Y = pd.DataFrame({"marker": X.g0 + rng.normal(size=rows), "b": rng.normal(size=rows)})
    death = rng.exponential(np.exp(-0.4 * np.maximum(Y.marker, 0) ** 2 - 0.5 * X.g1))
    end = rng.uniform(0, 3, rows)
    return X, Y.assign(time=np.minimum(death, end), status=1 * (death < end))


DEATH = {"death": ("time", "status")}


def found(result):
    frame = result.to_frame()
    return set(zip(frame.x[frame.discovery], frame.y[frame.discovery], strict=True))


def test_an_ordinary_outcome_may_explain_an_event_but_not_the_reverse():
    result = run_scsl(KEY, *mixed(), EXACT, events=DEATH)
    assert found(result) == {("g0", "marker"), ("g1", "death")}
    assert not np.asarray(result.conditioning_sets)[:, :2, 2].any()
    assert result.to_frame().set_index(["x", "y"]).explained_by["g0", "death"] == "marker"


@pytest.mark.slow
def test_gaps_in_a_mediator_and_in_the_times():
    X, Y = mixed(1)
    Y.loc[::9, "marker"], Y.loc[::11, "time"] = np.nan, np.nan
    result = run_scsl(KEY, X, Y, Config(missing="impute", imputations=4), events=DEATH)
    assert found(result) == {("g0", "marker"), ("g1", "death")}
    assert np.asarray(result.rows)[0, 2] == Y.time.notna().sum()


@pytest.mark.slow
def test_strata_and_a_checkpoint(tmp_path):
    X, Y = mixed(2, 4000)
    groups = np.arange(4000) % 2
    first, again = (
        run_stratified(KEY, X, Y, groups, events=DEATH, checkpoint=tmp_path) for _ in range(2)
    )
    assert ("g1", "death") in found(first)
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())


def test_jit_and_vmap_give_the_plain_answer():
    studies = [MECHANISMS["illness_plain"](600, seed) for seed in (0, 1)]
    X, Y = (np.stack([np.asarray(s[side], np.float32) for s in studies]) for side in (0, 1))
    events, cfg = {"relapse": (0, 1), "death": (2, 3)}, Config(adjust="linear")

    def run(x, y):
        return run_scsl(KEY, x, y, cfg, events=events)

    batch, plain = jax.jit(jax.vmap(run))(X, Y), run(X[1], Y[1])
    np.testing.assert_allclose(batch.log_p_values[1], plain.log_p_values, rtol=0.03, atol=0.03)
    np.testing.assert_allclose(batch.total_effects[1], plain.total_effects, atol=0.01)


def test_the_unit_and_the_origin_of_time_do_not_matter():
    study = MECHANISMS["illness_plain"](seed=4)
    moved = study.Y.copy()
    for time, _ in study.events.values():
        moved[time] = 1.7e9 + 86400 * moved[time]
    results = analyse(study), analyse(study._replace(Y=moved))
    np.testing.assert_allclose(*(r.log_p_values for r in results), rtol=0.02, atol=0.02)


def test_spells_keep_every_event_and_never_look_ahead():
    rng = np.random.default_rng(0)
    time = rng.integers(0, 9, (2, 200)).astype(np.float32)
    status, entry = rng.random((2, 200)) < 0.6, np.full((2, 200), -np.inf, np.float32)
    spells = jax.jit(cut)(FollowUp(np.arange(2), time, status, entry), np.ones(200), 0)
    np.testing.assert_array_equal(spells.by_subject(spells.counts, 200), status)
    np.testing.assert_allclose(spells.exposure.sum(axis=1), status.sum(axis=1), rtol=1e-4)
    happened = spells.history[np.argmax(np.asarray(spells.owners)[:, 0] == 0)]
    seen_first = spells.by_subject(happened * spells.counts[1], 200)
    np.testing.assert_array_equal(seen_first, status.all(axis=0) & (time[0] < time[1]))
