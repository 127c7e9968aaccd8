"""The report's sections, in order."""

from collections.abc import Collection
from importlib.resources import files

import networkx as nx
import pandas as pd

from scsl_jax._results.analysis import Analysis
from scsl_jax._results.render import Digest, count_clusters
from scsl_jax._results.report import figures, prose, tables
from scsl_jax._results.report.markup import document, tag
from scsl_jax._support.messages import counted

_TITLE = "Which early variables affect which outcomes"


def page(
    results: Collection[Analysis],
    digest: Digest,
    columns: pd.DataFrame,
    network: nx.DiGraph,
    *,
    by: str | None,
    fdr: float,
    method: str,
) -> str:
    """The whole page. ``digest`` and ``network`` hold what was selected at ``fdr``."""
    frame, tally = digest
    first, warnings = next(iter(results)), prose.warnings_of(results)
    has_events = bool((columns.kind == "event").any())
    clusters = count_clusters(results, by)
    sections = {
        "Findings": [*prose.findings(digest, fdr), *tables.strata(tally)],
        **({"Signals": tables.signals(frame)} if "members" in frame else {}),
        "Graph": figures.graphs(network),
        "Total effects": figures.forests(frame),
        "Pairs": tables.pairs(frame),
        "Columns": tables.columns(columns),
        "Warnings": prose.warnings(warnings),
        "Assumptions": prose.assumptions(first.config, has_events, clusters),
        "Methods": prose.methods(first, frame, by, fdr, method, has_events, clusters),
    }
    anchors = {name: name.lower().replace(" ", "-") for name in sections}
    top = [tag("h1", _TITLE), tag("nav", *(tag("a", n, href=f"#{anchors[n]}") for n in sections))]
    if warnings:
        link = tag("a", counted(len(warnings), "warning"), href="#warnings")
        top.append(tag("p", "Read the ", link, " before you rely on this.", class_="notice"))
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", _TITLE),
        tag("style", files(__package__).joinpath("style.css").read_text("ascii")),
    )
    body = (tag("section", tag("h2", n), *parts, id=anchors[n]) for n, parts in sections.items())
    return document(tag("html", head, tag("body", *top, *body), lang="en"))
