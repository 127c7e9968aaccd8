"""Which characters a file's bytes stand for."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import IO

from scsl_jax._input.files.source import BLOCK, UNREADABLE, TooLarge, check_shape, first_bytes
from scsl_jax._support.messages import quoted, warn

# UTF-32's mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
# What spreadsheets save in. A few words are too little to choose among all code pages.
WESTERN = "cp1252"
CODE_PAGES = [WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "euc_jp", "koi8_r"]


@contextmanager
def as_text(file: IO[bytes], encoding: str, errors: str = "strict") -> Iterator[IO[str]]:
    """Read from the start, with any kind of line end as ``\\n``. The file stays open."""
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors)
    try:
        yield text
    finally:
        if not file.closed:
            text.detach()


def survey(file: IO[bytes], given: str | None, label: str) -> tuple[str, int]:
    """An encoding that fits the whole file, and how many lines the file has."""
    marked = _marked_encoding(first_bytes(file))
    for encoding in filter(None, [marked] if marked else ["utf-8", given]):
        with suppress(UnicodeError):
            return encoding, _count_lines(file, encoding)

    words = _foreign_words(file)
    if not (marked or given) and (guess := _detect(words)):
        with suppress(UnicodeError):
            lines = _count_lines(file, guess)
            examples = quoted((word.decode(guess, "replace") for word in words), 3)
            warn(
                f"{label} is not Unicode. It was read in the code page {guess}, which gives "
                f"{examples}. If that is wrong, name the right one with --encoding."
            )
            return guess, lines

    with as_text(file, encoding, "replace") as text:
        line = next((line for line, row in enumerate(text, 1) if "\ufffd" in row), 1)
    raise ValueError(
        f"line {line} is not {encoding.upper().removesuffix('-SIG')} text. Save the file as UTF-8, "
        "or name its encoding, such as --encoding cp1252 for Western European Windows."
    )


def _marked_encoding(start: bytes) -> str | None:
    for marks, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    if start and 10 * start.count(0) > len(start):  # UTF-16 without its mark
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _count_lines(file: IO[bytes], encoding: str) -> int:
    lines = 1
    with as_text(file, encoding) as text:
        while block := text.read(BLOCK):
            if (position := block.find("\0")) >= 0:
                line = lines + block.count("\n", 0, position)
                raise ValueError(f"line {line} has a NUL byte, so {UNREADABLE}")
            if len(block) == BLOCK and "\n" not in block:
                raise TooLarge(f"{BLOCK:,} characters in a line")
            check_shape(lines := lines + block.count("\n"), 1)
    return lines


def _foreign_words(file: IO[bytes]) -> list[bytes]:
    """Distinct words that are not ASCII: the digits around them would only blind a detector."""
    with as_text(file, "latin-1") as text:
        words: dict[str, None] = {}
        for line in islice((line for line in text if not line.isascii()), 2000):
            if "\0" in line:
                raise ValueError(UNREADABLE)
            words |= dict.fromkeys(w for w in re.split(r'[\t\n ",;]', line) if not w.isascii())
    return [word.encode("latin-1") for word in islice(words, 500)]


def _detect(words: list[bytes]) -> str | None:
    """The likeliest code page, or None for UTF-8 that is damaged or mixed with another."""
    import chardet

    if 2 * sum("\ufffd" not in word.decode(errors="replace") for word in words) >= len(words):
        return None
    sample = b" ".join(words)
    readings = {page: sample.decode(page, "replace") for page in CODE_PAGES}
    scores = {page: 0.0 for page, reading in readings.items() if "\ufffd" not in reading}
    for guess in chardet.detect_all(sample, ignore_threshold=True):
        with suppress(LookupError):
            reading = sample.decode(guess["encoding"] or "ascii", "replace")
            for page in (page for page in scores if readings[page] == reading):
                # Western Europe's is by far the commonest.
                weight = 2 if page == WESTERN else 1
                scores[page] = max(scores[page], weight * guess["confidence"])
    return max(scores, key=scores.__getitem__, default=None)
