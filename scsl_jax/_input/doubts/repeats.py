"""Signs that some subjects have more than one row."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.ids import NOT_INDEPENDENT, names_groups, warn_of_repeated_ids
from scsl_jax._input.tables import Table
from scsl_jax._support.messages import counted, quoted, warn

_MOST_COLUMNS = 24
_SURPRISE = 12
"""Minus the log of the chance that is taken for too small."""


def warn_of_repeated_labels(tables: Mapping[str, Table], covariates: Sequence[Column]) -> None:
    """Of an index that repeats, or else of a column or a level of an index such as FID."""
    for argument, table in tables.items():
        if table.labels is not None and not table.labels.is_unique:
            repeats = table.labels[table.labels.duplicated()]
            warn(
                f"The index of {argument} repeats a label in {counted(len(repeats), 'row')}, such "
                f"as {quoted(repeats[:1])}. {NOT_INDEPENDENT} If they are different subjects, "
                "reset the index."
            )
            return
    adjusted = {column.source for column in covariates if column.kind in ("level", "absorbed")}
    labels: dict[str, Any] = {}
    for table in tables.values():
        if table.labels is not None and table.labels.nlevels > 1:
            index = table.labels.to_frame(index=False, allow_duplicates=True)
            labels |= {str(name): level for name, level in index.items() if names_groups(str(name))}
        if hasattr(table.cells, "iloc"):
            for place, name in enumerate(table.names):
                if names_groups(name) and name not in adjusted:
                    labels[name] = table.cells.iloc[:, place]
    warn_of_repeated_ids(labels)


def warn_of_repeated_rows(tables: Sequence[np.ndarray]) -> None:
    """Warn of more identical rows than chance allows, however the columns depend on each other."""
    rng = np.random.default_rng(0)
    weights = [np.frombuffer(rng.bytes(8 * table.shape[1]), np.uint64) | 1 for table in tables]
    hashes = np.sum([_hash(t, w) for t, w in zip(tables, weights, strict=True)], axis=0)
    counts = np.unique(hashes, return_counts=True)[1]
    if len(counts) == len(hashes):
        return
    # When a whole table is repeated, each kind of row comes a multiple of times.
    is_multiplied = len(counts) * math.log(np.gcd.reduce(counts)) > _SURPRISE
    if is_multiplied or _lack_of_near_copies(tables, weights, hashes) > _SURPRISE:
        warn(
            f"{len(hashes) - len(counts):,} of {len(hashes):,} rows repeat another row in every "
            f"column, which is more than chance allows. {NOT_INDEPENDENT}"
        )


def _lack_of_near_copies(
    tables: Sequence[np.ndarray], weights: Sequence[np.ndarray], hashes: np.ndarray
) -> float:
    """How surprising it is that rows which agree in all columns but one agree in that one too.

    Rows that are alike by chance often differ there, and copies never do. A column may be fixed
    by the others, so one in which rows do differ clears the table.
    """
    places = [(t, j) for t, table in enumerate(tables) for j in range(table.shape[1])]
    sameness = np.concatenate([_sameness(table) for table in tables])
    surprise = 0.0
    for t, j in (places[i] for i in np.argsort(sameness, kind="stable")[:_MOST_COLUMNS]):
        own = _hash(tables[t][:, [j]], weights[t][[j]])
        groups, mixed, chance = _near_copies(hashes - own, own)
        if mixed < groups * chance / 3:
            surprise = max(surprise, groups * _divergence(mixed / groups, chance))
        elif groups * chance >= 3:
            return 0
    return surprise


def _hash(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A sum over each row's cells, modulo 2⁶⁴, so that a column can be taken out again."""
    step = max(2**16 // table.shape[1], 256)  # rows that stay in the cache
    parts = []
    for start in range(0, len(table), step):
        bits = table[start : start + step].view(np.uint64)
        # A round number ends in zeros, which would leave few bits of its product.
        parts.append(np.einsum("ij,j->i", bits ^ (bits >> 32), weights))
    return np.concatenate(parts)


def _sameness(table: np.ndarray) -> np.ndarray:
    """For each column, roughly how often two rows agree in it."""
    sample = table[np.random.default_rng(0).integers(len(table), size=400)]
    return ((sample[1:] == sample[:-1]) | np.isnan(sample[1:])).mean(axis=0)


def _near_copies(others: np.ndarray, own: np.ndarray) -> tuple[int, int, float]:
    """Among groups of rows that agree in the ``others``, take those of the commonest size.

    Gives how many there are, how many are mixed in ``own``, and the chance of being so.
    """
    order = np.argsort(others)
    _, starts, sizes = np.unique(others[order], return_index=True, return_counts=True)
    size = 2 + np.bincount(sizes, minlength=3)[2:].argmax()
    members = own[order[starts[sizes == size, None] + np.arange(size)]]
    mixed = (members != members[:, :1]).any(axis=1)
    shares = np.unique(own, return_counts=True)[1] / len(own)
    return len(members), mixed.sum(), min(1 - (shares**size).sum(), 1 - 1 / len(own))


def _divergence(share: float, chance: float) -> float:
    """Kullback and Leibler's, between two coins: the rate of a binomial tail."""
    pairs = (share, chance), (1 - share, 1 - chance)
    return sum(seen * math.log(seen / expected) for seen, expected in pairs if seen)
