"""Opens a user's file, whatever saved it: the one place where bytes become text."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TextIO

from benchlab.errors import InputError

MIB = 2**20

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Bytes that are not UTF-8 are read as Windows-1252 on the way, with no second pass over the file.
codecs.register_error("benchlab-cp1252", _as_windows_1252)


def file_error(path: Path, cause: object, line: int | None = None) -> InputError:
    """The one form of a complaint about a file."""
    where = f"{path}, line {line}" if line else str(path)
    sentence = str(cause).rstrip(".")
    return InputError(f"{where}: {sentence}{'' if sentence.endswith('?') else '.'}")


@contextmanager
def open_bytes(path: Path, most: int) -> Iterator[io.BufferedReader]:
    """`path` open for reading, unless it is larger than `most` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise file_error(path, "this is not a file")
        if (size := path.stat().st_size) > most:
            cause = f"the file is too large: {size / MIB:.1f} MiB, and the limit is {most // MIB}"
            raise file_error(path, f"{cause} MiB")
        with path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise file_error(path, "there is no such file") from None
    except OSError as error:
        raise file_error(path, f"the file cannot be read ({error.strerror or error})") from None


@contextmanager
def open_text(path: Path, most: int) -> Iterator[TextIO]:
    """`path` as text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    with open_bytes(path, most) as stream:
        encoding = _encoding(stream.peek()[:1024])
        if encoding is None:
            raise file_error(path, "this is not a text file")
        errors = "benchlab-cp1252" if encoding == "utf-8-sig" else "replace"
        with io.TextIOWrapper(stream, encoding, errors) as text:
            yield text


def count_lines(path: Path, most: int) -> int:
    """From the bytes alone, at about a gigabyte a second. `most` limits the file's size."""
    feeds = returns = 0
    with open_bytes(path, most) as stream:
        for block in iter(partial(stream.read, MIB), b""):
            feeds += block.count(b"\n")
            returns += 0 if feeds else block.count(b"\r")
    return feeds or returns


def _encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if 0 not in start:
        return "utf-8-sig"
    # With no mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
