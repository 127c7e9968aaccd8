"""The files that the command line writes."""

import io
import os
import sys
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from scsl_jax._support.atomic import atomic_write

STDOUT = Path("-")
SEPARATORS = {".csv": ",", ".tsv": "\t"}
PICTURES = (".png", ".pdf", ".svg")


def check_output(
    path: Path, option: str, suffixes: Collection[str], inputs: Sequence[Path]
) -> None:
    """Find out before the run that ``path`` can be written, and that nothing would be lost."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(f"{option} {path} would overwrite an input file. Choose another name.")
    if path.exists() and not path.is_file():
        raise ValueError(f"{option} {path} is a folder or a device. Name a file.")
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{option} {path} must end in one of {', '.join(suffixes)}.")
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
        if path.exists():
            os.close(os.open(path, os.O_WRONLY))  # a file that a spreadsheet holds open fails here
    except OSError as error:
        raise ValueError(f"{option} {path} cannot be written: {error.strerror}.") from None


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 text, with a byte-order mark only where a spreadsheet would need one."""
    if "members" in frame:
        frame = frame.sort_values(
            "verdict", key=lambda v: ~v.isin(["direct", "cause"]), kind="stable"
        )
        frame = frame.assign(members=frame.members.map("; ".join))
    safe = frame.map(_as_inert_text)
    text = safe.to_csv(
        index=False, sep=SEPARATORS.get(path.suffix.lower(), ","), lineterminator="\n"
    )
    if path == STDOUT:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # a file or a program reads this, not a person
        sys.stdout.write(text)
        return
    with atomic_write(path) as file:
        file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _as_inert_text(cell: object) -> object:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
