"""A serial number is the same text whichever way it comes in."""

import re

GROUP_SEPARATOR = "\x1d"  # ends a field of variable length in a GS1 code
SHOWN_SEPARATOR = "<GS>"  # as scanners' manuals write it

_READING = re.compile(r"[-+−]?(\d{1,4}|\d*[.,]\d+|\d+\.)([eE][-+]?\d+)?( ?\D{1,5})?|\d+ \D{1,5}")
_SHORTEST_CODE = 3  # characters


def serial_number(text: str) -> str:
    """The separator may be typed as it is shown. At either end it separates nothing, and goes."""
    return text.replace(SHOWN_SEPARATOR, GROUP_SEPARATOR).strip()  # Python takes it for a space


def looks_like_a_code(text: str) -> bool:
    """It has a digit, as labels do and words do not, and it is no reading such as `12,5 mA`."""
    has_digit = any(map(str.isdigit, text))
    return len(text) >= _SHORTEST_CODE and has_digit and not _READING.fullmatch(text)
