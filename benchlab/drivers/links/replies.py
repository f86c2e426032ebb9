"""Strict parsers of SCPI replies. Anything but the exact form is a `Fault`."""

import math
import re
import zlib
from collections.abc import Callable

from benchlab.drivers.links.link import Fault

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
# A meter may leave out the quotation marks, or for code 0 the whole text.
_ERROR = re.compile(
    r"(?:(?P<answers>.*?);)??(?P<code>[+-]?[0-9]{1,5})"
    r'(?:, ?(?:"(?P<quoted>.*)"|(?P<plain>[A-Za-z][^"]*)))?'
)


def summary(data: bytes, most: int = 200) -> str:
    """`data` as one line of printable text, with a checksum in place of a long tail."""
    text = repr(data[:most])[2:-1]
    if len(data) <= most:
        return text
    return f"{text}... [{len(data)} bytes, CRC-32 {zlib.crc32(data):08x}]"


def garbled(text: str) -> Fault:
    return Fault(f"the reply '{summary(text.encode(), 60)}' makes no sense")


def line(data: bytes) -> str:
    """A reply of printable ASCII, without its LF or CRLF."""
    text = data.decode("latin-1").removesuffix("\n").removesuffix("\r")
    if not (data.endswith(b"\n") and text.isascii() and text.isprintable()):
        raise garbled(text)
    return text


def number(text: str) -> float:
    if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        raise garbled(text)
    return value


def integer(text: str) -> int:
    if not (value := number(text)).is_integer():
        raise garbled(text)
    return int(value)


def numbers(text: str, count: int) -> list[float]:
    fields = text.split(",")
    if len(fields) != count:
        raise Fault(f"{len(fields)} values came in place of {count}")
    return [number(field) for field in fields]


def answers_and_error(text: str) -> tuple[list[str], int, str]:
    """Split replies joined by semicolons, of which the last is the error queue's."""
    match = _ERROR.fullmatch(text)
    if not match:
        raise garbled(text)
    code, message = int(match["code"]), match["quoted"] or match["plain"] or ""
    if code and (not message or message.lower().startswith("no error")):
        raise garbled(text)
    return [] if match["answers"] is None else match["answers"].split(";"), code, message


def error(text: str) -> tuple[int, str]:
    """The reply to an error query by itself. A model with no queue gives only a code."""
    if re.fullmatch(r"[+-]?[0-9]{1,5}", text):
        return int(text), ""
    answers, code, message = answers_and_error(text)
    if answers:
        raise garbled(text)
    return code, message


def block(read: Callable[[int], bytes], size: int, end: bytes = b"") -> bytes:
    """The payload of a definite-length block that must hold `size` bytes and end in `end` and LF.

    It is read by length, since the payload may itself hold LF.
    """
    head = read(2)
    if head == b"DA" and read(3) == b"T2,":  # a Siglent scope first names the part asked for
        head = read(2)
    if not re.fullmatch(rb"#[1-9]", head) or not (length := read(int(head[1:]))).isdigit():
        raise Fault("the block has no proper header")
    if int(length) == 0:
        raise Fault("the record is empty")
    if int(length) != size:
        raise Fault(f"the block holds {int(length)} bytes in place of {size}")
    rest = read(size + len(end) + 1)
    if rest[size:] != end + b"\n":
        raise Fault("the block does not end where its header says")
    return rest[:size]
