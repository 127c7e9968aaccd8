"""Pictures of findings. Needs matplotlib, which the ``plot`` extra installs.

Each function draws on ``ax``, or on a new figure sized to the result, and returns the figure.
Red is a positive effect and blue a negative one. Names are never read as mathematics.
"""

from itertools import cycle
from numbers import Integral
from typing import Any, cast

import numpy as np

try:
    import matplotlib.pyplot as plt
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("scsl_jax.plot needs matplotlib: pip install matplotlib") from error
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from scsl_jax._core.status import Status
from scsl_jax._input.events.declaration import EventColumns
from scsl_jax._results import display
from scsl_jax._results.arrangement import arrange
from scsl_jax._results.findings import Findings
from scsl_jax._results.genome import lay_out
from scsl_jax._results.render import NEGATIVE, POSITIVE
from scsl_jax._results.result import Result
from scsl_jax._results.survival import follow_up_by_group
from scsl_jax._support.messages import counted, quoted

__all__ = [
    "forest",
    "graph",
    "heatmap",
    "kaplan_meier",
    "manhattan",
    "marginal_vs_causal",
    "traces",
]

_GREY, _AMBER = "#b0b0b0", "#e08214"
_NAME: dict[str, Any] = {"fontsize": 8, "parse_math": False, "usetex": False}
_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
_GROUPS = ("0.25", _AMBER, "#1b9e77", "#7570b3", "#e7298a", "#66a61e", "#a6761d", _GREY)
_MOST_CENSORED_MARKS = 200  # any more would only thicken a curve
_MOST_LABELS, _MOST_TICKS = 6, 40
_LETTER = 0.075  # inches that a letter of a name takes
_WIDEST_LINEAR = 50  # the ratio of effects at which the smaller would seem to be 0


def graph(
    result: Findings, *, fdr: float = 0.05, method: str = "bh", ax: Axes | None = None
) -> Figure:
    """The discoveries as arrows between tiers, wider for stronger evidence.

    Variables without a discovery are left out. Each stratum has its own, named arrows.
    """
    network = result.to_networkx(fdr, method)
    tiers = arrange(network)
    places = {
        name: (column, (row + 0.5) / len(names))
        for column, names in enumerate(tiers)
        for row, name in enumerate(names)
    }
    width = 2.6 * max(len(tiers) - 1, 1) + 2 * _room(places) + 0.6
    ax = _axes(ax, width, 1.2 + 0.2 * max(map(len, [*tiers, range(5)])))

    for x, y, edge in network.edges(data=True):
        # Bend an arrow that skips a tier, or that would cover another stratum's.
        edge["bend"] = 0.12 * (places[y][0] - places[x][0] - 1)
        if network.is_multigraph():
            edge["bend"] = 0.05 * sum("bend" in other for other in network[x][y].values()) - 0.05
        arrow = {
            "arrowstyle": "-|>",
            "mutation_scale": 8,
            "shrinkA": 3,
            "shrinkB": 3,
            "connectionstyle": f"arc3,rad={edge['bend']}",
            "color": NEGATIVE if edge["statistic"] < 0 else POSITIVE,
            "linestyle": (0, (4, 1.5)) if edge["statistic"] < 0 else "-",
            "linewidth": 0.5 + min(-edge["log_p_value"] / np.log(10), 20) / 15,
        }
        ax.annotate("", places[y], places[x], arrowprops=arrow)
    if network.is_multigraph():
        _name_strata(ax, network, places)
    for name, place in places.items():
        ax.plot(*place, "o", color="0.2", markersize=4)
        offset, ha = {0: ((-6, 0), "right"), len(tiers) - 1: ((6, 0), "left")}.get(
            place[0], ((0, 8), "center")
        )
        ax.annotate(
            name, place, offset, textcoords="offset points", ha=ha, va="center", bbox=_BOX, **_NAME
        )

    ax.set(xlim=(-0.03, max(len(tiers) - 1, 1) + 0.03), ylim=(1, 0))
    ax.set_axis_off()
    ax.set_title(f"{'Discoveries' if places else 'No discoveries'} at FDR {fdr:g}", fontsize=10)
    if places:
        signs = [Line2D([], [], color=POSITIVE), Line2D([], [], color=NEGATIVE, linestyle="--")]
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 2}
        ax.legend(signs, ["positive", "negative"], frameon=False, fontsize=8, **below)
    return _figure(ax)


def forest(
    result: Findings,
    *,
    fdr: float = 0.05,
    method: str = "bh",
    limit: int = 40,
    ax: Axes | None = None,
) -> Figure:
    """Total effects with their 95% intervals, for the pairs graded ``direct`` or ``cause``.

    The ``limit`` strongest are shown, direct ones before others, and grouped by outcome. Each is
    in its own columns' units, so the axis is logarithmic if their sizes differ by far. An event's
    mark stands at the log of its hazard ratio, and its text gives the ratio, as HR.
    """
    if not (isinstance(limit, Integral) and limit >= 1):
        raise ValueError(f"limit must be a whole number of at least 1, not {limit!r}.")
    found = display.strongest_effects(result.signals(fdr, method))
    rows = found.head(limit)
    rows = rows.iloc[np.argsort(rows.y.factorize()[0], kind="stable")]
    names = [
        f"{row.x} → {row.y}" + (f" ({row.stratum})" if "stratum" in rows else "")
        for row in rows.itertuples()
    ]
    effects = map(display.estimate, rows.total_effect, rows.total_low, rows.total_high)
    ratios = [*map(display.hazard_ratio, rows.to_dict("records"))]
    values = [f"HR {r}" if r else effect for r, effect in zip(ratios, effects, strict=True)]
    ax = _axes(ax, 3.6 + _room(names) + _room(values), 1.4 + 0.22 * max(len(rows), 3))

    heights = np.arange(len(rows))
    colours = np.where(rows.total_effect < 0, NEGATIVE, POSITIVE)
    fills = np.where(rows.verdict == "direct", colours, "white")
    ax.axvline(0, color=_GREY, linewidth=0.7, zorder=0)
    ax.hlines(heights, rows.total_low, rows.total_high, colours, linewidth=1.4)
    ax.scatter(rows.total_effect, heights, 22, facecolors=fills, edgecolors=colours, zorder=3)
    ax.set_yticks(heights, names, **_NAME)
    for height, value in zip(heights, values, strict=True):
        ax.text(1.02, height, value, transform=ax.get_yaxis_transform(), va="center", **_NAME)
    ax.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    sizes = rows.total_effect[rows.total_effect != 0].abs()
    if is_spread := sizes.max() > _WIDEST_LINEAR * sizes.min():
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
        ax.locator_params(axis="x", numticks=7)
        ax.xaxis.set_major_formatter("{x:g}")
    label = "total effect, with its 95% interval" + " (log scale)" * bool(is_spread)
    _finish(ax, label + "\n(for an event, the log of the hazard ratio)" * any(ratios), "")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    some = f", the strongest {limit:,} of {len(found):,}" if len(found) > limit else ""
    title = f"Effects at FDR {fdr:g}{some}\n● direct   ○ not shown to be direct"
    ax.set_title(title if len(rows) else f"No total effects at FDR {fdr:g}", fontsize=9)
    return _figure(ax)


def heatmap(
    result: Result, *, fdr: float = 0.05, method: str = "bh", ax: Axes | None = None
) -> Figure:
    """Every pair's −log₁₀ p, coloured by sign. Dots are discoveries; grey pairs have no test."""
    _require_one(result)
    evidence = np.sign(result.statistics) * np.asarray(result.log_p_values) / -np.log(10)
    rows, columns = evidence.shape
    cell = np.clip(2.4 / max(rows, columns), 0.16, 0.4)
    width = cell * columns + _room(result.x_names) + 1.5
    ax = _axes(ax, width, max(cell * rows, 1.5) + _room(result.y_names) + 0.6)

    limit = float(np.clip(np.ceil(np.abs(evidence).max()), 3, 10))
    colours = LinearSegmentedColormap.from_list("signed", [NEGATIVE, "white", POSITIVE])
    image = ax.pcolormesh(
        np.arange(columns + 1) - 0.5,
        np.arange(rows + 1) - 0.5,
        np.ma.masked_where(np.asarray(result.status) != Status.OK, evidence),
        cmap=colours.with_extremes(bad=_GREY),
        vmin=-limit,
        vmax=limit,
        edgecolor="0.9",
        linewidth=0.3,
    )
    found = np.nonzero(np.asarray(result.discoveries(fdr, method)))
    ax.scatter(found[1], found[0], s=14, color="black", edgecolor="white", linewidth=0.5)
    ax.set_xticks(range(columns), result.y_names, rotation=90, **_NAME)
    ax.set_yticks(range(rows), result.x_names, **_NAME)
    ax.tick_params(length=0)
    ax.set_ylim(rows - 0.5, -0.5)
    ax.set_title(f"● discovery at FDR {fdr:g}", fontsize=9)
    bar = _figure(ax).colorbar(image, ax=ax, extend="both", shrink=min(1, 2.5 / (cell * rows)))
    bar.set_label("−log₁₀ p, with the effect's sign", fontsize=8)
    bar.ax.tick_params(labelsize=8)
    return _figure(ax)


def manhattan(
    result: Result,
    y: str | None = None,
    *,
    fdr: float = 0.05,
    method: str = "bh",
    ax: Axes | None = None,
) -> Figure:
    """Each X's evidence of association, along the genome or the columns, with the signals marked.

    It is for the outcome ``y``, or else for whichever each column is most associated with. Heights
    hold nothing fixed, so a high point that is not marked is explained by others.
    """
    _require_one(result)
    if y is not None and y not in result.y_names:
        raise ValueError(f"y must be one of the outcomes, {quoted(result.y_names)}, not {y!r}.")
    found = result.signals(fdr, method)
    found = found if y is None else found[found.y == y]
    evidence = np.asarray(result.marginal_log_p_values) / -np.log(10)
    heights = evidence.max(axis=1) if y is None else evidence[:, result.y_names.index(y)]
    places, bands, chromosomes = lay_out(result._layout.x)
    row_of, column_of = (
        {n: i for i, n in enumerate(ns)} for ns in (result.x_names, result.y_names)
    )

    def points(xs: Any, ys: Any) -> tuple[np.ndarray, np.ndarray]:
        j, k = [row_of[x] for x in xs], [column_of[y] for y in ys]
        return places[j], evidence[j, k]

    ax, size = _axes(ax, 9, 3.6), np.clip(300 / np.sqrt(len(places)), 3, 14)
    for band, shade in enumerate(("0.6", "0.78")):
        own = bands % 2 == band
        ax.scatter(places[own], heights[own], size, shade, linewidth=0, rasterized=True)
    members = found.explode("members")
    ax.scatter(*points(members.members, members.y), size, _AMBER, linewidth=0, rasterized=True)
    across, up = points(found.x, found.y)
    colours = np.where(found.total_effect < 0, NEGATIVE, POSITIVE).tolist()
    fills = np.where(found.discovery, colours, "white")
    ax.scatter(across, up, 20, marker="D", facecolors=fills, edgecolors=colours, linewidth=0.8)

    ax.set_yscale("function", functions=(np.arcsinh, np.sinh))
    top = 2.2 * max(heights.max(), 5)
    ax.set_yticks([tick for tick in (0, 1, 2, 5, 10, 20, 50, 100, 300, 1000, 10_000) if tick < top])
    ax.set_ylim(0, top)
    ax.margins(x=0.01)
    names = [
        row.x if y or len(column_of) == 1 else f"{row.x} → {row.y}" for row in found.itertuples()
    ]
    _name_peaks(ax, names, across, up)
    label = "column of X"
    if len(chromosomes) == 1:
        label = f"position on chromosome {next(iter(chromosomes))} (Mb)"
        ax.xaxis.set_major_formatter(lambda place, _: f"{place / 1e6:.7g}")
    elif chromosomes:
        label = "chromosome"
        ticks = list(chromosomes.items())[:: -(-len(chromosomes) // _MOST_TICKS)]
        ax.set_xticks([place for _, place in ticks], [name for name, _ in ticks], **_NAME)
    elif len(places) <= _MOST_TICKS:
        ax.set_xticks(places, result.x_names, rotation=90, **_NAME)
    _finish(ax, label, "marginal −log₁₀ p")
    ax.xaxis.label.set(parse_math=False, usetex=False)
    title = f"{counted(len(found), 'signal')}{f' for {y}' if y else ''} at FDR {fdr:g}"
    key = "\n◆ direct   ◇ not shown to be direct   (their members in amber)" * bool(len(found))
    ax.set_title(title + key, fontsize=9, parse_math=False, usetex=False)
    return _figure(ax)


def marginal_vs_causal(
    result: Findings, *, fdr: float = 0.05, method: str = "bh", ax: Axes | None = None
) -> Figure:
    """Each pair's evidence of association against its evidence of an edge."""
    frame = result.to_frame(fdr, method).query("status == 'OK'")
    marginal = frame.marginal_log_p_value / -np.log(10)
    causal = frame.log_p_value / -np.log(10)
    only_marginal = (frame.marginal_q_value <= fdr) & ~frame.discovery
    ax = _axes(ax, 4.4, 4.2)
    for label, members, colour, marker in (
        ("neither", ~frame.discovery & ~only_marginal, _GREY, "."),
        ("associated only", only_marginal, _AMBER, "^"),
        (f"discovery at FDR {fdr:g}", frame.discovery, "0.1", "o"),
    ):
        label = f"{label} ({members.sum():,})"
        ax.scatter(
            marginal[members], causal[members], 18, colour, marker=marker, linewidth=0, label=label
        )

    top = 1.3 * np.max([*marginal, *causal, 3])
    ticks = [tick for tick in (0, 1, 2, 5, 10, 20, 50, 100, 300, 1000, 10_000) if tick < top]
    ax.plot([0, top], [0, top], color=_GREY, linewidth=0.7, zorder=0)
    for name, set_scale in (("x", ax.set_xscale), ("y", ax.set_yscale)):
        set_scale("function", functions=(np.arcsinh, np.sinh))
        ax.set(**{f"{name}lim": (-0.15, top), f"{name}ticks": ticks})
    _finish(ax, "marginal −log₁₀ p", "causal −log₁₀ p")
    ax.legend(frameon=False, fontsize=8, loc="upper left", handletextpad=0.2)
    return _figure(ax)


def traces(
    result: Result, *, fdr: float = 0.05, method: str = "bh", ax: Axes | None = None
) -> Figure:
    """Each pair's smallest |T| so far, step by step. Late falls ask for a longer search."""
    _require_one(result)
    if result.traces is None:
        raise ValueError("This result has no traces. Run it with Config(trace=True).")
    found = np.asarray(result.discoveries(fdr, method))
    ax = _axes(ax, 5, 3.4)
    for label, members, colour in (
        ("other pairs", (np.asarray(result.status) == Status.OK) & ~found, _GREY),
        (f"discoveries at FDR {fdr:g}", found, "0.1"),
    ):
        lines = np.asarray(result.traces)[members]
        alpha = np.clip(6 / np.sqrt(len(lines) + 1), 0.1, 0.9)
        ax.plot(lines.T, color=colour, linewidth=0.7, alpha=alpha, drawstyle="steps-post")
        ax.plot([], [], color=colour, label=f"{label} ({len(lines):,})")
    ax.set_yscale("function", functions=(np.arcsinh, np.sinh))
    top = ax.get_ylim()[1]
    ax.set_yticks([tick for tick in (0, 1, 2, 3, 5, 10, 20, 50, 100, 300) if tick < top])
    ax.set_ylim(0, top)
    ax.margins(x=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _finish(ax, "search step", "smallest |T| so far")
    ax.legend(frameon=False, fontsize=8, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return _figure(ax)


def kaplan_meier(
    X: Any, Y: Any, x: str, y: str, *, events: EventColumns, ax: Axes | None = None
) -> Figure:
    """The share without the event ``y`` over time, by ``x``, with the numbers at risk beneath.

    ``X``, ``Y`` and ``events`` are those of ``run_scsl``, and ``x`` and ``y`` name a pair as its
    table does. A continuous ``x`` is split at its median. Nothing is held fixed, so the curves show
    the marginal association. Rows with a gap in the pair are left out.
    """
    groups, time_name = follow_up_by_group(X, Y, x, y, events)
    ax = _axes(ax, 4.6 + _room(groups), 3.7 + 0.17 * len(groups))
    end = max(group.time.max() for group in groups.values()) or 1
    ticks = np.array([t for t in MaxNLocator(6).tick_values(0, end) if 0 <= t <= end])

    def write_beneath(line: int, texts: Any, label: str, colour: str) -> None:
        style: dict[str, Any] = _NAME | {"color": colour, "va": "top", "annotation_clip": False}
        style["textcoords"], down = "offset points", -36 - 12 * line
        ax.annotate(label, (0, 0), (-24, down), "axes fraction", ha="right", **style)
        for tick, text in zip(ticks, texts, strict=False):
            ax.annotate(text, (tick, 0), (0, down), ("data", "axes fraction"), ha="center", **style)

    write_beneath(0, (), "number at risk", "black")
    curves = []
    for line, ((label, group), colour) in enumerate(zip(groups.items(), cycle(_GROUPS)), 1):
        times, shares = group.curve()
        curves += ax.step([0, *times], [1, *shares], where="post", color=colour, linewidth=1.2)
        censored = np.isin(times, group.time[group.happened == 0])
        if censored.sum() <= _MOST_CENSORED_MARKS:
            ax.scatter(times[censored], shares[censored], 20, colour, marker="|", linewidth=0.7)
        write_beneath(line, map("{:,}".format, group.at_risk(ticks)), label, colour)

    ax.set(xlim=(0, 1.02 * end), ylim=(0, 1.02), xticks=ticks)
    _finish(ax, time_name, f"{y}: share with no event yet")
    legend = ax.legend(curves, list(groups), frameon=False, fontsize=8, loc="best")
    for text in (ax.xaxis.label, ax.yaxis.label, *legend.get_texts()):
        text.set(parse_math=False, usetex=False)
    return _figure(ax)


def _name_peaks(ax: Axes, names: list[str], across: np.ndarray, up: np.ndarray) -> None:
    """The highest, as long as their names do not collide."""
    (left, right), taken = ax.get_xlim(), np.zeros((0, 3))
    for i in np.argsort(-up)[:_MOST_LABELS]:
        half, level = _room([names[i]]) / 18, np.arcsinh(up[i]) / np.arcsinh(ax.get_ylim()[1])
        middle = np.clip((across[i] - left) / (right - left), half, 1 - half)
        is_beside = abs(taken[:, 0] - middle) < taken[:, 1] + half
        if not np.any(is_beside & (abs(taken[:, 2] - level) < 0.06)):
            taken = np.vstack([taken, [middle, half, level]])
            style: dict[str, Any] = _NAME | {"fontsize": 7, "ha": "center"}
            ax.text(middle, level + 0.025, names[i], transform=ax.transAxes, **style)


def _name_strata(ax: Axes, network: Any, places: dict[str, tuple[int, float]]) -> None:
    style: dict[str, Any] = _NAME | {"fontsize": 7}
    for x in network:
        for rank, (y, edges) in enumerate(network[x].items(), 1):
            # Arrows from one variable start together, so their names go at different distances.
            share = rank / (len(network[x]) + 1.5)
            across, down = (1 - share) * np.array(places[x]) + share * np.array(places[y])
            strata = ", ".join(str(edge["stratum"]) for edge in edges.values())
            ax.text(across, down, strata, ha="center", va="center", bbox=_BOX, **style)


def _require_one(result: Any) -> None:
    if not isinstance(result, Result):
        raise TypeError("This plot shows one analysis. Pick one, as in pooled.results[label].")


def _room(names: Any) -> float:
    return _LETTER * max(map(len, names), default=0)


def _axes(ax: Axes | None, width: float, height: float) -> Axes:
    return ax or plt.subplots(figsize=(width, height), layout="constrained")[1]


def _figure(ax: Axes) -> Figure:
    return cast(Figure, ax.get_figure(root=True))


def _finish(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set_xlabel(xlabel, fontsize=9)
    ax.set_ylabel(ylabel, fontsize=9)
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
