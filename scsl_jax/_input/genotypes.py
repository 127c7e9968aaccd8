"""Genotypes that stay where they are, on disk or as small integers, until a block is needed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from scsl_jax._core.wide.columns import NO_CALL

if TYPE_CHECKING:
    import pandas as pd

LOCI = "loci"
"""The key of a frame's ``attrs`` under which its ``Loci`` travel."""


class Loci(dict[str, tuple[str, int]]):
    """Each variant's chromosome and position, by the name of its column."""

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # pandas copies attrs at every step, and nothing changes this


@dataclass(frozen=True, eq=False)
class Genotypes:
    """Some samples and variants of a file."""

    source: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """From the places of samples and of variants in the file to (variants, samples) counts: int8
    with ``NO_CALL``, or float32 dosages with NaN."""
    rows: np.ndarray
    columns: np.ndarray
    samples: pd.Index
    names: Sequence[str]
    """Each ends in the allele that is counted, as ``rs4988235_A`` does."""
    loci: Loci

    @classmethod
    def of(cls, counts: np.ndarray, names: Sequence[str], samples: pd.Index | None = None) -> Self:
        """From (samples, variants) small integers, which are not copied."""
        import pandas as pd

        def source(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return counts.T[columns].astype(np.int8, copy=False).take(rows, axis=1)

        samples = pd.RangeIndex(len(counts)) if samples is None else samples
        rows, columns = map(np.arange, counts.shape)
        return cls(source, rows, columns, samples, names, Loci())

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def __len__(self) -> int:
        return len(self.rows)

    def read(self, columns: slice | np.ndarray) -> np.ndarray:
        """(variants, samples) counts of some of the variants."""
        return self.source(self.rows, self.columns[columns])

    def take_rows(self, rows: np.ndarray) -> Self:
        return replace(self, rows=self.rows[rows], samples=self.samples[rows])

    def take_columns(self, columns: np.ndarray) -> Self:
        return replace(self, columns=self.columns[columns], names=[self.names[j] for j in columns])

    def to_frame(self) -> pd.DataFrame:
        """Samples by variants: int8, or float32 if there are gaps or dosages."""
        import pandas as pd

        counts = self.read(slice(None))
        if (gaps := counts == NO_CALL).any():
            counts = np.where(gaps, np.float32(np.nan), counts)
        frame = pd.DataFrame(counts.T, self.samples, list(self.names), copy=False)
        frame.attrs[LOCI] = self.loci
        return frame
