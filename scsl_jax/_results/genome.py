"""Where the columns of X lie along a Manhattan plot."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsl_jax._input.columns import Column

_GAP = 0.005  # between chromosomes, as a share of their whole length


class Track(NamedTuple):
    places: np.ndarray
    bands: np.ndarray  # each column's chromosome, counted along the axis
    chromosomes: dict[str, float]  # the middle of each; empty if the columns are only in order


def lay_out(columns: Sequence[Column]) -> Track:
    """By chromosome and position if all have them, and else in their order."""
    if not all(column.chromosome for column in columns):
        return Track(np.arange(len(columns), dtype=float), np.zeros(len(columns), int), {})
    names = sorted({column.chromosome for column in columns}, key=_natural)
    band_of = {name: band for band, name in enumerate(names)}
    bands = np.array([band_of[column.chromosome] for column in columns])
    places = np.array([column.position for column in columns], float)
    if len(names) == 1:
        return Track(places, bands, {names[0]: float(places.mean())})
    lows, highs = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(lows, bands, places)
    np.maximum.at(highs, bands, places)
    lengths = highs - lows + _GAP * np.sum(highs - lows) + 1
    starts = np.cumsum(lengths) - lengths
    middles = dict(zip(names, starts + (highs - lows) / 2, strict=True))
    return Track(places + (starts - lows)[bands], bands, middles)


def _natural(name: str) -> list[str]:
    """chr2 comes before chr10."""
    return [part.zfill(12) if part.isdecimal() else part for part in re.findall(r"\d+|\D+", name)]
