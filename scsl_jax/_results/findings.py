"""Tables, graphs and summaries, shared by the results of one analysis and of several."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Self

import numpy as np

from scsl_jax._results import render, signals, table
from scsl_jax._results.analysis import LACKS_TERMS, Analysis, Origin
from scsl_jax._results.selection import LOG_P, pooled_log_q
from scsl_jax._support.messages import warn

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


class Findings(ABC):
    """Everything here derives from one table, so all outputs agree on the discoveries."""

    @abstractmethod
    def _analyses(self) -> tuple[str | None, Mapping[Hashable, Analysis]]:
        """The name of what tells the analyses apart, if there are several, and each by label."""

    @abstractmethod
    def _with_origin(self, origin: Origin) -> Self:
        """The same findings, knowing what made them."""

    def to_frame(self, fdr: float = 0.05, method: str = "bh") -> pd.DataFrame:
        """One row per pair, strongest evidence first.

        ``discovery`` marks the direct edges selected at ``fdr`` by ``method``: ``"bh"``, ``"by"``
        or ``"adaptive"``. ``verdict`` grades every pair as ``direct``, ``cause`` (it has a total
        effect), ``associated`` or ``none``, and ``explained_by`` names what may account for the
        middle two. ``total_effect`` has a 95% interval, and ``coding`` says what it compares.
        For a time to an event, it is the log of ``hazard_ratio``.
        """
        return self._digest(fdr, method, every_pair=True).frame

    def signals(self, fdr: float = 0.05, method: str = "bh") -> pd.DataFrame:
        """The rows of ``to_frame`` whose verdict is ``direct`` or ``cause``, with ``members``.

        Those are the X that the data cannot tell from ``x``, strongest first. The finding is that
        at least one of them is a cause. Under ``hold="all"``, the only member is ``x``.
        """
        frame = self._digest(fdr, method).frame
        found = frame[frame.verdict.isin(["direct", "cause"])].reset_index(drop=True)
        return found if "members" in found else found.assign(members=[(x,) for x in found.x])

    def _digest(self, fdr: float, method: str, *, every_pair: bool = False) -> render.Digest:
        """With selected X, its rows are only the leads, unless ``every_pair`` is asked for."""
        import pandas as pd

        by, analyses = self._analyses()
        results = list(analyses.values())
        if not self._is_readable():
            raise ValueError(
                "This result is traced, or holds a batch of data sets. Outside jit, "
                "pick one with jax.tree.map(lambda a: a[i], result)."
            )
        # Under jit nothing could warn of it.
        if any(result._origin.warnings is None and result._lacks_terms for result in results):
            warn(LACKS_TERMS)
        pooled = {kind: pooled_log_q(results, method, kind) for kind in LOG_P}
        has_members = not every_pair and any(r.config.hold == "selected" for r in results)
        frames, tallies = [], []
        for place, (label, result) in enumerate(analyses.items()):
            log_q = {kind: tables[place] for kind, tables in pooled.items()}
            grades = table.grade(result, log_q, fdr)
            is_brief = has_members and result.config.hold == "selected"
            places = signals.lead_pairs(result) if is_brief else np.arange(len(grades))
            rows, tally = (
                table.pair_rows(result, log_q, grades, places),
                table.tally(result, grades),
            )
            if has_members:
                rows["members"] = pd.Series(signals.members(result, places), dtype=object)
            frames.append(pd.DataFrame(({by: [label] * len(places)} if by else {}) | rows))
            tallies.append(
                pd.DataFrame(({by: [label] * len(tally["pairs"])} if by else {}) | tally)
            )
        frame = pd.concat([part for part in frames if len(part)] or frames[:1])
        order = np.lexsort((-frame.statistic.abs(), frame.status != "OK", frame.log_p_value))
        return render.Digest(frame.iloc[order].reset_index(drop=True), pd.concat(tallies))

    def columns(self) -> pd.DataFrame:
        """How each column was read and modelled.

        That is its role, its kind, which value is ``one``, its ``scale`` as a response, and whether
        ``curves`` or ``products`` of it were adjusted for. For a time to an event, ``one`` is the
        status that was taken as the event. A covariate with very many levels is one row, whose kind
        is ``absorbed``.
        """
        import pandas as pd

        return pd.DataFrame(table.column_rows(self._analyses()[1].values()))

    def to_networkx(self, fdr: float = 0.05, method: str = "bh") -> nx.DiGraph:
        """The discoveries as edges that carry their rows of ``to_frame``.

        Every X and Y is a node, with its ``tier``. Strata give a ``MultiDiGraph``, with an edge
        for each stratum in which a pair was found. With selected X, only the leads are nodes.
        """
        return self._network(self._digest(fdr, method).frame)

    def to_dot(self, fdr: float = 0.05, method: str = "bh") -> str:
        """The graph of ``to_networkx`` in Graphviz's language. Negative effects are dashed."""
        return render.dot(self.to_networkx(fdr, method))

    def to_html(self, fdr: float = 0.05, method: str = "bh") -> str:
        """A report for a reader who has no Python: one page of HTML that needs no network."""
        from scsl_jax._results.report.page import page

        digest, (by, analyses) = self._digest(fdr, method), self._analyses()
        parts = analyses.values(), digest, self.columns(), self._network(digest.frame)
        return page(*parts, by=by, fdr=float(fdr), method=method)

    def _network(self, frame: pd.DataFrame) -> nx.DiGraph:
        import networkx as nx

        by, analyses = self._analyses()
        graph = nx.MultiDiGraph() if by == "stratum" else nx.DiGraph()
        for label, result in analyses.items():
            names = frame.x[frame.discovery] if result.config.hold == "selected" else result.x_names
            graph.add_nodes_from([name for name in names if name not in graph], tier=0)
            graph.add_nodes_from(result.y_names, tier=label if by == "tier" else 1)
        for edge in frame[frame.discovery].drop(columns="discovery").to_dict("records"):
            graph.add_edge(edge.pop("x"), edge.pop("y"), **edge)
        return graph

    def _summary(self, fdr: float = 0.05, method: str = "bh", limit: int = 10) -> render.Summary:
        by, analyses = self._analyses()
        clusters = render.count_clusters(analyses.values(), by)
        return render.summarise(
            self._digest(fdr, method), self.columns(), fdr, method, limit, clusters
        )

    def _is_readable(self) -> bool:
        return all(result._is_single() for result in self._analyses()[1].values())

    def __repr__(self) -> str:
        if not self._is_readable():
            return f"<{type(self).__name__} of traced or batched arrays>"
        return render.text(self._summary())

    def _repr_html_(self) -> str | None:
        if not self._is_readable():
            return None
        return render.html(self._summary())
