"""A file's bytes, unpacked, and the limits on how many there may be."""

import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

MOST_BYTES = 2 * 2**30
MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 20_000_000, 200_000, 500_000_000
BLOCK = 2**24
"""How much of a file is in memory at a time."""
GZIP = b"\x1f\x8b"
UNREADABLE = "this is not a text table, xlsx, Parquet or Stata file. Save it as CSV."


class TooLarge(ValueError):
    def __init__(self, limit: str) -> None:
        super().__init__(
            f"it is too large: the limit is {limit}. Keep only the rows and columns that you need."
        )


@dataclass(frozen=True)
class Format:
    """What a file cannot always say about itself."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    na: tuple[str, ...] = ()
    is_shared: bool = True
    """Whether it may serve several files, so that its sheet need not be in each."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{self.encoding!r} is not an encoding, as cp1252 is.") from None
        if joined := [code for code in self.na if re.search(r"\d,-?\d", code)]:
            raise ValueError(
                f"--na has {joined[0]!r}. Give codes one by one, and decimals with a point."
            )


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, gzipped or not, so that it can be read more than once."""
    with path.open("rb") as stored:
        file: Any = stored if stored.seekable() else io.BytesIO(b"".join(_blocks(stored)))
        check_size(file.seek(0, io.SEEK_END))
        if first_bytes(file).startswith(GZIP):
            file = gzip.GzipFile(fileobj=file)
            try:
                for _ in _blocks(file):  # its trailer knows the size only modulo 4 GiB
                    pass
            except (OSError, EOFError, zlib.error):
                raise ValueError("the gzip file is damaged or cut short. Copy it again.") from None
        yield file


def first_bytes(file: IO[bytes]) -> bytes:
    """Enough to tell what kind of file this is. It is left at its start."""
    file.seek(0)
    start = file.read(200)
    file.seek(0)
    return start


def peek(path: Path) -> bytes:
    """A file's first bytes, unpacked, however large it is. A pipe would lose them, so has none."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        if not (start := first_bytes(file)).startswith(GZIP):
            return start
        try:
            return gzip.GzipFile(fileobj=file).read1(len(start))
        except (OSError, EOFError, zlib.error):
            return start


@contextmanager
def damage_refused(kind: str) -> Iterator[None]:
    """Around a library that reads a binary format: damage can make it raise nearly anything."""
    try:
        with warnings.catch_warnings():  # about styles and such, which are not read
            warnings.filterwarnings("ignore", module=r"openpyxl|scsl_jax\._input\.files")
            yield
    except TooLarge:
        raise
    except Exception as error:
        raise ValueError(f"this is not {kind}, or is damaged. Save it again as CSV.") from error


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise TooLarge(f"{MOST_BYTES / 2**30:g} GiB, unpacked")


def check_shape(rows: int, columns: int) -> None:
    sizes = (rows, MOST_ROWS), (columns, MOST_COLUMNS), (rows * columns, MOST_CELLS)
    for unit, (size, limit) in zip(("rows", "columns", "cells"), sizes, strict=True):
        if size > limit:
            raise TooLarge(f"{limit:,} {unit}")


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while block := file.read(2**20):
        check_size(size := size + len(block))
        yield block
