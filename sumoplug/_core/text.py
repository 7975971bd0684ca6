"""Read users' text files however their editor saved them."""

import codecs
import re
import warnings
from pathlib import Path

from sumoplug._core.code_pages import WESTERN, guess_code_page
from sumoplug.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class CodePageWarning(UserWarning):
    """A file is not Unicode, and its code page had to be guessed."""


def check_size(path: Path, limit_mb: float) -> None:
    """Refuse a file that is missing, is a folder, or is larger than its reader's limit."""
    if not path.is_file():
        problem = "is a folder; name the file in it" if path.is_dir() else "no such file"
        raise InputError(f"{path}: {problem}")
    size_mb = path.stat().st_size / 1e6
    if size_mb > limit_mb:
        raise InputError(
            f"{path}: {size_mb:.0f} MB is over the limit of {limit_mb:g} MB for this kind of "
            "file; check that it is the right file, or split it"
        )


def decode(data: bytes, source: Path | str = "The file") -> str:
    """Decode by the byte-order mark, else as UTF-16, UTF-8 or the code page that fits best.

    Warns, naming ``source``, if the code page is in doubt.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        # Unmarked UTF-16 shows as a zero in every other byte of Latin text.
        if head[offset::2].count(0) > len(head) / 4:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" in data:  # no text, so the reader will refuse it without a guess from us
            return data.decode(WESTERN)
    guess = guess_code_page(data)
    text = data.decode(guess.encoding)
    if not guess.sure:
        word = next((word for word in re.findall(r"\w+", text) if not word.isascii()), "")
        warnings.warn(
            f"{source} is not UTF-8, and is read as {guess.name} ({guess.encoding}). If names "
            f"such as {word[:30]!r} look wrong, save it as UTF-8.",
            CodePageWarning,
            stacklevel=1,  # one place, so that a file that is read twice is noted once
        )
    return text


def read_text(path: Path, limit_mb: float) -> str:
    """Return a file's text with plain line feeds."""
    check_size(path, limit_mb)
    try:
        text = decode(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not text in an encoding we know; save it as UTF-8") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")
