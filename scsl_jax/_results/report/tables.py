"""The report's tables: of pairs, and of columns."""

from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from scsl_jax._results.display import estimate, probability, probability_from_log, unusual_coding
from scsl_jax._results.report.markup import Content, aside, grid, isolated, tag
from scsl_jax._support.messages import counted

# For each verdict: its heading, the most rows to show, and the evidence that ranks them.
_GROUPS = {
    "direct": ("Direct edges", 500, "log_p_value"),
    "cause": ("Causes, not shown to be direct", 500, "total_p_value"),
    "associated": ("Only associated", 100, "marginal_log_p_value"),
    "none": ("No finding", 25, "total_p_value"),
    "": ("Not shown to be direct", 100, "marginal_log_p_value"),
}
_OPEN_UP_TO = 40
_ROLES = {"x": "early variable", "covariate": "covariate", "y": "outcome"}


def pairs(frame: pd.DataFrame) -> list[Element]:
    """The strongest pairs of each verdict."""
    parts: list[Element] = []
    for verdict, (heading, most, evidence) in _GROUPS.items():
        group = frame[frame.verdict == verdict]
        if group.empty:
            continue
        rows = [_cells(row) for row in group.nsmallest(most, evidence).to_dict("records")]
        content = [grid(list(rows[0]), (list(row.values()) for row in rows))]
        if len(group) > most:
            content.append(aside(f"These are the strongest {most} of {len(group):,} pairs."))
        is_open = not parts and len(rows) <= _OPEN_UP_TO
        parts.append(_folded(f"{heading} ({len(group):,})", content, is_open))
    key = (
        "A q-value is the lowest false discovery rate at which a pair would be reported. A direct "
        "p-value of 1 means only that the search stopped early. “Explained by” names candidates, "
        "and proves nothing. For every pair and more digits, ask for the table of to_frame() or "
        "of --out."
    )
    return [*parts, aside(key)]


def columns(frame: pd.DataFrame) -> list[Element]:
    """Every column. Those that were read and modelled alike share a row."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for column in frame.itertuples():
        terms = ["curves"] * column.curves + ["products"] * column.products
        how = _ROLES[column.role], _reading(column), column.scale, " and ".join(terms)
        alike.setdefault(how, []).append(column.name)
    rows = [
        (isolated(", ".join(names)), role, isolated(reading), scale, terms)
        for (role, reading, scale, terms), names in alike.items()
    ]
    table = grid(("Columns", "Role", "Read as", "Scale", "Adjusted by"), rows, "columns")
    key = (
        "The scale is the one on which a column was tested. Curves and products are further terms "
        "of a column that were adjusted for."
    )
    title = counted(len(frame), "column")
    return [_folded(title, [table, aside(key)], len(frame) <= _OPEN_UP_TO)]


def _cells(row: dict[str, Any]) -> dict[str, Content]:
    def text(name: str) -> Content:
        return isolated(row[name]) if row.get(name, "") != "" else ""

    row = row | {"coding": unusual_coding(row)}
    odds = row["odds_ratio"], row["odds_ratio_low"], row["odds_ratio_high"]
    return {
        "Stratum": text("stratum"),
        "Variable": text("x"),
        "Outcome": text("y"),
        "Total effect (95%)": estimate(row["total_effect"], row["total_low"], row["total_high"]),
        "Odds ratio (95%)": estimate(*odds, sign=""),
        "Explained by": text("explained_by"),
        "Direct p": probability_from_log(row["log_p_value"]),
        "Direct q": probability(row["q_value"]),
        "Total q": probability(row["total_q_value"]),
        "Marginal q": probability(row["marginal_q_value"]),
        "Rows": f"{row['rows']:,}",
        "Coding": text("coding"),
        "Status": "" if row["status"] == "OK" else row["status"],
    }


def _reading(column: Any) -> str:
    if column.one:
        return f"{column.one} against {column.zero}"
    return "constant" if column.kind == "constant" else "numbers"


def _folded(title: str, content: list[Element], is_open: bool) -> Element:
    return tag("details", tag("summary", title), *content, **({"open": ""} if is_open else {}))
