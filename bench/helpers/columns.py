"""Tables with the columns that real studies have: skewed, graded, counted, and acting in curves."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

FEATURES = 8


class Table(NamedTuple):
    X: np.ndarray
    Y: np.ndarray
    edges: np.ndarray
    paths: np.ndarray  # whether X changes Y at all, with the other X held fixed


def standard(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def coin(rng, log_odds):
    return (rng.logistic(size=np.shape(log_odds)) < log_odds).astype(float)


def network(rng, rows, outcomes, *, noise=None, shown=None, felt=None, interaction=0.0) -> Table:
    """A random graph. ``shown`` is how a column is recorded, and ``felt`` how the record acts."""
    noise = noise or rng.standard_normal
    count = FEATURES + outcomes
    links = np.triu(rng.random((count, count)) < min(0.35, 2 / outcomes), 1)
    links[:FEATURES, FEATURES:] = rng.random((FEATURES, outcomes)).argsort(axis=0) < 2
    slopes = links * rng.uniform(0.5, 1, links.shape) * rng.choice([-1, 1], links.shape)
    table, acting = np.zeros((2, count, rows))
    for column in range(count):
        signal, parents = slopes[:, column] @ acting, np.flatnonzero(links[:, column])
        if column >= FEATURES:
            signal += interaction * acting[parents[0]] * acting[parents[-1]]
        hidden = standard(signal + noise(size=rows))
        table[column] = shown(hidden) if shown else hidden
        acting[column] = standard(felt(table[column])) if felt else hidden
    edges = links[:FEATURES, FEATURES:]
    paths = edges @ np.linalg.inv(np.eye(outcomes) - links[FEATURES:, FEATURES:]) > 0.5
    order = rng.permutation(outcomes)
    return Table(table[:FEATURES].T, table[FEATURES:][order].T, edges[:, order], paths[:, order])


def _children(rng, signal, kind):
    """Columns that follow a signal: by turns binary and continuous, unless they are counts."""
    if kind == "counts":
        return rng.poisson(np.exp(1 + 0.6 * np.clip(signal, -6, 6))).astype(float)
    is_binary = np.arange(signal.shape[1]) % 2 == 0
    return np.where(is_binary, coin(rng, signal - 1), signal + rng.normal(size=signal.shape))


def confounded(rng, rows, outcomes, *, drivers, shape, kind="mixed", strength=1) -> Table:
    """Leading X act through one function on all other columns. Each outcome has one more cause."""
    given = drivers(rng, rows)
    shared, others = strength * standard(shape(*given))[:, None], FEATURES - len(given)
    X = _children(rng, shared * rng.uniform(0.4, 0.9, others), kind)
    own = rng.integers(others, size=outcomes)
    felt = standard(np.log1p(X) if kind == "counts" else X)
    Y = _children(rng, shared * rng.uniform(0.4, 0.9, outcomes) + 0.5 * felt[:, own], kind)
    edges = np.vstack([np.ones((len(given), outcomes), bool), np.arange(others)[:, None] == own])
    return Table(np.column_stack([*given, X]), Y, edges, edges)


def mediated(rng, rows, outcomes, *, recorded, shape, count=1) -> Table:
    """In each group of outcomes, X cause the first few, which act through one function."""
    X = np.where(np.arange(FEATURES) % 2, *np.broadcast_arrays(*_two_kinds(rng, rows)))
    size = 3 * -(-(count + 1) // 3)
    Y, edges, paths = [], *np.zeros((2, FEATURES, outcomes), bool)
    for first in range(0, outcomes, size):
        causes = rng.choice(FEATURES, count, replace=False)
        hidden = standard(standard(X[:, causes]) + rng.normal(size=(rows, count)))
        mediators = recorded(rng, hidden)
        signal = standard(shape(*mediators.T))[:, None] * rng.uniform(0.7, 1.2, size - count)
        Y += [mediators, _children(rng, signal, "mixed")]
        edges[causes, first + np.arange(count)] = True
        paths[causes, first + count : first + size] = True
    return Table(X, np.hstack(Y), edges, edges | paths)


def _two_kinds(rng, rows):
    return rng.normal(size=(rows, FEATURES)), rng.random((rows, FEATURES)) < 0.3


def unequal_spread(rng, rows, outcomes) -> Table:
    """X0 sets the noise of every other column, and the mean of none."""
    driver = rng.normal(size=(rows, 1))
    X, noise = (np.exp(0.6 * driver) * rng.normal(size=(rows, k)) for k in (FEATURES - 1, outcomes))
    edges = np.arange(FEATURES)[:, None] == rng.integers(1, FEATURES, outcomes)
    X = np.hstack([driver, X])
    # X0 changes each outcome's law, so its pairs are not nulls, though no test of means sees it.
    true = edges | (np.arange(FEATURES) == 0)[:, None]
    return Table(X, 0.4 * X @ edges + noise, true, true)


def _normals(count, mean=0.0):
    return lambda rng, rows: rng.normal(mean, size=(count, rows))


def _ages(rng, rows):
    return rng.uniform(20, 90, (1, rows)).round()


def _typed_wrong(rng, rows, outcomes):
    table = confounded(rng, rows, outcomes, drivers=_ages, shape=lambda age: age)
    table.X[rng.integers(rows), 0] = 999
    return table


def _grade(hidden):
    return np.searchsorted([-0.6, 0.2, 0.9, 1.5], hidden).astype(float)


def _mostly_zero(rng, hidden):
    return (hidden > 0.6) * np.ceil(rng.exponential(4, hidden.shape))


def _burden(rng, rows):
    """Mutation counts, with a few hypermutated tumours."""
    rate = np.where(rng.random(rows) < 0.04, 50, 4) * rng.lognormal(0, 0.6, rows)
    return rng.poisson(rate)[None].astype(float)


def _positive(count):
    return lambda rng, rows: rng.lognormal(0, 0.5, (count, rows))


def _flags(rng, rows):
    return (rng.random((3, rows)) < 0.5).astype(float)


def _groups(rng, rows):
    """Three of four groups, as a flag for each."""
    return (rng.integers(4, size=rows) == np.arange(1, 4)[:, None]).astype(float)


def _as_is(rng, hidden):
    return hidden


Case = Callable[[np.random.Generator, int, int], Table]

ORDINARY: dict[str, Case] = {
    "straight": network,
    "log-normal": partial(network, shown=lambda z: np.exp(0.8 * z)),
    "proportions": partial(network, shown=lambda z: stats.norm.cdf(1.5 * z - 1)),
    "heavy tails": lambda rng, *size: network(rng, *size, noise=partial(rng.standard_t, 3)),
    "grades": partial(network, shown=_grade, felt=np.sqrt),
    "detection limit": partial(network, shown=lambda z: np.maximum(z, -0.3), felt=np.tanh),
    "interactions": partial(network, interaction=0.6),
    "age": partial(confounded, drivers=_ages, shape=lambda age: np.maximum(age - 55, 0) ** 2),
    "one wild age": _typed_wrong,
    "read depth": partial(confounded, drivers=_positive(1), shape=np.log, kind="counts"),
    "mutation burden": partial(confounded, drivers=_burden, shape=np.log1p),
    "mostly zero mediator": partial(mediated, recorded=_mostly_zero, shape=lambda m: m > 0),
}
HARSH: dict[str, Case] = {
    "U shape": partial(confounded, drivers=_normals(1), shape=np.square),
    "threshold": partial(confounded, drivers=_normals(1), shape=lambda a: a > 0.7),
    "threshold mediator": partial(mediated, recorded=_as_is, shape=lambda m: m > 0.4),
    "wave": partial(confounded, drivers=_normals(1), shape=lambda a: np.sin(3 * a)),
    "ratio": partial(confounded, drivers=_positive(2), shape=np.divide),
    "ratio of mediators": partial(
        mediated, recorded=lambda _, z: np.exp(0.4 * z), shape=np.divide, count=2
    ),
    "three-way product": partial(
        confounded, drivers=_normals(3, 1), shape=lambda *a: np.prod(a, 0)
    ),
    "all of three": partial(confounded, drivers=_flags, shape=lambda *a: np.prod(a, 0)),
    "larger of two": partial(confounded, drivers=_normals(2), shape=np.maximum),
    "threshold of a sum": partial(confounded, drivers=_normals(2), shape=lambda a, b: a + b > 1),
    "threshold of a ratio": partial(
        confounded, drivers=_positive(2), shape=lambda a, b: a > 1.3 * b
    ),
    "largest of three": partial(confounded, drivers=_normals(3), shape=lambda *a: np.max(a, 0)),
    "threshold of three": partial(confounded, drivers=_normals(3), shape=lambda *a: sum(a) > 1),
    "both above a threshold": partial(
        confounded, drivers=_normals(2), shape=lambda a, b: (a > 0) & (b > 0)
    ),
    "pure three-way product": partial(
        confounded, drivers=_normals(3), shape=lambda *a: np.prod(a, 0)
    ),
    "distant groups": partial(
        confounded, drivers=_groups, shape=lambda a, b, c: a + 2 * b + 3 * c, strength=6
    ),
    "unequal spread": unequal_spread,
}


def with_real_burden(counts: np.ndarray) -> Case:
    """Real tumours' mutation counts as the confounder."""
    return partial(
        confounded, drivers=lambda rng, rows: rng.choice(counts, (1, rows)), shape=np.log1p
    )
