import dataclasses

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import same_color

from scsl_jax import Status, plot
from scsl_jax._results.pooled import PooledResult
from scsl_jax._results.render import NEGATIVE
from tests.cohorts import AWKWARD, result_of

LOG_P = np.where(np.eye(6, 3) + np.eye(6, 3, -3), -30.0, -0.5)
RESULT = result_of(LOG_P, x_names=AWKWARD)
PLOTS = [plot.forest, plot.graph, plot.heatmap, plot.marginal_vs_causal, plot.traces]


@pytest.fixture(autouse=True)
def off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", PLOTS)
@pytest.mark.parametrize("result", [RESULT, result_of(0 * LOG_P, np.full((6, 3), Status.CONSTANT))])
def test_awkward_names_and_empty_results_can_be_drawn(draw, result):
    figure = draw(result)
    figure.canvas.draw()
    assert figure.bbox_inches.padded(0.05).containsx(figure.get_tightbbox().x0)


def test_the_graph_has_a_signed_arrow_for_each_discovery():
    (ax,) = plot.graph(RESULT).axes
    arrows = [text.arrow_patch for text in ax.texts if text.arrow_patch]
    assert len(arrows) == 6
    negative = (RESULT.discoveries() & (RESULT.statistics < 0)).sum()
    assert sum(same_color(arrow.get_edgecolor(), NEGATIVE) for arrow in arrows) == negative == 3
    assert {text.get_text() for text in ax.texts} >= set(AWKWARD)


def test_the_forest_shows_the_strongest_effects_with_their_intervals():
    result = result_of(
        [[-30.0, 0], [0, 0]],
        total_log_p_values=[[-40.0, -90], [-20, 0]],
        total_effects=[[1.0, -2], [3, 4]],
        total_errors=np.ones((2, 2)),
    )
    (ax,) = plot.forest(result).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["X0 → Y0", "X1 → Y0", "X0 → Y1"]
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(ends, np.add.outer([1, 3, -2], [-1.96, 1.96]), atol=1e-4)
    assert [same_color(c, "white") for c in ax.collections[1].get_facecolor()] == [0, 1, 1]
    (ax,) = plot.forest(PooledResult("stratum", {"a": result}), limit=1).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["X0 → Y0 (a)"]
    assert "1 of 3" in ax.get_title()


@pytest.mark.parametrize(("large", "scale"), [(0.5, "linear"), (300, "symlog")])
def test_a_small_effect_stays_apart_from_zero_beside_one_in_larger_units(large, scale):
    effects = np.array([[0.1, -large]])
    result = result_of([[-30.0, -30]], total_effects=effects, total_errors=np.abs(effects) / 8)
    figure = plot.forest(result)
    figure.canvas.draw()
    (ax,) = figure.axes
    zero, small = ax.transData.transform([(0, 0), (0.1, 0)])[:, 0]
    assert ax.get_xscale() == scale
    assert zero + 0.05 * ax.bbox.width < small < ax.bbox.x1


def test_the_heatmap_marks_the_discoveries_on_given_axes():
    figure, ax = plt.subplots()
    assert plot.heatmap(RESULT, ax=ax) is figure
    np.testing.assert_array_equal(ax.collections[1].get_offsets()[:, ::-1], np.argwhere(LOG_P < -1))


def test_pooled_results_are_drawn_together_or_one_is_asked_for():
    pooled = PooledResult("stratum", {"a": RESULT, "b": RESULT})
    assert len(plot.marginal_vs_causal(pooled).axes[0].collections[2].get_offsets()) == 12
    texts = plot.graph(pooled).axes[0].texts
    assert [text.get_text() for text in texts].count("a, b") == 6
    arrows = [text.arrow_patch for text in texts if getattr(text, "arrow_patch", None)]
    assert len({arrow.get_connectionstyle().rad for arrow in arrows}) == 2
    with pytest.raises(TypeError, match=r"results\[label\]"):
        plot.heatmap(pooled)


def test_traces_must_have_been_kept():
    with pytest.raises(ValueError, match="trace=True"):
        plot.traces(dataclasses.replace(RESULT, traces=None))
