"""Where a graph's variables go, so that few arrows cross."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import networkx as nx

_SWEEPS = 8


def arrange(network: nx.DiGraph) -> list[list[str]]:
    """The names in each tier from top to bottom, without those that have no arrow.

    Each connected part gets a band of its own. Within it, a breadth-first order is refined by
    moving names to the mean height of their neighbours (Sugiyama, Tagawa and Toda, 1981).
    """
    import networkx as nx

    names = [name for name, degree in network.degree if degree]
    # Numbers for names, since the order in a set of strings differs from run to run.
    links = nx.relabel_nodes(nx.Graph(network), {name: i for i, name in enumerate(names)})
    tier = np.array([network.nodes[name]["tier"] for name in names])
    parts = [part for part in nx.connected_components(links) if len(part) > 1]
    order = [
        node
        for part in sorted(parts, key=len, reverse=True)
        for node in _untangled(links.subgraph(part), tier)
    ]
    return [[names[node] for node in order if tier[node] == t] for t in np.unique(tier)]


def _untangled(links: nx.Graph, tier: np.ndarray) -> list[int]:
    from networkx.utils import cuthill_mckee_ordering

    ends = np.array([sorted(edge, key=tier.__getitem__) for edge in links.edges])
    tried = []
    for start in (list(cuthill_mckee_ordering(links)), sorted(links)):
        layers = [[node for node in start if tier[node] == t] for t in np.unique(tier[start])]
        height = np.zeros(len(tier))
        for layer in layers:
            height[layer] = (np.arange(len(layer)) + 0.5) / len(layer)
        for layer in layers * _SWEEPS:
            order = [node for nodes in layers for node in nodes]
            tried.append((_crossings(height[ends], tier[ends]), order))
            places = height[layer]
            layer.sort(key=lambda node: height[list(links[node])].mean())
            height[layer] = places
    return min(tried)[1]


def _crossings(heights: np.ndarray, tiers: np.ndarray) -> int:
    """How many pairs of arrows between the same two tiers cross. Both arrays are (arrows, 2)."""
    count = 0
    for span in np.unique(tiers, axis=0):
        tails, heads = heights[(tiers == span).all(axis=1)].T
        heads = heads[np.lexsort((heads, tails))]
        count += sum(int((heads[:i] > head).sum()) for i, head in enumerate(heads))
    return count
