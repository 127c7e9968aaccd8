"""Graphs that are hard on the error level, and data drawn from them with NumPy."""

from typing import NamedTuple

import numpy as np

KINDS = ("binary", "continuous", "continuous X, binary Y", "mixed")
STRONG = 2.0


class Graph(NamedTuple):
    """Effects of X on Y, and among Y. Outcomes are listed in a causal order."""

    from_x: np.ndarray  # (p, m)
    among_y: np.ndarray  # (m, m), upper triangular
    hidden: int = 0  # this many leading outcomes are not observed


def tile(from_x, among_y, m: int) -> Graph:
    """As many copies of a motif as fill m outcomes, each with its own X."""
    copies = np.eye(m // len(from_x))
    return Graph(np.kron(copies, [from_x]), np.kron(copies, among_y))


def chains(rng, m):
    """X → Y₀ → Y₁ → Y₂."""
    return tile([STRONG, 0, 0], STRONG * np.eye(3, k=1), m)


def colliders(rng, m):
    """X → Y₂ ← Y₀, Y₁."""
    return tile([0, 0, STRONG], STRONG * np.outer([1, 1, 0], [0, 0, 1]), m)


def mediator_and_collider(rng, m):
    """X → Y₀ → Y₁ → Y₂ ← X: only sets with Y₀ and without Y₂ separate X from Y₁."""
    return tile([STRONG, 0, STRONG], STRONG * np.eye(3, k=1), m)


def many_of_each(rng, m):
    """An outcome with two or three mediators from X, and as many colliders with it."""
    side = 3 if m % 8 == 0 else 2
    size = 2 * side + 2
    from_x, among_y = rng.uniform(1, STRONG, size), np.zeros((size, size))
    from_x[side] = from_x[-1] = 0
    among_y[:side, side], among_y[side, side + 1 :] = np.split(
        rng.uniform(1, STRONG, size - 1), [side]
    )
    return tile(from_x, among_y, m)


def random_dag(rng, m, *, density=0.3, strength=(0.5, STRONG)):
    """Two X for each outcome, and links of either sign among the outcomes."""

    def effects(shape, low, high):
        return rng.uniform(low, high, shape) * rng.choice([-1, 1], shape)

    p = max(m // 3, 3)
    parents = rng.permuted(np.arange(p)[:, None] < np.full(m, 2), axis=0)
    links = np.triu(rng.random((m, m)) < density, 1)
    return Graph(parents * effects((p, m), 0.5, STRONG), links * effects((m, m), *strength))


def weak_links(rng, m):
    """Links among the outcomes too weak to be found with any certainty."""
    return random_dag(rng, m, strength=(0.02, 0.25))


def with_hidden_causes(seen: Graph, loadings) -> Graph:
    """Give each copy of a motif an unseen cause of its outcomes."""
    causes = np.kron(np.eye(len(seen.among_y) // len(loadings)), loadings)
    count = len(causes)
    among_y = np.pad(seen.among_y, (count, 0))
    among_y[:count, count:] = causes
    return Graph(np.pad(seen.from_x, ((0, 0), (count, 0))), among_y, count)


def hidden_cause(rng, m):
    """X → Y₀ ← H → Y₁ ← X′, with H unseen. No order of Y₀ and Y₁ serves both X and X′."""
    seen = Graph(STRONG * np.eye(m)[np.arange(m) % 6 < 2], np.zeros((m, m)))
    return with_hidden_causes(seen, [STRONG, STRONG, 0, 0, 0, 0])


def hidden_cause_and_faint_edge(rng, m):
    """X → Y₀ ← H → Y₁, where the edge from X is hard to see and H drives nearly everything."""
    return with_hidden_causes(tile([0.2, 0, 0], np.zeros((3, 3)), m), [5, 5, 0])


def hidden_cause_and_mediator(rng, m):
    """X → Y₁ ← H → Y₂ ← Y₀ ← X: Y₀ must be in the set and Y₁ out, which no order need say."""
    return with_hidden_causes(
        tile([STRONG, STRONG, 0], STRONG * np.eye(3, k=2), m), [0, STRONG, STRONG]
    )


class Sample(NamedTuple):
    X: np.ndarray
    Y: np.ndarray
    edges: np.ndarray
    hard_nulls: np.ndarray  # no edge, but a path between the two: to be blocked, or left closed


def draw(rng, graph: Graph, rows: int, kind: str) -> Sample:
    """Draw rows, with the outcomes shuffled. Idle X pad every graph to the same shape."""
    features = max((len(graph.among_y) - graph.hidden) // 3, 3, len(graph.from_x))
    from_x = np.pad(graph.from_x, ((0, features - len(graph.from_x)), (0, 0)))
    p, m = from_x.shape
    X = rng.normal(size=(rows, p)) + 0.4 * rng.normal(size=(rows, 1))
    x_binary = {"binary": np.ones(p, bool), "mixed": rng.random(p) < 0.5}.get(kind, False)
    X = np.where(x_binary, X > 0.5, X)
    y_binary = rng.random(m) < {"continuous": 0, "mixed": 0.5}.get(kind, 1)

    Y = np.zeros((rows, m), order="F")
    for k in range(m):
        signal = X @ from_x[:, k] + Y[:, :k] @ graph.among_y[:k, k]
        signal -= signal.mean()
        if y_binary[k]:
            Y[:, k] = rng.logistic(size=rows) < signal - 0.5
        else:
            value = signal + rng.normal(size=rows)
            Y[:, k] = value / value.std()

    links = (graph.among_y != 0).astype(float)
    ancestors = np.linalg.inv(np.eye(m) - links) > 0.5
    edges = from_x != 0
    related = (edges @ ancestors) | (edges @ links.T > 0) | (edges @ (links.T @ links) > 0)
    order = graph.hidden + rng.permutation(m - graph.hidden)
    return Sample(X, Y[:, order], edges[:, order], (related & ~edges)[:, order])
