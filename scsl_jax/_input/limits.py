"""Gaps that look like values beyond a limit of detection, which must not be imputed.

Two things must hold. The values that were seen end abruptly. And by other columns, the rows with
gaps lie beyond the rows at that end. A bounded column with ordinary gaps shows only the first.
"""

from collections.abc import Iterator
from functools import cache
from itertools import islice
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from scsl_jax._input.doubts.relations import spread_out

_FEWEST_GAPS, _FEWEST_SEEN, _FEWEST_VALUES = 10, 40, 12  # to show a shape at all
_GLANCE = 200  # rows that tell a measurement from a gene, so that no gene is sorted
_MOST_COLUMNS = 40  # are compared with all others, so that the cost is not in columns squared
_EDGE = 0.25  # the share of the seen values that counts as an end
_TIED = 10  # rows on one value, which show that the column is rounded
_ABRUPT = 3.0  # a log likelihood ratio, of a cut against a tail
_RELATED, _APART = 2.5, 3.3  # z-values; the second passes 1 in 2,000 columns with random gaps
_BEYOND_DOUBT = 10.0  # a z-value, at which a forecast is sharp enough to be met by no accident
_SLACK = 2.0  # standard errors
_OVERSHOOT = 1.5  # times a straight line's forecast, to allow for a curve
_BEND = 0.15  # of that forecast, where it must be met closely; a 0/1 column bends about so much


class Limit(NamedTuple):
    """At which ends a column is cut off."""

    place: int
    is_lower: bool
    is_upper: bool


class _Cut(NamedTuple):
    limit: Limit
    may_be_natural: bool
    """Whether the end is where amounts, shares or percentages must end anyway."""
    scores: np.ndarray
    """Each row's normal score if the gaps are the lowest, counted from the limit's end."""


def find_limits(values: np.ndarray) -> list[Limit]:
    """The last columns are looked at first, since they are the outcomes."""
    rows = spread_out(np.arange(len(values)))
    sample = values[rows] if len(rows) < len(values) else values
    cuts = list(islice(_cuts(sample), _MOST_COLUMNS))
    if not cuts:
        return []
    is_seen = ~np.isnan(sample)
    sizes = is_seen.sum(axis=0).clip(1)
    others = np.where(is_seen, sample - np.nansum(sample, axis=0) / sizes, 0)
    others /= np.sqrt(np.einsum("ij,ij->j", others, others) / sizes).clip(1e-300)
    others.clip(-3, 3, out=others)  # no wild cell may decide
    weights = is_seen.astype(float)
    return sorted({cut.limit for cut in cuts if _gaps_lie_beyond(cut, others, weights)})


def _cuts(values: np.ndarray) -> Iterator[_Cut]:
    gaps = np.isnan(values).sum(axis=0)
    places = np.flatnonzero((gaps >= _FEWEST_GAPS) & (len(values) - gaps >= _FEWEST_SEEN))
    glance = np.sort(values[np.ix_(spread_out(np.arange(len(values)), _GLANCE), places)], axis=0)
    for place in places[(np.diff(glance, axis=0) > 0).sum(axis=0) >= _FEWEST_VALUES - 1][::-1]:
        yield from _cuts_of(int(place), values[:, place], gaps[place])


def _cuts_of(place: int, column: np.ndarray, gaps: int) -> Iterator[_Cut]:
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    abrupt = {}  # for the sign that puts an end first, whether that end may be natural
    for sign in (1, -1):
        natural = _may_be_natural(distinct[::sign], counts[::sign])
        # On a log scale, a skewed column has a tail at both ends.
        scale = np.log(distinct) if distinct[0] > 0 and not natural else distinct
        if _is_abrupt(sign * scale[::sign], counts[::sign], gaps):
            abrupt[sign] = natural
    is_cut_twice = abrupt == {1: False, -1: False}
    for sign, natural in islice(abrupt.items(), 1 if is_cut_twice else 2):
        ranks = np.cumsum(counts[::sign]) - counts[::sign] / 2 + gaps
        scores = np.interp(column, distinct, _normal_scores(ranks / len(column))[::sign])
        yield _Cut(Limit(place, sign > 0, sign < 0 or is_cut_twice), natural, scores)


def _may_be_natural(distinct: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the first value is at 0, 1 or 100, or far nearer to it than the next 5% are."""
    first, inner = distinct[0], distinct[np.searchsorted(np.cumsum(counts), counts.sum() / 20)]
    if first < distinct[-1]:
        return bool(0 <= first <= inner / 3)
    return any(0 <= bound - first <= (bound - inner) / 3 for bound in (0, 1, 100))


def _is_abrupt(distinct: np.ndarray, counts: np.ndarray, gaps: int) -> bool:
    """Whether the lowest values are spaced as if the gaps lay below, and not as a tail is.

    Spacings are nearly exponential, with a mean that is inverse to the density.
    """
    if counts[0] > 1.5 * counts[1:4].max() + 2:  # a pile: the rows beyond this end were kept
        return False
    if counts[0] < counts[1] >= _TIED:  # a limit takes part of the first step
        distinct, counts = distinct[1:], counts[1:]
    seen = counts.sum()
    ranks = np.arange(1, int(_EDGE * seen) + 1)
    # Ties are spread over their step.
    borders = np.r_[1.5 * distinct[0] - distinct[1] / 2, (distinct[1:] + distinct[:-1]) / 2]
    spacings = np.diff(np.interp(np.r_[0, ranks] + 0.5, np.cumsum(counts) - counts, borders))
    spacings = spacings.clip(0)  # against rounding

    def likelihood(below: int) -> float:
        density = np.exp(-(_normal_scores((ranks + below) / (seen + below)) ** 2) / 2)
        return np.log(density).sum() - len(ranks) * np.log(np.mean(spacings * density))

    return bool(spacings.any() and likelihood(gaps) - likelihood(0) > _ABRUPT)


def _gaps_lie_beyond(cut: _Cut, others: np.ndarray, is_seen: np.ndarray) -> bool:
    """Judged by the column that follows the seen values most closely."""
    is_gap = np.isnan(cut.scores)
    seen = cut.scores[~is_gap]
    scores = np.where(is_gap, 0, cut.scores - seen.mean())
    is_edge = ~is_gap & (cut.scores <= np.quantile(seen, _EDGE))
    groups = np.array([~is_gap, is_edge, is_gap, scores, scores**2])
    counts, sums = groups @ is_seen, groups[:4] @ others
    sizes, squares = counts[:3].clip(1), counts[4].clip(1)
    usual, at_edge, in_gaps = sums[:3] / sizes
    slopes = (sums[3] - usual * counts[3]) / squares
    is_witness = sizes[2] >= _FEWEST_GAPS  # which the column itself is not
    strengths = np.abs(slopes) * np.sqrt(squares) * is_witness
    best = strengths.argmax()
    if strengths[best] < _RELATED:
        return False
    if cut.limit.is_lower and cut.limit.is_upper:  # as a uniform column is too
        witness, is_known = others[:, best], is_seen[:, best] > 0
        return _is_wider(witness[is_known & is_gap], witness[is_known & ~is_gap])

    shifts, edges = np.sign(slopes) * (usual - np.array([in_gaps, at_edge]))
    errors = np.sqrt(1 / sizes[0] + 1 / sizes[2])
    reach = seen.mean() / is_gap.mean()  # from the mean of the gaps' scores, as all sum to 0
    forecasts, doubts = reach * np.abs(slopes), np.hypot(errors, reach / np.sqrt(squares))
    if cut.may_be_natural:  # so the shape proves little, and every related column must agree
        misses = (np.abs(shifts - forecasts) - _BEND * forecasts) / doubts
        is_related = is_witness & (np.maximum(strengths, np.abs(shifts) / errors) > _APART)
        is_sharp = shifts[best] > _BEYOND_DOUBT * errors[best]
        return bool(is_sharp and misses[is_related].max() < _RELATED)
    least = max(edges[best] - _SLACK * errors[best], _APART * errors[best])
    return bool(least < shifts[best] < _OVERSHOOT * forecasts[best] + _SLACK * doubts[best])


def _is_wider(first: np.ndarray, second: np.ndarray) -> bool:
    """Levene's test, which says nothing of a 0/1 column that its mean would not."""
    a, b = (np.abs(values - np.median(values)) for values in (first, second))
    error = np.sqrt(np.r_[a, b].var() * (1 / len(a) + 1 / len(b)))
    return len(np.unique(second)) > 2 and bool(a.mean() - b.mean() > _APART * error)


def _normal_scores(shares: np.ndarray) -> np.ndarray:
    return np.interp(shares, *_normal_table())


@cache
def _normal_table() -> tuple[np.ndarray, np.ndarray]:
    scores = np.linspace(-5, 5, 501)
    return np.array([NormalDist().cdf(score) for score in scores]), scores
