"""The report's graph and forest plot, as SVG, so that they need no plotting library."""

import math
import unicodedata
from collections.abc import Iterable
from xml.etree.ElementTree import Element

import networkx as nx
import numpy as np
import pandas as pd

from scsl_jax._results import display
from scsl_jax._results.arrangement import arrange
from scsl_jax._results.render import NEGATIVE, POSITIVE
from scsl_jax._results.report.markup import Content, aside, isolated, tag
from scsl_jax._support.messages import counted

_Point = tuple[float, float]
MOST_ARROWS, MOST_EFFECTS = 60, 40
_ROW, _GAP, _LETTER, _LONGEST = 24, 200, 7.6, 24  # pixels, but for the last: letters


def graphs(network: nx.DiGraph) -> list[Element]:
    """The strongest direct edges as arrows, in a picture for each stratum."""
    edges = sorted(network.edges(data=True), key=lambda edge: edge[2]["log_p_value"])
    if not edges:
        return [tag("p", "No direct edge was found, so there is no graph to draw.")]
    by_stratum: dict[object, nx.DiGraph] = {}
    for x, y, edge in edges[:MOST_ARROWS]:
        part = by_stratum.setdefault(edge.get("stratum"), nx.DiGraph())
        part.add_nodes_from((name, network.nodes[name]) for name in (x, y))
        part.add_edge(x, y, **edge)

    parts = []
    for stratum, part in by_stratum.items():
        if network.is_multigraph():
            parts.append(tag("h3", "Stratum ", isolated(stratum)))
        parts.append(tag("div", _graph(part), class_="wide"))
    untested = "within a tier" if "tier" in edges[0][2] else "among the outcomes"
    key = (
        "Each arrow is a direct edge. A red one raises its outcome, and a dashed blue one lowers "
        f"it. Wider arrows have stronger evidence. Links {untested} are not tested."
    )
    return [*parts, aside(key + _shown(MOST_ARROWS, len(edges), "direct edge"))]


def forests(frame: pd.DataFrame) -> list[Element]:
    """The strongest total effects. Each outcome has its own units, and so its own axis."""
    found = display.strongest_effects(frame)
    if found.empty:
        are_known = frame.empty or frame.total_p_value.notna().any()
        return [tag("p", "No effect was found." if are_known else "None were estimated.")]
    parts = []
    for y, rows in found.head(MOST_EFFECTS).groupby("y", sort=False):
        is_event = bool(rows.hazard_ratio.notna().any())
        heading = "Hazard ratios for " if is_event else "Effects on "
        parts += [tag("h3", heading, isolated(y)), _forest(rows, is_event)]
    key = (
        "Each mark is the change in the outcome for one unit of the cause, by all paths, with the "
        "other early variables held fixed, and its line is a 95% interval. For a 0-or-1 "
        "outcome it is a change in probability. Each outcome has its own scale. Filled marks are "
        "direct edges. These effects were picked for their strength, so the weaker ones tend to "
        "be overstated."
    )
    if found.head(MOST_EFFECTS).hazard_ratio.notna().any():
        key += (
            " For a time to an event the mark is a hazard ratio, on a logarithmic scale: at 2, the "
            "event comes at twice the rate among those who have not yet had it."
        )
    return [*parts, aside(key + _shown(MOST_EFFECTS, len(found), "effect"))]


def _graph(network: nx.DiGraph) -> Element:
    tiers = arrange(network)
    left, right = (max(map(_width, tier)) + 12 for tier in (tiers[0], tiers[-1]))
    spacing = _ROW if len(tiers) == 2 else 2 * _ROW  # names in the middle stand among the arrows
    width, height = left + _GAP * (len(tiers) - 1) + right, spacing * max(map(len, tiers)) + _ROW
    places = {
        name: (left + _GAP * column, round(_ROW / 2 + spacing * (row + 0.5)))
        for column, rows in enumerate(_rows(network, tiers))
        for name, row in rows.items()
    }
    arrows = [
        _arrow(
            places[x], _bend(places[x], places[y], places.values()), places[y], edge, f"{x} → {y}"
        )
        for x, y, edge in network.edges(data=True)
    ]
    marks = []
    for column, tier in enumerate(tiers):
        sides = {0: (-8, 4, "end"), len(tiers) - 1: (8, 4, "start")}
        across, down, anchor = sides.get(column, (0, -7, "middle"))
        for name in tier:
            x, y = places[name]
            label = _shortened(name), tag("title", name)
            marks += [
                tag("circle", cx=x, cy=y, r=3),
                tag("text", *label, x=x + across, y=y + down, text_anchor=anchor),
            ]
    return tag(
        "svg",
        *arrows,
        *marks,
        viewBox=f"0 0 {width} {height}",
        # It shrinks with the screen for as long as its names can be read, and then scrolls.
        style=f"min-width: {0.65 * width:.0f}px; max-width: {1.15 * width:.0f}px",
        class_="graph",
        role="img",
        aria_label=f"A graph of {counted(len(arrows), 'direct edge')}",
    )


def _rows(network: nx.DiGraph, tiers: list[list[str]]) -> list[dict[str, float]]:
    """Each name's row: level with its neighbours in the longest tier, if it can be."""
    longest = max(tiers, key=len)
    fixed = {name: row for row, name in enumerate(longest)}

    def spread(tier: list[str]) -> dict[str, float]:
        order = np.arange(len(tier))
        wished = (order + 0.5) * len(fixed) / len(tier) - 0.5
        for i, name in enumerate(tier):
            if near := [
                fixed[other] for other in nx.all_neighbors(network, name) if other in fixed
            ]:
                wished[i] = np.mean(near)
        # Names keep their order and stay a row apart if the room above them never shrinks.
        room = np.sort(np.clip(wished - order, 0, len(fixed) - len(tier)))
        return dict(zip(tier, (order + room).tolist(), strict=True))

    return [spread(tier) for tier in tiers]


def _bend(start: _Point, end: _Point, places: Iterable[_Point]) -> _Point:
    """An arrow's control point. One that skips a tier must not seem to touch a variable there."""
    (x0, y0), (x1, y1) = start, end
    passed = [((x - x0) / (x1 - x0), y) for x, y in places if x0 < x < x1]

    def clearance(sag: int) -> float:
        gaps = (abs(y0 + t * (y1 - y0) + 2 * t * (1 - t) * sag - (y - 8)) for t, y in passed)
        return min([*gaps, 0.8 * _ROW])  # measured from between a dot and the name above it

    return (x0 + x1) / 2, (y0 + y1) / 2 + max(sorted(range(-48, 49, 12), key=abs), key=clearance)


def _arrow(start: _Point, bend: _Point, end: _Point, edge: dict, name: str) -> Element:
    (x0, y0), (x1, y1) = start, end
    angle = math.degrees(math.atan2(y1 - bend[1], x1 - bend[0]))
    is_negative = edge["statistic"] < 0
    colour = NEGATIVE if is_negative else POSITIVE
    line = tag(
        "path",
        d=f"M{x0} {y0}Q{bend[0]} {bend[1]} {x1} {y1}",
        stroke=colour,
        stroke_width=f"{0.8 + min(-edge['log_p_value'] / math.log(10), 20) / 12:.1f}",
        stroke_dasharray="6 3" if is_negative else "none",
    )
    turn = f"translate({x1} {y1}) rotate({angle:.0f})"
    head = tag("polygon", points="-2,0 -12,4 -12,-4", fill=colour, transform=turn)
    title = tag("title", f"{name}: p = {display.probability_from_log(edge['log_p_value'])}")
    return tag("g", title, line, head)


def _forest(rows: pd.DataFrame, is_event: bool) -> Element:
    """An event's marks stand at the logs of its hazard ratios, and are labelled as ratios."""
    reach = rows[["total_effect", "total_low", "total_high"]]
    low, high = min(reach.min(axis=None), 0), max(reach.max(axis=None), 0)

    def at(value: float) -> str:
        return f"{3 + 94 * (value - low) / (high - low or 1):.1f}%"

    cells = []
    for row in rows.itertuples():
        colour = NEGATIVE if row.total_effect < 0 else POSITIVE
        marks = [tag("line", x1=at(0), x2=at(0), y2="100%", stroke="#999")]
        if not math.isnan(row.total_low):
            ends = {"x1": at(row.total_low), "x2": at(row.total_high), "y1": "50%", "y2": "50%"}
            marks.append(tag("line", **ends, stroke=colour, stroke_width=2))
        fill = colour if row.verdict == "direct" else "#fff"
        marks.append(
            tag("circle", cx=at(row.total_effect), cy="50%", r=4, fill=fill, stroke=colour)
        )
        name: list[Content] = [isolated(row.x)]
        if "stratum" in rows:
            name += [", in ", isolated(row.stratum)]
        effect = display.estimate(row.total_effect, row.total_low, row.total_high)
        value = display.hazard_ratio(row._asdict()) or effect
        cells += [
            tag("span", *name),
            tag("svg", *marks, aria_hidden="true"),
            tag("span", value, class_="value"),
        ]
    far, anchor = (high, "end") if high > -low else (low, "start")
    with np.errstate(over="ignore"):
        null, furthest = np.exp([0, far]) if is_event else (0, far)
    ticks = [
        tag("text", f"{null:g}", x=at(0), y=12, text_anchor="middle"),
        tag("text", f"{furthest:.3g}", x=at(far), y=12, text_anchor=anchor),
    ]
    return tag("div", *cells, tag("span"), tag("svg", *ticks, aria_hidden="true"), class_="forest")


def _shown(most: int, count: int, noun: str) -> str:
    return f" These are the strongest {most} of {counted(count, noun)}." if count > most else ""


def _shortened(name: str) -> str:
    """Long names often differ only at one end, so the middle goes."""
    half = _LONGEST // 2
    return name if len(name) <= _LONGEST else f"{name[: half - 1]}…{name[-half:]}"


def _width(name: str) -> int:
    """Roughly, in pixels."""

    def letters(letter: str) -> float:
        is_broad = unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw…"
        return 1.75 if is_broad else 1.25 if letter.isupper() else 1

    return math.ceil(_LETTER * sum(map(letters, _shortened(name))))
