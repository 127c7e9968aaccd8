"""Columns that are shares or counts of one whole, so that when one rises the others must fall."""

import re
from collections.abc import Sequence

import numpy as np

from scsl_jax._input.columns import Column
from scsl_jax._input.doubts.relations import ROWS, spread_out, standardised
from scsl_jax._support.messages import quoted, warn

_FEWEST_PARTS = 3  # two shares are one column twice, which is named as such
_FEWEST_ROWS, _GLANCE, _MOST_CELLS = 30, 200, 2_000_000  # the last bounds the cost of a wide table
_MOST_GAPS = 0.2  # of a column's rows, so that complete rows are left
_ROUNDS = 30  # each sets aside the columns that hold at least half as much as the worst
_CLOSED = 0.1  # a total's spread, over that with independent parts; rounding leaves some
_OVERFLOWS = 10  # rows; a table of independent columns would have none once in e¹⁰
_DEEP = 100  # the median total of counts that are reads or cells, and not visits or lesions
_LARGEST = 20  # parts, whose shares are measured well
_SURE = 4.0  # a z-value
_OVERDISPERSED = 10  # times the variance of counting; real shares vary far more
_FAINT = 0.15  # a correlation of depth with a share, such as leaving out a small part brings
_TAXON = re.compile(r"^(z?otu|asv|taxon)[\W_]?\d|(^|[;|.])[dkpcofgs]__", re.IGNORECASE)

_RATIOS = (
    "Replace them by log ratios to one common part, and leave that part out: "
    "np.log(parts.drop(columns=ref).div(parts[ref], axis=0)), after adding half the smallest "
    "positive value to all cells if any is 0."
)
_AS_OUTCOMES = (
    f"What raises one part then seems to lower the others. {_RATIOS} Choose a part that no X "
    "affects, or its edges will show on all the others. A ratio is only a rough measure of an "
    "amount, so what acts through a part can still look direct."
)
_AS_CAUSES = (
    f"No part can then change with the others held fixed. {_RATIOS} Their edges show that the "
    "mix matters, but not which part acts: one part can give an edge to every ratio."
)


def warn_of_composition(columns: Sequence[Column], values: np.ndarray, is_first: bool) -> list[int]:
    """Gives the places of the parts. ``is_first`` says that the table is X."""
    parts = _find_parts(columns, values).tolist()
    if parts:
        names = quoted([columns[place].name for place in parts], 5)
        warn(
            f"The table looks compositional: {names} seem to be shares or counts of one whole. "
            + (_AS_CAUSES if is_first else _AS_OUTCOMES)
        )
    return parts


def _find_parts(columns: Sequence[Column], values: np.ndarray) -> np.ndarray:
    places = _amounts(columns, values[spread_out(np.arange(len(values)), _GLANCE)])
    if len(places) < _FEWEST_PARTS:
        return places[:0]
    rows = spread_out(np.arange(len(values)), min(max(_MOST_CELLS // len(places), _GLANCE), ROWS))
    table = values[np.ix_(rows, places)]
    table = table[(table >= 0).all(axis=1) & table.any(axis=1)]
    if len(table) >= _FEWEST_ROWS:
        for find in (_with_fixed_total, _under_a_whole, _with_arbitrary_total):
            if len(parts := places[find(table)]) >= _FEWEST_PARTS:
                return parts
    taxa = places[[bool(_TAXON.search(columns[place].name)) for place in places]]
    return taxa if len(taxa) >= _FEWEST_PARTS else places[:0]


def _amounts(columns: Sequence[Column], glance: np.ndarray) -> np.ndarray:
    """The columns that are never negative, other than indicators and genotypes."""
    is_amount = np.array([column.kind in ("array", "continuous") for column in columns], bool)
    low, high = np.fmin.reduce(glance), np.fmax.reduce(glance)
    is_amount &= (low >= 0) & (np.isnan(glance).mean(axis=0) <= _MOST_GAPS)
    is_inner = (low < glance) & (glance < high) & ((glance != 1) | (high != 2))
    return np.flatnonzero(is_amount & is_inner.any(axis=0))


def _with_fixed_total(table: np.ndarray) -> np.ndarray:
    """Set aside the columns that make the total vary, and see if a fixed total is left."""
    centred = table - table.mean(axis=0)
    squares = np.einsum("ij,ij->j", centred, centred)
    is_part = squares > 0
    for _ in range(_ROUNDS):
        gains = is_part * (2 * (centred @ is_part) @ centred - squares)
        if gains.max() <= 0:
            break
        is_part &= gains < gains.max() / 2
    return is_part & (np.sum((centred @ is_part) ** 2) < _CLOSED**2 * squares[is_part].sum())


def _under_a_whole(table: np.ndarray) -> np.ndarray:
    """Some of the shares: they never add up to over 1, or 100, though by chance they would."""
    for whole in (1, 100):
        is_part = table.max(axis=0) <= whole
        most = 1.01 * whole  # with rounding
        if (table @ is_part).max() <= most:
            shuffled = np.random.default_rng(0).permuted(table[:, is_part], axis=0)
            if np.count_nonzero(shuffled.sum(axis=1) > most) >= _OVERFLOWS:
                return is_part
    return np.zeros(table.shape[1], bool)


def _with_arbitrary_total(table: np.ndarray) -> np.ndarray:
    """Counts whose total says nothing of their shares, as a depth of sequencing does not.

    Where amounts are free, a row in which one runs high has both a high total and uneven shares:
    the log total falls with the mean log share, by a slope of about 1. With a set depth it is flat.
    """
    is_part = (table == table.round()).all(axis=0)
    depth = np.log1p(table @ is_part)
    depth -= depth.mean()
    # Parts grow in proportion to the total, as an age beside them does not.
    is_part &= depth @ table > depth @ depth * table.mean(axis=0) / 2
    totals = table @ is_part
    if is_part.sum() < _FEWEST_PARTS or np.median(totals) < _DEEP:
        return np.zeros_like(is_part)

    is_deep = totals >= _DEEP / 2
    totals = totals[is_deep]
    counts = table[np.ix_(is_deep, is_part)]
    shares = counts / totals[:, None]
    usual, noise = shares.mean(axis=0), np.mean(1 / totals)
    # Shallow rows look uneven by chance. The floor limits that, and the second term undoes it.
    floored = shares + 5 * noise
    evenness = (np.log(floored) + shares / totals[:, None] / floored**2 / 2) @ usual
    largest = np.argsort(-usual)[:_LARGEST]
    unit = standardised(np.column_stack([np.log(totals), evenness, shares[:, largest]]))
    links, error = unit[:, 0] @ unit[:, 1:], len(totals) ** -0.5
    if_free = evenness.std() / max(np.log(totals).std(), 1e-9)  # minus the first link, at slope 1

    is_flat = links[0] + if_free > max(_SURE * error, if_free / 2)
    is_flat &= np.abs(links).max() < _FAINT + 2 * error
    return is_part & (is_flat and _are_tied(counts[:, largest], shares[:, largest], noise))


def _are_tied(counts: np.ndarray, shares: np.ndarray, noise: float) -> bool:
    """Rules out two kinds of free counts whose shares also ignore their total.

    Poisson counts have shares that vary only by chance. Negative binomial ones are uncorrelated.
    """
    is_overdispersed = (
        np.median(shares.var(axis=0) / shares.mean(axis=0).clip(1e-300)) > _OVERDISPERSED * noise
    )
    unit = standardised(np.sqrt(counts))
    z = np.sqrt(len(unit)) * (unit.T @ unit)[np.triu_indices(unit.shape[1], 1)]
    together = max(abs(z.sum()), np.sum(z**2 - 1) / np.sqrt(2)) / np.sqrt(len(z))
    return bool(is_overdispersed and together > _SURE)
