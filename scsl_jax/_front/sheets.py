"""Reading the files of ``scsl run``, each as its options say."""

import warnings
from argparse import Namespace
from collections.abc import Collection, Sequence
from pathlib import Path

from scsl_jax._input.files import maf
from scsl_jax._input.files.matching import refuse_transposed
from scsl_jax._input.files.names import named
from scsl_jax._input.files.sheet import Request, Sheet, read_sheet
from scsl_jax._input.files.source import Format

_SAMPLE_COLUMNS = (maf.SAMPLE, "SAMPLE_ID")


def read_sheets(args: Namespace) -> dict[str, Sheet]:
    """The tiers in their order, and then any metadata."""
    requests = _requests(args)
    try:
        sheets = [read_sheet(request) for request in requests]
    except ValueError as error:
        if args.id and "--id" in str(error):
            _look_for_transposed(requests)
        raise
    if not args.id and any(sheet.is_maf for sheet in sheets):
        sheets = list(map(_by_sample, requests, sheets))
    return {str(request.path): sheet for request, sheet in zip(requests, sheets, strict=True)}


def format_of(args: Namespace) -> Format:
    return Format(args.encoding, args.decimal, args.sheet, tuple(args.na))


def transposed_files(given: Sequence[Path], files: Collection[Path]) -> list[Path]:
    """The option takes every word after it, so one that is no input may be a file that it took."""
    inputs = {path.resolve(): path for path in files}
    if strays := [path for path in given if path.resolve() not in inputs]:
        raise ValueError(
            f"--transpose names {strays[0]}, which is not among the files to read. List all the "
            "files first, and name it again: scsl run X.csv Y.csv --transpose X.csv"
        )
    return [inputs[path.resolve()] for path in given]


def _by_sample(request: Request, sheet: Sheet) -> Sheet:
    """Beside a MAF, a column with a standard name for the samples needs no ``--id``."""
    found = [name for word in _SAMPLE_COLUMNS for name in named(word, list(sheet.frame))]
    if sheet.is_maf or not found:
        return sheet
    with warnings.catch_warnings(action="ignore"):  # the first reading gave them
        return read_sheet(request._replace(ids=found[:1]))


def _look_for_transposed(requests: Sequence[Request]) -> None:
    """A transposed file lacks the column that ``--id`` names, which is not the real cause."""
    try:
        with warnings.catch_warnings(action="ignore"):
            frames = {str(r.path): read_sheet(r._replace(ids=())).frame for r in requests}
    except (OSError, ValueError):
        return
    refuse_transposed(frames)


def _requests(args: Namespace) -> list[Request]:
    count = len(args.files)
    transposed = transposed_files(args.transpose, [*args.files, *filter(None, [args.metadata])])
    if count == 1 and not (args.outcomes or args.event):
        raise ValueError("Give two files, X and Y, or one file and its --outcomes or --event.")
    if count > 2 and (args.strata or args.outcomes):
        option = "--strata" if args.strata else "--outcomes"
        raise ValueError(f"{option} works with X and Y, not with three or more tiers.")
    if args.metadata and not (args.covariates or args.strata or args.clusters):
        raise ValueError(
            "--metadata is read only for --covariates and --strata, or --clusters. Name them."
        )
    prefixes = list("XY"[:count]) if count <= 2 else [f"T{tier}_" for tier in range(count)]
    files = dict(zip(args.files, prefixes, strict=True))
    if len(files) < count or args.metadata in files:
        raise ValueError("A file is given twice. To split one table, use --outcomes.")
    if args.metadata:
        files[args.metadata] = "Z"

    form = format_of(args)
    ids = [args.id] if args.id else []
    # With a name for each file, each tries its own first.
    own = args.id.split(",") if args.id and args.id.count(",") == len(files) - 1 > 0 else []
    return [
        Request(path, form, [*own[i : i + 1], *ids], prefix, args.clusters, path in transposed)
        for i, (path, prefix) in enumerate(files.items())
    ]
