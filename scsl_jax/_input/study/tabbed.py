"""The tab-separated files of a study's profiles."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from scsl_jax._input.files.source import check_shape
from scsl_jax._input.study.catalogue import encoding_of
from scsl_jax._input.words import is_gap


class Tabbed(NamedTuple):
    file: IO[bytes]
    encoding: str
    above: list[str]
    """The comments and blank lines before the header."""
    names: list[str]

    @classmethod
    def of(cls, file: IO[bytes]) -> "Tabbed":
        file.seek(0)
        encoding, above, header = encoding_of(file.read(2)), [], ""
        with _as_text(file, encoding) as lines:
            for line in lines:
                if line.strip() and not line.lstrip('"').startswith("#"):
                    header = line
                    break
                above.append(line.strip().strip('"'))
        return cls(file, encoding, above, [_bare(name) for name in header.rstrip().split("\t")])

    def place(self, name: str) -> int | None:
        folded = [own.casefold() for own in self.names]
        return folded.index(name.casefold()) if name.casefold() in folded else None

    def require(self, *alternatives: str) -> None:
        if all(self.place(name) is None for name in alternatives):
            raise ValueError(
                f"it has no column {' or '.join(alternatives)}. Its first line that is not a "
                "comment must name the columns, with tabs between them."
            )

    def texts(self, names: Sequence[str]) -> pd.DataFrame:
        """These columns by line number, with None for a gap, and throughout one that is absent."""
        places = {name: place for name in names if (place := self.place(name)) is not None}
        body = self.read(sorted(set(places.values())), dtype=str, na_filter=False)
        absent = pd.Series(None, body.index, object)
        return pd.DataFrame({n: _tidy(body[places[n]]) if n in places else absent for n in names})

    def read(self, places: Sequence[int], **options: Any) -> pd.DataFrame:
        with _as_text(self.file, self.encoding) as lines:
            check_shape(sum(1 for _ in lines), len(places))
        with _as_text(self.file, self.encoding) as lines:
            for _ in self.above:
                lines.readline()
            body = pd.read_csv(
                lines,
                sep="\t",
                usecols=places,
                index_col=False,
                quoting=csv.QUOTE_NONE,  # free text in these files has lone quotes
                skip_blank_lines=False,
                **options,
            )
        body.columns, body.index = pd.Index(places), body.index + len(self.above) + 2
        return body


@contextmanager
def _as_text(file: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    """From the start. Only free text, which is not read, may be in a legacy code page."""
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        yield text
    finally:
        text.detach()


def _bare(cell: str) -> str:
    return cell.strip().strip('"').strip()


def _tidy(column: pd.Series) -> pd.Series:
    codes, cells = column.factorize()
    texts = [None if is_gap(text) else text for text in map(_bare, cells)]
    return pd.Series(np.array([*texts, None], object)[codes], column.index, object)
