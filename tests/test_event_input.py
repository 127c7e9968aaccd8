"""From ``events=`` and ``--event`` to the core's inputs, and the warnings on the way."""

import shlex
import shutil
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest

from scsl_jax import Config, run_scsl, run_stratified, run_tiered
from scsl_jax._front import cli
from scsl_jax._front.options import build_parser
from scsl_jax._front.roles import read_tables
from scsl_jax._input.dataset import read_dataset
from scsl_jax._run import masked, stratified, tiered
from scsl_jax._run.arguments import check_pairs
from tests.cohorts import KEY, cohort

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = 600
FIXTURES = Path(__file__).parent / "fixtures"
DEATH = {"death": ("months", "status")}


def study():
    """Only ``gene`` shortens life. Rounded, so that a checkpoint's digest holds on any machine."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(ROWS, 3)), columns=["gene", "b", "c"])
    death, end = rng.exponential(30 / 3**X.gene), rng.uniform(1, 60, ROWS)
    Y = {
        "status": 1 * (death < end),
        "marker": rng.normal(size=ROWS),
        "months": np.minimum(death, end),
    }
    return X, pd.DataFrame(Y).round(3)


X, Y = study()


def read(y=Y, events=DEATH, x=X, **settings):
    return read_dataset(x, y, None, Config(**settings), events)


def names(dataset):
    return [column.name for column in dataset.layout.y]


def with_cell(column, value, row=7):
    cells = Y[column].astype(object if isinstance(value, str) else float)
    return Y.assign(**{column: cells.mask(Y.index == row, value)})


def coded(zero, one):
    return Y.assign(status=[one if status else zero for status in Y.status])


@pytest.mark.parametrize(
    ("y", "columns"),
    [
        (Y, ("months", "status")),
        (Y, [-1, 0]),
        (pl.DataFrame(Y.to_dict("list")), ("months", 0)),
        (Y.to_numpy(), (2, 0)),
        (Y[::-1], (2, 0)),
    ],
)
def test_an_event_takes_the_place_of_its_time(y, columns):
    inputs, layout = read(y, {"death": columns})
    assert layout.y[1][:5] == ("death", "death", "event", "1", "0")
    assert inputs.events.places == (1,)
    np.testing.assert_array_equal(inputs.y, Y[["marker", "months"]])
    np.testing.assert_array_equal(inputs.events.status[:, 0], Y.status)
    assert np.isneginf(inputs.events.entry).all()


def test_competing_events_share_a_time_and_an_entry():
    y = Y.assign(status=Y.status * X.b, other=Y.status * (1 - X.b), start=Y.months / 2)
    dataset = read(y, {name: ("months", name, "start") for name in ("other", "status")})
    assert names(dataset) == ["marker", "other", "status"]
    np.testing.assert_array_equal(dataset.inputs.events.status, y[["other", "status"]])
    np.testing.assert_array_equal(dataset.inputs.events.entry, y[["start", "start"]])
    mask = pd.DataFrame({"status": True, "marker": False, "other": False}, X.columns)
    assert check_pairs(mask, dataset.layout).tolist() == [[False, False, True]] * 3


@pytest.mark.parametrize(
    ("zero", "one"),
    [
        (False, True),
        (1, 2),
        ("1", "2"),
        ("0:LIVING", "1:DECEASED"),
        ("0:DiseaseFree", "1:Recurred/Progressed"),
        ("0:ALIVE OR DEAD TUMOR FREE", "1:DEAD WITH TUMOR"),
        ("DiseaseFree", "Recurred/Progressed"),
        ("Alive", "DEAD"),
        ("no", "Yes"),
        ("censored", "event"),
        ("No relapse", "relapse"),
        ("progression-free", "Progressed"),
    ],
)
@pytest.mark.parametrize("dtype", [None, "category"])
def test_a_status_is_read_as_people_write_it(zero, one, dtype):
    y = coded(zero, one)
    inputs, layout = read(y.astype({"status": dtype}) if dtype else y)
    np.testing.assert_array_equal(inputs.events.status[:, 0], Y.status)
    assert (layout.y[1].zero, layout.y[1].one) == (str(zero), str(one))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (with_cell("status", 2), r"'status' has 2 in row 7 .*competing events"),
        (with_cell("status", "maybe"), r"'status' has 'maybe' in row 7 .*Write 1 where"),
        (coded("A", "B"), "does not say whether"),
        (coded(1, 1), "is 1 throughout.*write True"),
        (coded(2, 2), "is 2 throughout"),
        (coded(np.nan, np.nan), "no row with both"),
        (with_cell("months", -3), r"'months' has a negative time, -3, in row 7 .*Correct it"),
        (with_cell("months", ">60").rename(index="p{}".format), "'>60' in row 'p7'"),
        (Y.assign(months=pd.Timestamp("2020-01-01")), "holds dates. Subtract"),
        (Y.assign(months="2020-01-01"), "holds dates"),
        (Y.assign(months=Y.status, status=Y.months), r"order is \(time, status\)"),
    ],
)
def test_a_doubtful_cell_is_named_with_its_remedy(y, message):
    with pytest.raises(ValueError, match=message):
        read(y, x=X.to_numpy())


def test_a_time_before_its_entry_is_refused():
    with pytest.raises(ValueError, match=r"row 7 .*before its entry at 99 in 'start'"):
        read(Y.assign(start=99 * (Y.index == 7)), {"death": ("months", "status", "start")})


def test_a_status_named_for_censoring_is_not_taken_on_trust():
    events = {"death": ("months", "censored")}
    with pytest.warns(UserWarning, match="may mean censored"):
        read(Y.rename(columns={"status": "censored"}), events)
    with pytest.raises(ValueError, match="a yes means"):
        read(coded(True, False).rename(columns={"status": "censored"}), events)


def test_durations_text_and_zero_are_times():
    for months in (pd.to_timedelta(Y.months, "D"), Y.months.astype(str)):
        np.testing.assert_allclose(read(Y.assign(months=months)).inputs.y[:, 1], Y.months)
    assert read(with_cell("months", 0)).inputs.y[7, 1] == 0


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("months", np.nan),
        ("months", np.inf),
        ("months", -np.inf),
        ("months", "-Inf"),
        ("status", np.nan),
        ("status", "[Not Available]"),
    ],
)
def test_gaps(column, cell):
    with pytest.warns(UserWarning, match=r"Dropped 1 of 600 rows .* 'death' \(1\)"):
        read(with_cell(column, cell))
    inputs = read(with_cell(column, cell), missing="impute").inputs
    assert np.flatnonzero(np.isnan(inputs.y[:, 1])).tolist() == [7]
    assert inputs.events.status[7] == 0


def test_traced_columns_are_read_alike_and_bad_rows_become_gaps():
    def arrays(y):
        inputs = read(y, {"death": (2, 0, 3)}).inputs
        return inputs.y, inputs.events.status

    y = np.c_[Y, np.zeros(ROWS)]
    bad = y.copy()
    bad[0, 2], bad[1, 2], bad[2, 3], bad[3, 0] = -1, np.inf, 1e3, 2
    times, status = jax.jit(jax.vmap(arrays))(np.stack([y, y + np.eye(4)[0], bad]))
    np.testing.assert_allclose(times[:2], [arrays(y)[0]] * 2, 1e-6)
    np.testing.assert_array_equal(status[:2], [arrays(y)[1]] * 2)
    assert np.flatnonzero(np.isnan(times[2, :, 1])).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (("months", "status"), "must be a dict"),
        ({0: ("months", "status")}, "each key must be a name"),
        ({"death": "months"}, "two or three columns"),
        ({"death": (Y.months, Y.status)}, "by its name or position"),
        ({"death": ("Months", "status")}, "Did you mean 'months'"),
        ({"death": (3, 0)}, "no column at position 3"),
        ({"death": ("months", 2)}, "names a column twice"),
        ({"death": ("months", "gene")}, "'gene' is in X"),
        ({"marker": ("months", "status")}, "name of another column of Y"),
        ({"gene": ("months", "status")}, "name of another column of X"),
        (DEATH | {"twin": (2, 0)}, "same time and status"),
        (DEATH | {"other": ("marker", "months")}, "as a status and as a time"),
    ],
)
def test_malformed_events(events, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_scsl(KEY, X, Y, events=events)


@pytest.mark.parametrize(
    "cfg", [Config.paper(), Config(predictor="mlp"), Config(refit=False), Config(sets="ordered")]
)
def test_modes_that_cannot_take_events_say_which_can(cfg):
    with pytest.raises(ValueError, match="They need predictor='linear', refit=True and sets='all'"):
        run_scsl(KEY, X, Y, cfg, events=DEATH)


def handed_to_the_engine(monkeypatch, module, call):
    def stop(key, dataset, *_, **__):
        raise StopIteration(dataset)

    monkeypatch.setattr(module, "analyse", stop)
    with pytest.raises(StopIteration) as stopped:
        call()
    return stopped.value.value


def test_a_stratum_gets_its_own_rows_of_an_event(monkeypatch):
    labels = 1 * (Y.index % 3 > 0)
    inputs, _ = handed_to_the_engine(
        monkeypatch, stratified, lambda: run_stratified(KEY, X, Y, labels, events=DEATH)
    )
    np.testing.assert_array_equal(inputs.events.status[:, 0], np.r_[Y.status[::3], [0] * 200])
    np.testing.assert_array_equal(inputs.y[:, 1], np.r_[Y.months[::3], [np.nan] * 200])


def test_only_the_last_tier_holds_events(monkeypatch):
    dataset = handed_to_the_engine(
        monkeypatch, tiered, lambda: run_tiered(KEY, [X, Y], events=DEATH)
    )
    assert dataset.inputs.events.places == (1,)
    with pytest.raises(ValueError, match=r"is in tier 1.*Move the event's columns to tier 2"):
        run_tiered(KEY, [X, Y[["months", "status"]], Y.marker], events=DEATH)


@pytest.mark.parametrize(
    ("time", "status", "event"),
    [
        ("os_months", "os_status", "death"),
        ("time", "status", "event"),
        ("futime", "fustat", "event"),
        ("days_to_death", "vital_status", "death"),
        ("relapse_time", "relapse", "relapse"),
        ("PFS.time", "PFS", "pfs"),
        ("timeToStroke", "stroke", "stroke"),
    ],
)
def test_an_undeclared_pair_draws_the_events_to_write(time, status, event):
    y = Y.rename(columns={"months": time, "status": status})
    with pytest.warns(UserWarning, match="look like a time and its status") as caught:
        read(y, None)
    assert f'events={{"{event}": ("{time}", "{status}")}}' in str(caught[0].message)
    assert f"--event {event}={time},{status}" in str(caught[0].message)
    read(y, {event: (time, status)})


def test_a_fixed_horizon_is_no_derived_outcome_and_no_code():
    y = Y.assign(months=Y.months.clip(upper=8), status=1 * (Y.months < 8))
    with pytest.warns(UserWarning, match="look like a time and its status"):
        read(y, None)
    read(y)


@pytest.mark.parametrize(
    "y",
    [
        Y.set_axis(["smoking_status", "marker", "reaction_time"], axis=1),
        Y.set_axis(["death", "marker", "hospital_days"], axis=1),
        Y.set_axis(["status", "marker", "age_years"], axis=1),
        Y.set_axis(["status", "marker", "year"], axis=1),
        Y.assign(months=Y.months - 10),
        Y.assign(status=np.where(Y.status, "married", "single")),
        pd.DataFrame({"smoking_status": Y.status, "smoking_years": Y.months * Y.status * X.b}),
    ],
)
def test_ordinary_outcomes_draw_no_warning(y):
    read(y, None)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y.assign(status=Y.status * (Y.index < 8)), "very few events for 5 columns: 'death'"),
        (Y.assign(months=Y.months.where(Y.status == 1)), "no time for .* who were censored"),
        (Y.assign(marker=Y.months > 12), "'marker' from 'death'"),
        (Y.assign(marker=Y.status), "'marker' from 'death'"),
        (Y.assign(months=Y.months.mask(Y.index < 5, 9999)), "9999 in 'death'"),
    ],
)
def test_events_that_would_mislead(y, message):
    with pytest.warns(UserWarning, match=message):
        read(y, missing="impute")


def test_times_need_one_origin_and_one_unit():
    later = pd.Series(np.random.default_rng(1).exponential(9, ROWS)).where(Y.status == 1)
    events = DEATH | {"next": ("wait", "again")}
    y = Y.assign(wait=later, again=X.b)
    with pytest.warns(UserWarning, match="'next' has a time only for those who had 'death'"):
        read(y, events, missing="impute")
    events["next"] += ("months",)
    read(y.assign(wait=later + Y.months), events, missing="impute")
    with pytest.warns(UserWarning, match="different units"):
        read(Y.assign(days=Y.months * 9, again=X.b), DEATH | {"next": ("days", "again")})


def test_masked_edges_are_judged_by_the_hazard_and_not_by_follow_up():
    rng = np.random.default_rng(0)
    death, end = rng.exponential(30, ROWS), rng.uniform(0, np.where(X.gene, 10, 60))
    y = Y.assign(months=np.minimum(death, end), status=death < end)
    harmless, harmful = (
        np.corrcoef(X.gene, masked._outcomes(read(table).inputs)[:, 1])[0, 1] for table in (y, Y)
    )
    assert abs(harmless) < 0.1 < harmful


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y = with_cell("months", "-Inf").assign(status=np.where(Y.status, "1:DECEASED", "0:LIVING"))
    for name, table in {"X": X, "Y": y, "all": X.join(y), "M": Y.marker}.items():
        table.to_csv(f"{name}.csv", index=False)
    y.drop(columns="marker").rename(columns={"months": "os, months"}).to_csv("E.csv", index=False)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("command", "causes", "outcomes"),
    [
        ("X.csv Y.csv", 3, ["marker", "death"]),
        ("X.csv Y.csv --outcomes death", 3, ["death"]),
        ("X.csv Y.csv --covariates 'm*'", 3, ["death"]),
        ("all.csv", 4, ["death"]),
        ("all.csv --outcomes marker", 3, ["marker", "death"]),
        ("all.csv --outcomes months,status,marker", 3, ["death", "marker"]),
        ("X.csv M.csv E.csv --event 'death=os, months,status'", 3, ["death"]),
    ],
)
def test_the_command_line_deals_out_an_events_columns(command, causes, outcomes):
    event = "" if "--event" in command else " --event death=MONTHS,status"
    tiers, _, _, events, _ = read_tables(
        build_parser().parse_args(shlex.split(f"run {command}{event}"))
    )
    dataset = read(tiers[-1], events, tiers[0], missing="impute")
    assert (len(dataset.layout.x), names(dataset)) == (causes, outcomes)
    assert np.isnan(dataset.inputs.y).sum() == 1


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--event months,status", "takes NAME=TIME,STATUS"),
        ("--event death=month,status", "Did you mean 'months'"),
        ("--event death=months,gene", "not in the last file"),
        ("--event d=months,status --event d=marker,status", "given twice"),
        ("--event death=months,status --drop status", "two roles"),
        ("--event death=months,status --paper", "They need"),
    ],
)
def test_mistakes_on_the_command_line(options, message, capsys):
    assert cli.main(shlex.split(f"run X.csv Y.csv {options}")) == 2
    assert message in capsys.readouterr().err


@pytest.mark.usefixtures("files")
def test_the_command_line_finds_the_hazard_ratio():
    with warnings.catch_warnings(action="default"):  # of the row with -Inf
        assert cli.main(shlex.split("run X.csv Y.csv --event death=months,status --out o.csv")) == 0
    row = pd.read_csv("o.csv").set_index(["x", "y"]).loc["gene", "death"]
    assert row.verdict == "direct"
    assert row.hazard_ratio_low < 3 < row.hazard_ratio_high


def test_a_checkpoint_of_format_3_resumes_to_todays_answer(tmp_path):
    shutil.copy(FIXTURES / "checkpoint-v3.npz", tmp_path / "checkpoint.npz")
    got, expected = (run_scsl(KEY, X, Y, events=DEATH, checkpoint=to) for to in (tmp_path, None))
    for name in ("log_p_values", "total_log_p_values", "total_effects"):
        # It holds a weak pair's score from the models on X, where a fresh run tests exactly.
        np.testing.assert_allclose(getattr(got, name), getattr(expected, name), 1e-2, 0.05)


@pytest.mark.parametrize(
    ("y", "events"),
    [
        (Y.assign(status=1 - Y.status), DEATH),
        (Y.assign(start=Y.months / 2), {"death": ("months", "status", "start")}),
        (Y.drop(columns="status"), None),
    ],
)
def test_events_are_part_of_a_checkpoints_identity(tmp_path, y, events):
    shutil.copy(FIXTURES / "checkpoint-v3.npz", tmp_path / "checkpoint.npz")
    with pytest.raises(ValueError, match=r"differs in: events\."):
        run_scsl(KEY, X, y, events=events, checkpoint=tmp_path)


@pytest.mark.filterwarnings("ignore:Some outcomes")
def test_a_checkpoint_from_before_events_is_not_one_with_events(tmp_path):
    shutil.copy(FIXTURES / "checkpoint-v2.npz", tmp_path / "checkpoint.npz")
    x, y = cohort()
    with pytest.raises(ValueError, match=r"differs in: events\."):
        run_scsl(KEY, x, y.assign(s=x.gene), events={"e": ("lung", "s")}, checkpoint=tmp_path)
