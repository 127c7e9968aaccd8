"""Findings as plain text, HTML and DOT. A user's names stay text in all three."""

from __future__ import annotations

import math
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from scsl_jax._core.status import Status, is_tested
from scsl_jax._support.messages import counted, listed

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

POSITIVE, NEGATIVE = "#b2182b", "#2166ac"


class Summary(NamedTuple):
    headline: str
    table: pd.DataFrame
    notes: list[str]


def summarise(
    frame: pd.DataFrame,
    columns: pd.DataFrame,
    fdr: float = 0.05,
    method: str = "bh",
    limit: int = 10,
) -> Summary:
    """The counts, the strongest discoveries, and what a reader needs to interpret them."""
    found = frame[frame.discovery]
    tested = int(is_tested(frame.status.map(Status.__members__)).sum())
    headline = (
        f"{counted(len(found), 'discovery', 'discoveries')} among "
        f"{counted(tested, 'tested pair')} at FDR {fdr:g} ({method.upper()})"
    )
    top = found.head(limit)
    table = top.loc[:, :"y"].assign(
        effect=top.effect.map("{:+.3g}".format),
        p_value=top.log_p_value.map(_probability),
        q_value=top.q_value.map(lambda q: f"{q:.2g}" if q else "<1e-300"),
    )

    notes = [f"… and {len(found) - limit:,} more."] if len(found) > limit else []
    if len(others := frame.status[frame.status != "OK"].value_counts()):
        counts = (f"{count:,} {status}" for status, count in others.items())
        notes.append(f"Pairs with p = 1 by their status: {listed(counts)}.")
    recoded = columns[(columns.kind == "binary") & ((columns.one != "1") | (columns.zero != "0"))]
    if len(recoded):
        codes = (f"{column.source} = {column.one}" for column in recoded.itertuples())
        notes.append(f"Coded 1: {listed(codes)}.")
    return Summary(headline, table, notes)


def text(summary: Summary) -> str:
    table = [summary.table.to_string(index=False)] if len(summary.table) else []
    return "\n".join([summary.headline, *table, *summary.notes])


def html(summary: Summary) -> str:
    table = summary.table.to_html(index=False, border=0) if len(summary.table) else ""
    notes = "".join(f"<p>{escape(note)}</p>" for note in summary.notes)
    # Without these classes, notebooks typeset whatever lies between two dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(summary.headline)}</strong></p>{table}{notes}</div>"
    )


def dot(graph: nx.DiGraph) -> str:
    lines = ["rankdir=LR;", "node [shape=box, style=rounded];"]
    for tier in sorted({tier for _, tier in graph.nodes(data="tier")}):
        names = (name for name, own in graph.nodes(data="tier") if own == tier)
        lines.append("{rank=same; " + " ".join(f"{_dot_string(name)};" for name in names) + "}")
    for x, y, edge in graph.edges(data=True):
        colour, style = (NEGATIVE, "dashed") if edge["statistic"] < 0 else (POSITIVE, "solid")
        stratum = f"{edge['stratum']}: " if "stratum" in edge else ""
        label = _dot_string(f"{stratum}p = {_probability(edge['log_p_value'])}")
        attributes = f'color="{colour}", style={style}, label={label}'
        lines.append(f"{_dot_string(x)} -> {_dot_string(y)} [{attributes}];")
    return "digraph {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _dot_string(name: str) -> str:
    # Graphviz expands backslash codes and HTML entities even between quotes.
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "&": "&amp;"}
    return '"' + name.translate(str.maketrans(escapes)) + '"'


def _probability(log_p: float) -> str:
    """Two digits, even where float64 underflows."""
    if log_p > -700:
        return f"{math.exp(log_p):.2g}"
    return f"1e{log_p / math.log(10):.0f}"
