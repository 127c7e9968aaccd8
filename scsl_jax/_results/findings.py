"""Tables, graphs and summaries, shared by the results of one analysis and of several."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from scsl_jax._core.status import Status
from scsl_jax._results import render
from scsl_jax._results.analysis import Analysis
from scsl_jax._results.selection import is_discovery, pooled_log_q

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


class Findings(ABC):
    """Everything here derives from ``to_frame``, so all outputs agree on the discoveries."""

    @abstractmethod
    def _analyses(self) -> tuple[str | None, Mapping[Hashable, Analysis]]:
        """The name of what tells the analyses apart, if there are several, and each by label."""

    def to_frame(self, fdr: float = 0.05, method: str = "bh") -> pd.DataFrame:
        """One row per pair, strongest evidence first.

        ``discovery`` marks the pairs selected at ``fdr`` by ``method``, ``"bh"`` or ``"by"``.
        ``conditioning_set`` names the other outcomes that gave the p-value: where the marginal
        p-value is small and this one is not, they explain the association away.
        """
        import pandas as pd

        by, analyses = self._analyses()
        results = list(analyses.values())
        if not self._is_readable():
            raise ValueError(
                "This result is traced, or holds a batch of data sets. Outside jit, "
                "pick one with jax.tree.map(lambda a: a[i], result)."
            )
        status = [result.status for result in results]
        log_q = pooled_log_q([result.log_p_values for result in results], status, method)
        marginal = pooled_log_q([r.marginal_log_p_values for r in results], status, method)
        frame = pd.concat(
            pd.DataFrame(
                ({by: [label] * q.size} if by else {}) | _pairs(result, q, marginal_q, fdr)
            )
            for (label, result), q, marginal_q in zip(
                analyses.items(), log_q, marginal, strict=True
            )
        )
        order = np.lexsort((-frame.statistic.abs(), frame.status != "OK", frame.log_p_value))
        return frame.iloc[order].reset_index(drop=True)

    def columns(self) -> pd.DataFrame:
        """How each column was read: its role, its kind, and which value is ``one``."""
        import pandas as pd

        rows: dict[str, dict[str, str]] = {}
        for result in self._analyses()[1].values():
            for role, side in zip(("x", "covariate", "y"), result._layout, strict=True):
                for column in side:
                    rows.setdefault(column.name, {"name": "", "role": role} | column._asdict())
        return pd.DataFrame(rows.values())

    def to_networkx(self, fdr: float = 0.05, method: str = "bh") -> nx.DiGraph:
        """The discoveries as edges that carry their rows of ``to_frame``.

        Every X and Y is a node, with its ``tier``. Strata give a ``MultiDiGraph``, with an edge
        for each stratum in which a pair was found.
        """
        import networkx as nx

        by, analyses = self._analyses()
        graph = nx.MultiDiGraph() if by == "stratum" else nx.DiGraph()
        for label, result in analyses.items():
            graph.add_nodes_from([name for name in result.x_names if name not in graph], tier=0)
            graph.add_nodes_from(result.y_names, tier=label if by == "tier" else 1)
        frame = self.to_frame(fdr, method)
        for edge in frame[frame.pop("discovery")].to_dict("records"):
            graph.add_edge(edge.pop("x"), edge.pop("y"), **edge)
        return graph

    def to_dot(self, fdr: float = 0.05, method: str = "bh") -> str:
        """The graph of ``to_networkx`` in Graphviz's language. Negative effects are dashed."""
        return render.dot(self.to_networkx(fdr, method))

    def _is_readable(self) -> bool:
        return all(result._is_single() for result in self._analyses()[1].values())

    def __repr__(self) -> str:
        if not self._is_readable():
            return f"<{type(self).__name__} of traced or batched arrays>"
        return render.text(render.summarise(self.to_frame(), self.columns()))

    def _repr_html_(self) -> str | None:
        if not self._is_readable():
            return None
        return render.html(render.summarise(self.to_frame(), self.columns()))


def _pairs(result: Analysis, log_q: Any, marginal_log_q: Any, fdr: float) -> dict[str, Any]:
    def flat(table: Any) -> np.ndarray:
        return np.asarray(table, np.float64).ravel()

    x_names, y_names = result.x_names, result.y_names
    sets = np.asarray(result.conditioning_sets).reshape(-1, len(y_names))
    return {
        "x": [x for x in x_names for _ in y_names],
        "y": list(y_names) * len(x_names),
        "p_value": np.exp(flat(result.log_p_values)),
        "q_value": np.exp(flat(log_q)),
        "discovery": np.ravel(is_discovery(log_q, fdr)),
        "statistic": flat(result.statistics),
        "effect": flat(result.effects),
        "marginal_p_value": np.exp(flat(result.marginal_log_p_values)),
        "marginal_q_value": np.exp(flat(marginal_log_q)),
        "conditioning_set": [", ".join(compress(y_names, members)) for members in sets],
        "rows": flat(result.rows).astype(int),
        "status": [Status(code).name for code in np.ravel(result.status).tolist()],
        "log_p_value": flat(result.log_p_values),
        "marginal_log_p_value": flat(result.marginal_log_p_values),
    }
