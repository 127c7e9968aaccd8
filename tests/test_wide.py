"""hold="selected", from end to end. The tables share a shape, and so their programs."""

import os
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.multitest import multipletests

from bench.helpers import genomes
from scsl_jax import Config, Result, Status, plot, run_scsl, run_stratified
from scsl_jax._device.wide import blocks, narrow
from scsl_jax._front.cli import main
from scsl_jax._input.dataset import read_dataset

KEY, SELECTED = jax.random.key(0), Config(hold="selected")
ROWS, COLUMNS = 500, 1200
CAUSES = {"first": {100}, "second": {100, 620}, "recessive": {910}, "noise": set()}
pytestmark = pytest.mark.filterwarnings("ignore:.*hold=.selected. was used")


def study(seed=0):
    """g100 → first → second ← g620, and g910 acts only in two copies."""
    rng = np.random.default_rng(seed)
    X = genomes.unrelated(rng, ROWS, COLUMNS)
    X[:, 101] = X[:, 100]
    Y = pd.DataFrame(rng.normal(size=(ROWS, 4)), columns=list(CAUSES))
    Y["first"] += X[:, 100] / X[:, 100].std()
    Y["second"] += 0.8 * Y["first"] + 0.5 * X[:, 620] / X[:, 620].std()
    Y["recessive"] += 4 * (X[:, 910] == 2)
    return pd.DataFrame(X).add_prefix("g"), Y


def verdicts(result):
    """By each signal's outcome and the cause among its members, or else its lead."""
    found = {}
    for signal in result.signals().itertuples():
        causes = [j for j in CAUSES[signal.y] if f"g{j}" in signal.members]
        found[signal.y, causes[0] if causes else signal.x] = signal.verdict
    return found


RIGHT = {("first", 100): "direct", ("second", 100): "cause", ("second", 620): "direct"}
RIGHT |= {("recessive", 910): "direct"}


@cache
def answer():
    return run_scsl(KEY, *study())


def test_auto_selects_when_rows_are_too_few_and_says_so():
    X, Y = study()
    with pytest.warns(UserWarning, match='500 rows are too few.*hold="selected"'):
        assert read_dataset(X * 1.0, Y, None, Config()).inputs.is_wide
    with warnings.catch_warnings(action="error"):
        assert not read_dataset(X.iloc[:, ::50], Y, None, Config()).inputs.is_wide
    with pytest.raises(ValueError, match=r'Too few rows.*"selected"'):
        run_scsl(KEY, X, Y, Config(hold="all"))


def test_signals_hold_the_causes_and_tell_direct_from_mediated():
    assert verdicts(answer()) == RIGHT
    signals = answer().signals()
    assert all(signal.members[0] == signal.x for signal in signals.itertuples())
    assert {"g100", "g101"} <= set(signals.query("y == 'first'").members.item())
    assert signals.query("verdict == 'cause'").explained_by.item() == "first"
    frame = answer().to_frame()
    assert len(frame) == COLUMNS * 4 and list(signals) == [*frame, "members"]
    assert (frame.p_value < 1).sum() < 12 and frame.discovery.sum() == 3
    assert frame.query("x == 'g101' and y == 'first'").explained_by.item() == "g100"


def test_effects_are_those_of_least_squares_in_the_users_units():
    X, Y = study()
    X = X * 0.01 + 1000
    signals = run_scsl(KEY, X, Y, SELECTED).signals().query("y == 'second'")
    expected = sm.OLS(Y.second, sm.add_constant(X[signals.x])).fit().params[signals.x]
    np.testing.assert_allclose(signals.total_effect, expected, rtol=0.05)


def test_marginal_p_values_are_those_of_a_correlation():
    from scipy import stats

    X, Y = study()
    expected = stats.pearsonr(X.to_numpy(float), Y[["noise"]].to_numpy(), axis=0).pvalue
    np.testing.assert_allclose(answer().marginal_p_values[:, 3], expected, atol=0.01, rtol=0.05)


def test_a_signal_counts_once_among_the_effective_number_of_tests():
    result = answer()
    tests = np.asarray(result._selection.tests)
    assert np.all((tests > COLUMNS / 10) & (tests <= COLUMNS))
    p = np.sort(np.exp(np.ravel(result.log_p_values).astype(float)))[: round(tests.sum())]
    expected = multipletests(p, method="fdr_bh")[1][:3]
    np.testing.assert_allclose(result.to_frame().q_value[:3], expected, rtol=1e-3)


@pytest.mark.slow
def test_few_signals_lack_a_cause_among_relatives_and_mixed_peoples():
    false, found = [], []
    for seed, genome in enumerate([genomes.relatives, genomes.populations] * 3):
        rng = np.random.default_rng(seed)
        X = genome(rng, ROWS, COLUMNS)
        traits = genomes.traits(rng, X, 4, small=100, large=6)
        if genome is genomes.populations:
            traits.Y[:] += np.arange(ROWS)[:, None] * 3 // ROWS
        for s in run_scsl(KEY, X, traits.Y, SELECTED).signals().itertuples():
            places, k = [int(x[1:]) for x in s.members], int(s.y[1:])
            false.append(not np.isin(places, traits.causes[k]).any())
            found.append(np.isin(places, traits.large[k]).any())
    assert np.mean(false) <= 0.08 and np.sum(found) > 0.4 * 6 * 4 * 6


def test_shuffled_rows_give_hardly_any_signal():
    X, Y = study()
    orders = (np.random.default_rng(seed).permutation(ROWS) for seed in range(10))
    runs = [run_scsl(KEY, X, Y.to_numpy()[order], SELECTED).signals() for order in orders]
    assert sum(len(signals) > 0 for signals in runs) <= 2


@pytest.mark.slow
def test_gaps_cost_no_other_outcome_its_row():
    X, Y = study()
    rng = np.random.default_rng(1)
    X, Y = X.mask(rng.random(X.shape) < 0.03), Y.mask(rng.random(Y.shape) < 0.15)
    result = run_scsl(KEY, X, Y)
    assert verdicts(result) == RIGHT
    np.testing.assert_array_equal(result.rows, X.notna().T.astype(int) @ Y.notna().astype(int))
    with pytest.raises(ValueError, match="missing cells"):
        run_scsl(KEY, X, Y, Config(missing="error"))


def test_pools_of_promising_columns_find_what_all_of_x_does(monkeypatch):
    monkeypatch.setattr(blocks, "_POOL_COLUMNS", 256)
    monkeypatch.setattr(blocks, "_FOR_EACH_OUTCOME", 128)
    signals = run_scsl(KEY, *study()).signals()
    assert {*zip(signals.x, signals.y, signals.verdict, strict=True)} == {
        (s.x, s.y, s.verdict) for s in answer().signals().itertuples()
    }


@pytest.mark.slow
def test_events_and_binary_outcomes_with_clusters_and_a_covariate():
    """A hospital moves g30 and every outcome, and age moves g700 and death."""
    rng = np.random.default_rng(0)
    hospital, age = np.arange(ROWS) // 10, rng.normal(size=ROWS)
    shift = rng.normal(size=50)[hospital]
    X = 1 * (rng.random((ROWS, COLUMNS)) < np.where(np.arange(COLUMNS) % 10, 0.02, 0.3))
    X[:, 30], X[:, 700] = rng.random(50)[hospital] < 0.5, age + rng.normal(size=ROWS) > 0
    death, end = rng.exponential(np.exp(-1.2 * X[:, 10] - age - shift / 2)), rng.uniform(0, 4, ROWS)
    response = rng.logistic(size=ROWS) + 2 * X[:, 20] + shift > 1
    Y = pd.DataFrame({"response": response, "time": np.minimum(death, end), "died": death < end})
    options = {"events": {"death": ("time", "died")}, "clusters": hospital, "covariates": age}
    signals = run_scsl(KEY, X, Y, SELECTED, **options).signals().set_index("y")
    assert signals.x.to_dict() == {"death": "X10", "response": "X20"} and len(signals) == 2
    assert signals.hazard_ratio_low.death < np.exp(1.1) < signals.hazard_ratio_high.death


def test_a_checkpoint_resumes_without_repeating_work(tmp_path, monkeypatch):
    calls, test = [], narrow.test

    def counted(*arguments):
        calls.append(None)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return test(*arguments)

    monkeypatch.setattr(narrow, "test", counted)
    with pytest.raises(KeyboardInterrupt):
        run_scsl(KEY, *study(), checkpoint=tmp_path)
    resumed = run_scsl(KEY, *study(), checkpoint=tmp_path)
    assert resumed.signals().equals(answer().signals())
    assert len(calls) == 1 + (np.asarray(resumed._selection.leads) >= 0).any(axis=1).sum()
    with pytest.raises(ValueError, match="differs in: data"):
        run_scsl(KEY, *study(1), checkpoint=tmp_path)


def test_strata_share_one_fdr_step():
    (X, Y), (X_more, Y_more) = study(), study(1)
    Y_more[:] = np.random.default_rng(5).normal(size=Y.shape)
    X, Y = (pd.concat(parts, ignore_index=True) for parts in ((X, X_more), (Y, Y_more)))
    pooled = run_stratified(KEY, X, Y, np.repeat(["a", "b"], ROWS))
    assert verdicts(pooled) == RIGHT and set(pooled.signals().stratum) == {"a"}
    assert "4 signals" in repr(pooled) and "By stratum" in pooled.to_html()


def test_unwanted_and_constant_pairs_have_their_status():
    X, Y = study()
    X["g5"], pairs = np.int8(1), np.ones((COLUMNS, 4), bool)
    pairs[:, 0] = False
    with pytest.warns(UserWarning, match="constant: 'g5'"):
        result = run_scsl(KEY, X, Y, pairs=pairs)
    assert verdicts(result) == {pair: v for pair, v in RIGHT.items() if pair[0] != "first"}
    assert np.all(result.status[:, 0] == Status.NOT_TESTED)
    assert np.all(result.status[5, 1:] == Status.CONSTANT)


def test_outputs_lead_with_signals_and_stay_small(tmp_path):
    result = answer()
    assert repr(result).startswith("4 signals (3 direct) among 4,800 tested pairs")
    page = result.to_html()
    assert "at least one of its members" in page and "g101" in page and len(page) < 40_000
    result.save(tmp_path / "saved")
    assert Result.load(tmp_path / "saved").signals().equals(result.signals())
    assert max(leaf.size for leaf in jax.tree.leaves(result)) <= COLUMNS * 4
    assert len(result.to_networkx()) == 3 + 4

    *_, members, leads = plot.manhattan(result, "second").axes[0].collections
    own = result.signals().query("y == 'second'")
    assert leads.get_offsets()[:, 0].tolist() == [int(x[1:]) for x in own.x]
    assert len(members.get_offsets()) == own.members.map(len).sum()
    with pytest.raises(ValueError, match="one of the outcomes"):
        plot.manhattan(result, "third")


def test_a_bed_file_runs_from_the_command_line_with_its_rows_matched(tmp_path, capsys):
    from bed_reader import open_bed, to_bed

    X, Y = study()
    ids = [f"s{i}" for i in range(ROWS)]
    properties = {"iid": ids, "sid": list(X), "allele_1": ["A"] * COLUMNS}
    properties |= {"chromosome": np.repeat(["2", "10"], 600), "bp_position": range(1, COLUMNS + 1)}
    to_bed(tmp_path / "g.bed", X.to_numpy(copy=True), properties)
    Y = Y.set_axis(pd.Index(ids, name="IID"))[::-1]
    Y.to_csv(tmp_path / "y.csv")
    files = [str(tmp_path / name) for name in ("g.bed", "y.csv")]
    outputs = ["--out", str(tmp_path / "o.csv"), "--plot", str(tmp_path / "m.svg")]
    assert not main(["run", *files, "--id", "IID", "--drop", "g101_A", *outputs])
    assert "4 signals" in capsys.readouterr().out and "chromosome" in Path(outputs[3]).read_text()
    table = pd.read_csv(tmp_path / "o.csv")
    assert len(table) < 12 and "g101_A" not in "".join(table.members)
    assert "g100_A" in table.query("y == 'first' and discovery").members.item().split("; ")

    result = run_scsl(KEY, open_bed(tmp_path / "g.bed"), Y)
    assert set(result.signals().x) == {f"{x}_A" for x in answer().signals().x}
    assert result.columns().set_index("name").loc["g700_A"].chromosome == "10"


def test_sizes_beyond_the_limits_are_refused_at_once():
    X, Y = study()
    with pytest.raises(ValueError, match="over the budget"):
        run_scsl(KEY, X, Y, Config(memory_gib=0.001))
    with pytest.raises(ValueError, match="Too few rows"):
        run_scsl(KEY, X[:20], Y[:20])
    with pytest.raises(ValueError, match="trace=True"):
        run_scsl(KEY, X, Y, Config(trace=True))


def test_it_gives_the_same_signals_under_jit():
    X, Y = (table.to_numpy(float) for table in study())
    cfg = Config(hold="selected", adjust="linear", missing="error")
    signals = jax.jit(run_scsl, static_argnums=3)(KEY, X, Y, cfg).signals()
    expected = answer().signals().query("y != 'recessive'")
    signals = signals.query("y != 'Y2'")
    assert [*signals.x.str[1:]] == [*expected.x.str[1:]]
    assert [*signals.verdict] == [*expected.verdict]


def test_a_mesh_splits_the_columns_and_gives_the_same_signals():
    program = """
import jax
from scsl_jax._core.wide import leads
from tests.test_wide import *
find, shards = leads.find, []
def watched(study, cells, *rest):
    shards.append(len(cells.addressable_shards[0].data))
    return find(study, cells, *rest)
leads.find = watched
X, Y = study()
result = run_scsl(KEY, X, Y, SELECTED, mesh=jax.make_mesh((2,), ("devices",)))
assert verdicts(result) == RIGHT and 0 < max(shards) < 0.6 * COLUMNS
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    root = Path(__file__).parents[1]
    subprocess.run(
        [sys.executable, "-c", program], cwd=root, env=environment, check=True, timeout=600
    )
