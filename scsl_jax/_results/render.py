"""Findings as plain text, HTML and DOT. A user's names stay text in all three."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from scsl_jax._core.status import Status, is_tested
from scsl_jax._results import display
from scsl_jax._results.analysis import Analysis
from scsl_jax._results.table import VERDICTS
from scsl_jax._support.messages import counted, listed

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

POSITIVE, NEGATIVE = "#b2182b", "#2166ac"


SIGNAL = (
    "A signal says that at least one of its members is a cause. Its x is only the strongest of "
    "them, and a member may stand in for a cause that was not measured."
)


class Digest(NamedTuple):
    frame: pd.DataFrame
    """The pairs to show. With selected X these are the leads, and have ``members``."""
    tally: pd.DataFrame
    """How many ``pairs`` in all have each verdict and status."""


class Summary(NamedTuple):
    headline: str
    parts: list[str | pd.DataFrame]


def summarise(
    digest: Digest,
    columns: pd.DataFrame,
    fdr: float = 0.05,
    method: str = "bh",
    limit: int = 10,
    clusters: str = "",
) -> Summary:
    """The counts, the strongest findings, and what a reader needs to interpret them."""

    def strongest(rows: pd.DataFrame, most: int, table: Callable) -> list[str | pd.DataFrame]:
        more = [f"… and {len(rows) - most:,} more."] * (len(rows) > most)
        return [table(rows.head(most)), *more] if len(rows) else []

    frame, tally = digest
    found = frame[frame.discovery]
    step = method if method == "adaptive" else method.upper()
    findings = counted(len(found), "discovery", "discoveries")
    if "members" in frame:
        count = len(found) + (frame.verdict == "cause").sum()
        findings = f"{counted(count, 'signal')} ({len(found):,} direct)"
        step = "BH" if method == "adaptive" else step
    headline = (
        f"{findings} among {counted(count_tested(tally), 'tested pair')} at FDR {fdr:g} ({step})"
    )
    parts = strongest(found, limit, _edges)
    if len(causes := display.strongest_effects(frame).query("verdict == 'cause'")):
        parts += [
            "Causes that are not shown to be direct:",
            *strongest(causes, limit // 2, _causes),
        ]

    if any(not isinstance(part, str) and "hazard_ratio" in part for part in parts):
        parts.append("Hazard ratios are total effects, for one unit of x, with 95% intervals.")
    if "members" in frame and parts:
        parts.append(SIGNAL)
    if (tally.verdict != "").all():
        parts.append(count_verdicts(tally))
    if len(others := count_statuses(tally)):
        counts = (f"{count:,} {status}" for status, count in others.items())
        parts.append(f"Pairs with p = 1 by their status: {listed(counts)}.")
    recoded = columns[(columns.kind == "binary") & ((columns.one != "1") | (columns.zero != "0"))]
    if len(recoded):
        codes = (f"{column.source} = {column.one}" for column in recoded.itertuples())
        parts.append(f"Coded 1: {listed(codes)}.")
    if len(events := columns[columns.kind == "event"]):
        codes = (f"{e.name} ({display.event_coding(e.one, e.zero)})" for e in events.itertuples())
        parts.append(f"Times to events: {listed(codes)}.")
    if clusters:
        parts.append(f"The tests and intervals allow for {clusters}.")
    return Summary(headline, parts)


def count_clusters(results: Iterable[Analysis], by: str | None) -> str:
    """``38 to 40 clusters in each stratum``, or nothing if rows were taken as independent."""
    counts = {int(result._clusters) for result in results} - {0}
    if not counts:
        return ""
    least = f"{min(counts):,} to " * (len(counts) > 1)
    return least + counted(max(counts), "cluster") + (f" in each {by}" if by else "")


def count_verdicts(tally: pd.DataFrame) -> str:
    counts = (f"{tally.pairs[tally.verdict == verdict].sum():,} {verdict}" for verdict in VERDICTS)
    return f"Verdicts: {listed(counts)}."


def count_tested(tally: pd.DataFrame) -> int:
    return int(tally.pairs[is_tested(tally.status.map(Status.__members__))].sum())


def count_statuses(tally: pd.DataFrame) -> pd.Series:
    """Of the pairs that have no answer, the commonest first."""
    counts = tally[tally.status != "OK"].groupby("status").pairs.sum()
    return counts.sort_values(ascending=False, kind="stable")


def text(summary: Summary) -> str:
    parts = (p if isinstance(p, str) else p.to_string(index=False) for p in summary.parts)
    return "\n".join([summary.headline, *parts])


def html(summary: Summary) -> str:
    parts = "".join(
        f"<p>{escape(part)}</p>" if isinstance(part, str) else part.to_html(index=False, border=0)
        for part in summary.parts
    )
    # Without these classes, notebooks typeset whatever lies between two dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(summary.headline)}</strong></p>{parts}</div>"
    )


def dot(graph: nx.DiGraph) -> str:
    lines = ["rankdir=LR;", "node [shape=box, style=rounded];"]
    for tier in sorted({tier for _, tier in graph.nodes(data="tier")}):
        names = (name for name, own in graph.nodes(data="tier") if own == tier)
        lines.append("{rank=same; " + " ".join(f"{_dot_string(name)};" for name in names) + "}")
    for x, y, edge in graph.edges(data=True):
        colour, style = (NEGATIVE, "dashed") if edge["statistic"] < 0 else (POSITIVE, "solid")
        stratum = f"{edge['stratum']}: " if "stratum" in edge else ""
        label = _dot_string(f"{stratum}p = {display.probability_from_log(edge['log_p_value'])}")
        attributes = f'color="{colour}", style={style}, label={label}'
        lines.append(f"{_dot_string(x)} -> {_dot_string(y)} [{attributes}];")
    return "digraph {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _edges(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[:, :"y"].assign(
        effect=rows.effect.map("{:+.3g}".format),
        **_hazard_ratios(rows),
        p_value=rows.log_p_value.map(display.probability_from_log),
        q_value=rows.q_value.map(display.probability),
        **_members(rows),
    )


def _causes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.loc[:, :"y"].assign(
        total_effect=[*map(display.estimate, rows.total_effect, rows.total_low, rows.total_high)],
        **_hazard_ratios(rows),
        total_q_value=rows.total_q_value.map(display.probability),
        explained_by=rows.explained_by,
        **_members(rows),
    )


def _members(rows: pd.DataFrame) -> dict[str, list[str]]:
    if "members" not in rows:
        return {}
    return {"other_members": [listed(members[1:], 1) for members in rows.members]}


def _hazard_ratios(rows: pd.DataFrame) -> dict[str, list[str]]:
    """A column for them, if any of these outcomes is an event."""
    ratios = [display.hazard_ratio(row) for row in rows.to_dict("records")]
    return {"hazard_ratio": ratios} if any(ratios) else {}


def _dot_string(name: str) -> str:
    # Graphviz expands backslash codes and HTML entities even between quotes.
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "&": "&amp;"}
    text = name.translate(str.maketrans(escapes))
    # It takes a name that starts with % for one of its own, and draws a number.
    return '"' + ("&#37;" + text[1:] if text.startswith("%") else text) + '"'
