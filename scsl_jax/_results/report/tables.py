"""The report's tables: of pairs, and of columns."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from scsl_jax._results.display import (
    estimate,
    event_coding,
    hazard_ratio,
    probability,
    probability_from_log,
    unusual_coding,
)
from scsl_jax._results.render import count_tested
from scsl_jax._results.report.markup import Content, aside, grid, isolated, listed, tag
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
_MOST_SIGNALS, _MOST_MEMBERS, _MOST_NAMES = 500, 4, 500
_ROLES = {"x": "early variable", "covariate": "covariate", "y": "outcome"}


def pairs(frame: pd.DataFrame) -> list[Element]:
    """The strongest pairs of each verdict."""
    parts: list[Element] = []
    for verdict, (heading, most, evidence) in _GROUPS.items():
        group = frame[frame.verdict == verdict]
        if group.empty:
            continue
        rows = [_cells(row) for row in group.nsmallest(most, evidence).to_dict("records")]
        content = [grid(list(rows[0]), (list(row.values()) for row in rows), "pairs")]
        if len(group) > most:
            content.append(aside(f"These are the strongest {most} of {len(group):,} pairs."))
        is_open = not parts and len(rows) <= _OPEN_UP_TO
        parts.append(_folded(f"{heading} ({len(group):,})", content, is_open))
    key = (
        "A q-value is the lowest false discovery rate at which a pair would be reported. A direct "
        "p-value of 1 means only that the search stopped early. “Explained by” names candidates, "
        "and proves nothing. For every pair and more digits, ask for the full table, which "
        "to_frame() and --out give."
    )
    if "members" in frame:
        key = (
            "Only leads are listed, since all other pairs have p = 1. " + key.partition(" For ")[0]
        )
    return [*parts, aside(key)]


def signals(frame: pd.DataFrame) -> list[Element]:
    """The strongest signals, with their members."""
    found = frame[frame.verdict.isin(["direct", "cause"])]
    if found.empty:
        return [tag("p", "No signal was found.")]
    rows: list[Sequence[Content]] = [
        (
            _cells(row)["Pair"],
            row["verdict"],
            probability(row["q_value" if row["discovery"] else "total_q_value"]),
            f"{len(row['members']):,}",
            _some(row["members"], _MOST_MEMBERS),
        )
        for row in found.head(_MOST_SIGNALS).to_dict("records")
    ]
    content = [grid(("Lead", "Verdict", "q", "Members", "The strongest"), rows, "columns")]
    if len(found) > len(rows):
        content.append(
            aside(f"These are the strongest {len(rows):,}. signals() and --out give all.")
        )
    return [_folded(counted(len(found), "signal"), content, len(rows) <= _OPEN_UP_TO)]


def strata(tally: pd.DataFrame) -> list[Element]:
    """How many pairs got each verdict in each stratum, so that one with no finding is seen too."""
    if "stratum" not in tally:
        return []
    verdicts = [verdict for verdict in _GROUPS if (tally.verdict == verdict).any()]
    rows: list[Sequence[Content]] = [
        (
            isolated(label),
            f"{count_tested(part):,}",
            *(f"{part.pairs[part.verdict == v].sum():,}" for v in verdicts),
        )
        for label, part in tally.groupby("stratum", sort=False)
    ]
    table = grid(["Stratum", "Tested", *(verdict or "other" for verdict in verdicts)], rows)
    return [_folded("By stratum", [table], len(rows) <= _OPEN_UP_TO)]


def columns(frame: pd.DataFrame) -> list[Element]:
    """Every column. Those that were read and modelled alike share a row."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for column in frame.itertuples():
        terms = ["curves"] * column.curves + ["products"] * column.products
        how = _ROLES[column.role], _reading(column), column.scale, " and ".join(terms)
        alike.setdefault(how, []).append(column.name)
    rows = [
        (_some(names, _MOST_NAMES), role, isolated(reading), scale, terms)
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
    pair: list[Content] = [isolated(row["x"]), " → ", isolated(row["y"])]
    if "stratum" in row:
        pair += [", in ", isolated(row["stratum"])]
    if coding := unusual_coding(row):
        pair.append(tag("small", isolated(coding)))
    odds = row["odds_ratio"], row["odds_ratio_low"], row["odds_ratio_high"]
    total = row["total_effect"], row["total_low"], row["total_high"]
    ratio = hazard_ratio(row)
    return {
        "Pair": tag("div", *pair),
        "Total effect (95%)": "" if ratio else _stacked(estimate(*total)),
        "Odds ratio (95%)": _stacked(estimate(*odds, sign="")),
        "Hazard ratio (95%)": _stacked(ratio),
        "Explained by": row["explained_by"] and tag("div", isolated(row["explained_by"])),
        "Direct p": probability_from_log(row["log_p_value"]),
        "Direct q": probability(row["q_value"]),
        "Total q": probability(row["total_q_value"]),
        "Marginal q": probability(row["marginal_q_value"]),
        "Rows": f"{row['rows']:,}",
        "Status": "" if row["status"] == "OK" else row["status"],
    }


def _some(names: Sequence[str], most: int) -> Element:
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return tag("span", listed(names[:most]), more)


def _stacked(text: str) -> Content:
    """An estimate with its interval below it, which halves a column's width."""
    value, _, interval = text.partition(" ")
    return tag("span", value, " ", tag("small", interval)) if interval else value


def _reading(column: Any) -> str:
    if column.kind == "event":
        return f"a time to an event ({event_coding(column.one, column.zero)})"
    if column.kind == "absorbed":
        return "labels of many levels, each with its own baseline"
    if column.one:
        return f"{column.one} against {column.zero}"
    return "constant" if column.kind == "constant" else "numbers"


def _folded(title: str, content: list[Element], is_open: bool) -> Element:
    return tag("details", tag("summary", title), *content, **({"open": ""} if is_open else {}))
