"""Times to events in tables, reports, files and plots, and the simulator of them."""

import json
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from bench.helpers import events
from scsl_jax import Config, Result, Status, plot
from scsl_jax._input.columns import Column
from scsl_jax._input.dataset import Layout
from scsl_jax._results.pooled import PooledResult
from scsl_jax.simulate import times_to_events
from tests.cohorts import result_of
from tests.test_report import Page

KEY = jax.random.key(0)
RATIOS = ["hazard_ratio", "hazard_ratio_low", "hazard_ratio_high"]
DEATH = {"death": ("time", "status")}


def result_with(name="death", one="Dead", zero="Alive"):
    """TP53 doubles the hazard directly, KRAS halves it through size, and MYC is constant."""
    x = tuple(Column(gene, gene, "binary", "1", "0") for gene in ("TP53", "KRAS", "MYC"))
    y = Column("size", "size", "continuous"), Column(name, name, "event", one, zero)
    return result_of(
        [[0, -30], [-30, 0], [0, 0]],
        [[Status.OK] * 2] * 2 + [[Status.CONSTANT] * 2],
        layout=Layout(x, (), y),
        statistics=[[0.0, 7], [7, 0], [0, 0]],
        total_log_p_values=[[0.0, -30], [-30, -20], [0, 0]],
        total_effects=[[0, np.log(2)], [3, np.log(0.5)], [0, 0]],
        total_errors=[[0.5, np.log(1.25) / 1.96]] * 2 + [[0, 0]],
        mediators=[[[False, False], [True, False]]] * 3,
    )


RESULT = result_with()


@pytest.fixture(autouse=True)
def off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "result", [RESULT, PooledResult("stratum", {"a": RESULT}), PooledResult("tier", {1: RESULT})]
)
def test_only_tested_events_have_hazard_ratios(result):
    frame = result.to_frame()
    assert list(frame.columns[-4:]) == ["coding", *RATIOS]
    ratios = frame.set_index(["x", "y"])[RATIOS].dropna(how="all")
    assert list(ratios.index) == [("TP53", "death"), ("KRAS", "death")]
    np.testing.assert_allclose(ratios, [[2, 1.6, 2.5], [0.5, 0.4, 0.625]], rtol=1e-4)
    for shown in (
        repr(result),
        result._repr_html_(),
        "".join(Page(result.to_html()).text.values()),
    ):
        assert "2 (1.6 to 2.5)" in shown and "0.5 (0.4 to 0.625)" in shown
        assert "event Dead vs censored Alive" in shown


def test_the_result_says_which_value_was_the_event():
    assert "TP53: 1 vs 0; death: event Dead vs censored Alive" in set(RESULT.to_frame().coding)
    column = RESULT.columns().set_index("name").loc["death"]
    assert list(column[["kind", "one", "zero", "scale"]]) == ["event", "Dead", "Alive", "hazard"]
    assert "death (event Dead)" in repr(result_with(zero=""))


def test_the_report_speaks_of_hazards_only_if_there_are_events():
    text = Page(RESULT.to_html()).text
    assert "TP53 directly raises the hazard of death. In total, the hazard" in text["findings"]
    assert "KRAS lowers the hazard of death, perhaps through size" in text["findings"]
    assert "Hazard ratios for death" in text["total-effects"]
    assert "Effects on size" in text["total-effects"]
    assert "Follow-up." in text["assumptions"] and "log-rank" in text["methods"]
    ordinary = result_of([[-30.0]])
    assert "hazard" not in (ordinary.to_html() + repr(ordinary)).lower()


def test_an_events_name_and_values_stay_text():
    result = result_with("<script>", "<img src=x>", "<b>")
    for html in (result.to_html(), result._repr_html_()):
        page = Page(html)
        assert not {"script", "img", "b"} & set(page.tags)
        assert "event <img src=x> vs censored <b>" in "".join(page.text.values())


def test_the_forest_plot_gives_an_event_its_ratio():
    texts = {text.get_text() for text in plot.forest(RESULT).axes[0].texts}
    assert texts == {"HR 2 (1.6 to 2.5)", "HR 0.5 (0.4 to 0.625)", "+3 (2.02 to 3.98)"}


def test_events_are_saved_in_a_format_that_can_grow(tmp_path):
    path = tmp_path / "result.npz"
    RESULT.save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].item())
    assert header["version"] == 3
    del header["config"]["trace"]
    for entries in (header, header["config"], header["origin"], header["columns"]["y"][1]):
        entries["from_a_later_release"] = 1
    np.savez(path, **arrays | {"header": json.dumps(header), "later": np.zeros(2)})
    loaded = Result.load(path)
    pd.testing.assert_frame_equal(loaded.to_frame(), RESULT.to_frame())
    assert loaded.config == Config()


def test_a_file_of_version_3_still_loads():
    result = Result.load(Path(__file__).parent / "fixtures" / "result-v3.npz")
    row = result.to_frame().set_index(["x", "y"]).loc["g0", "death"]
    assert (row.verdict, row.explained_by) == ("cause", "relapse")
    assert row.coding == "g0: 1 vs 0; death: event Dead vs censored Alive"
    np.testing.assert_allclose(row[RATIOS].astype(float), [1.545, 1.353, 1.764], atol=1e-3)


def curves_of(figure):
    (ax,) = figure.axes
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    return dict(zip(labels, (line.get_xydata() for line in ax.lines), strict=True))


@pytest.mark.parametrize("mechanism", [events.heavy_ties, events.late_entry])
def test_curves_and_numbers_at_risk_agree_with_statsmodels(mechanism):
    study = mechanism(400)
    figure = plot.kaplan_meier(study.X, study.Y, "g1", "death", events=study.events)
    (ax,) = figure.axes
    texts = [text.get_text() for text in ax.texts]
    for value, (label, curve) in enumerate(curves_of(figure).items()):
        rows = study.Y[study.X.g1 == value]
        entry = rows.get("death_entry")
        expected = SurvfuncRight(rows.death_time, rows.death_status, entry=entry)
        drawn = curve[np.searchsorted(curve[:, 0], expected.surv_times, "right") - 1, 1]
        np.testing.assert_allclose(drawn, expected.surv_prob, atol=1e-12)
        entered = rows.get("death_entry", 0)
        counts = [str(sum((entered <= t) & (t <= rows.death_time))) for t in ax.get_xticks()]
        assert texts[texts.index(label) + 1 :][: len(counts)] == counts


def test_curves_read_statuses_and_gaps_as_a_run_does():
    X = pd.DataFrame({"gene": [0, 0, 0, 0, 1, 1, None]})
    statuses = ["1:DECEASED", "0:LIVING", "1:DECEASED", None, "0:LIVING", "1:DECEASED", "0:LIVING"]
    Y = pd.DataFrame({"time": [0, 2, 3, 1, 4, np.inf, 9], "status": statuses})
    curves = curves_of(plot.kaplan_meier(X, Y[::-1], "gene", "death", events=DEATH))
    np.testing.assert_allclose(curves["gene = 0"], [[0, 1], [0, 2 / 3], [2, 2 / 3], [3, 0]])
    np.testing.assert_allclose(curves["gene = 1"], [[0, 1], [4, 1]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("x", "values", "labels"),
    [
        ("age", [50, 61.5, 70, 80], ["age ≤ 65.75", "age > 65.75"]),
        ("dose", [0, 1, 2, 2, 2], ["dose < 2", "dose ≥ 2"]),
        ("dose", [5, 10], ["dose = 5", "dose = 10"]),
        (r"_$\oops$", ["yes", "no"], [r"_$\oops$ = no", r"_$\oops$ = yes"]),
        ("site", ["a", "b", "c"], ["site = a", "site = b", "site = c"]),
        ("site=c vs a", ["a", "b", "c"], ["site = a", "site = c"]),
        ("same", [1], ["all"]),
    ],
)
def test_each_kind_of_column_makes_its_groups(x, values, labels):
    X = pd.DataFrame({x.partition("=")[0]: np.resize(values, 60)})
    Y = pd.DataFrame({"time": np.arange(60.0), "status": np.arange(60) % 7 > 0})
    figure = plot.kaplan_meier(X, Y, x, "death", events=DEATH)
    assert list(curves_of(figure)) == labels
    figure.canvas.draw()
    assert figure.bbox_inches.padded(0.05).contains(*figure.get_tightbbox().p0)


def test_a_pair_that_cannot_be_drawn_is_refused():
    X, Y = {"gene": [0, None]}, {"time": [None, 2], "status": [0, 1]}
    for x, y, message in [
        ("gen", "death", "X has no column 'gen'"),
        ("gene", "time", r"key of events \('death'\)"),
        ("gene", "death", "No row has both"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot.kaplan_meier(X, Y, x, y, events=DEATH)


def test_simulated_hazards_depend_on_the_parents_and_on_earlier_events():
    cohort = times_to_events(KEY, rows=4000, features=4)
    X, Y, edges = map(np.asarray, cohort)
    relapse, has_relapsed, death, has_died = Y.T.astype(float)
    assert edges.shape == (4, 2) and (relapse <= death).all() and 0.2 < has_died.mean() < 0.9
    assert death[X[:, 0] == 1].max() <= 1 < death.max() <= 2

    later = (has_relapsed == 1) & (relapse < death)
    spells = np.column_stack([np.r_[X, X[later]], np.r_[0 * relapse, has_relapsed[later]]])
    ends, entries = np.r_[relapse, death[later]], np.r_[0 * relapse, relapse[later]]
    deaths = np.r_[has_died * ~later, has_died[later]]
    z_relapse = PHReg(relapse, X.astype(float), has_relapsed).fit().tvalues
    z_death = PHReg(ends, spells, deaths, entry=entries).fit().tvalues
    z = np.abs(np.column_stack([z_relapse, z_death[:4]]))
    assert z[~edges].max() < 3.5 < z[edges].min() and z_death[4] > 5

    figure = plot.kaplan_meier(cohort.X, cohort.Y, "X0", "death", events={"death": (2, 3)})
    assert list(curves_of(figure)) == ["X0 = 0", "X0 = 1"]


def test_the_simulator_works_under_jit_and_vmap():
    draw = jax.jit(jax.vmap(lambda key: times_to_events(key, rows=50, outcomes=3).Y))
    Y = draw(jax.random.split(KEY, 2))
    assert Y.shape == (2, 50, 6) and np.isfinite(Y).all() and (Y[0] != Y[1]).any()


@pytest.mark.parametrize("bad", [{"follow_up": 0}, {"density": 2}, {"outcomes": 0}])
def test_the_simulator_refuses_bad_settings(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        times_to_events(KEY, np.eye(4), **bad)
