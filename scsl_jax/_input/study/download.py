"""The files of a download, whether it is a folder or still an archive."""

import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from gzip import BadGzipFile
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO

from scsl_jax._input.files.source import check_size

Members = Iterator[tuple[PurePosixPath, int, IO[bytes]]]

ARCHIVES = (".tar.gz", ".tgz", ".tar", ".zip")
MOST_MEMBERS, MOST_ARCHIVED_BYTES = 20_000, 32 * 2**30
LFS_POINTER = b"version https://git-lfs"


def is_download(path: Path) -> bool:
    """Whether this is a folder or an archive, and so no table."""
    if path.is_dir() or path.name.lower().endswith(ARCHIVES):
        return True
    try:
        return path.is_file() and _is_renamed_tar(path)
    except (EOFError, zlib.error):  # the reader of tables explains a damaged file
        return False


def members(path: Path) -> Members:
    """Each plain file's name, size and bytes, but for hidden files and editors' backups."""
    for name, size, file in _in_folder(path) if path.is_dir() else _in_archive(path):
        # Names that start with a dot include "..".
        is_hidden = any(part.startswith(".") or part.endswith("~") for part in name.parts)
        if not is_hidden and not name.is_absolute():
            yield name, size, file


@contextmanager
def fetched(path: Path, names: Collection[PurePosixPath]) -> Iterator[dict[PurePosixPath, Path]]:
    """Where to read those of the files that exist. An archive's last until the block ends."""
    if path.is_dir():
        yield {name: path / name for name in names if (path / name).is_file()}
        return
    with TemporaryDirectory(prefix="scsl-study-") as folder:
        copies: dict[PurePosixPath, Path] = {}
        for name, size, file in members(path):
            if name in names and name not in copies:
                with blamed(f"{path}: {name}"):
                    check_size(size)
                    # No part of a member's name decides where it is written.
                    copies[name] = Path(folder, str(len(copies)))
                    with copies[name].open("xb") as copy:
                        shutil.copyfileobj(file, copy)
        yield copies


def refuse_pointer(start: bytes) -> None:
    if start.startswith(LFS_POINTER):
        raise ValueError(
            "this is a Git LFS pointer, and not the data. Fetch them with 'git lfs pull', or "
            "download the study's archive from cBioPortal."
        )


@contextmanager
def blamed(label: object) -> Iterator[None]:
    """Say which file an error is about."""
    try:
        with _damage_refused():
            yield
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None


def _is_renamed_tar(path: Path) -> bool:
    """A browser calls a second download ``study.tar (1).gz``."""
    try:
        with tarfile.open(path) as archive:
            return archive.next() is not None
    except tarfile.TarError:
        return False


def _in_folder(folder: Path) -> Members:
    for pattern in ("*", "*/*", "*/case_lists/*"):  # unpacking may add a level
        for path in sorted(filter(Path.is_file, folder.glob(pattern))):
            with path.open("rb") as file:
                yield PurePosixPath(path.relative_to(folder).as_posix()), path.stat().st_size, file


def _in_archive(path: Path) -> Members:
    with path.open("rb") as stored, blamed(path):
        is_zip, total = stored.read(2) == b"PK", 0
        stored.seek(0)
        for count, (name, size, file) in enumerate(_in_zip(stored) if is_zip else _in_tar(stored)):
            if count >= MOST_MEMBERS or (total := total + size) > MOST_ARCHIVED_BYTES:
                raise ValueError(
                    f"it holds over {MOST_MEMBERS:,} files or {MOST_ARCHIVED_BYTES >> 30} GiB. "
                    "Unpack the study, and name its folder."
                )
            if file:
                yield PurePosixPath(name.replace("\\", "/")), size, file


def _in_tar(stored: IO[bytes]) -> Iterator[tuple[str, int, IO[bytes] | None]]:
    with tarfile.open(fileobj=stored) as archive:
        for entry in archive:
            yield entry.name, entry.size, archive.extractfile(entry) if entry.isfile() else None


def _in_zip(stored: IO[bytes]) -> Iterator[tuple[str, int, IO[bytes] | None]]:
    with zipfile.ZipFile(stored) as archive:
        for entry in archive.infolist():
            if entry.flag_bits & 1:
                raise ValueError("it needs a password. Unpack the study, and name its folder.")
            is_plain = not entry.is_dir() and not stat.S_ISLNK(entry.external_attr >> 16)
            with archive.open(entry) as file:
                yield entry.filename, entry.file_size, file if is_plain else None


@contextmanager
def _damage_refused() -> Iterator[None]:
    kinds = tarfile.TarError, zipfile.BadZipFile, BadGzipFile, EOFError, zlib.error
    try:
        yield
    except (*kinds, NotImplementedError):
        raise ValueError(
            "this is not a tar or zip archive, or it is damaged or cut short. Download it again, "
            "or name the study's folder."
        ) from None
