"""What a board's label looks like. A scanner is a keyboard, so its text may turn up anywhere."""

from __future__ import annotations

import re

from benchlab.errors import InputError
from benchlab.files.settings import Settings
from benchlab.records.formatting import printable
from benchlab.records.serials import GROUP_SEPARATOR, looks_like_a_code, serial_number

_LONGEST = 100  # characters that an operator may enter


class StrayScan(InputError):
    """A scan came where an answer was due, and could be taken for one if the operator says so."""


class Labels:
    def __init__(self, settings: Settings) -> None:
        pattern, self._example = settings.serial_pattern, serial_number(settings.serial_example)
        try:
            self._pattern = re.compile(pattern, re.ASCII) if pattern else None
        except (re.error, ValueError) as error:
            raise InputError(f"serial_pattern is not a regular expression: {error}.") from None
        if self._example and not self._fits(self._example):
            raise InputError(f"serial_example, {self._example!r}, does not match serial_pattern.")

    def serial(self, text: str, earlier: list[str]) -> str:
        """The serial number in `text`. A refusal has the example, or else an `earlier` number."""
        serial = entered("serial number", serial_number(text))
        if not serial:
            raise InputError("Scan or type a serial number.")
        if not self._fits(serial):
            example = self._example or next(filter(self._fits, reversed(earlier)), "")
            like = f", which looks like {example}" if example else ""
            raise InputError(
                printable(
                    f"{serial} is not a serial number here. Scan the board's own label{like}."
                )
            )
        return serial

    def is_a_board(self, scanned: str) -> bool:
        """Whether a scan into another field was of a board. With no pattern, any code may be."""
        serial = serial_number(scanned)
        return self._fits(serial) if self._pattern else looks_like_a_code(serial)

    def is_a_scan(self, text: str, scanned: str) -> bool:
        """Whether an answer is a label; `scanned` is what came at a scanner's speed, if known."""
        fits = self._pattern and self._fits(text) and looks_like_a_code(text)
        return bool(fits or GROUP_SEPARATOR in text or looks_like_a_code(scanned))

    def _fits(self, serial: str) -> bool:
        return not self._pattern or bool(self._pattern.fullmatch(serial))


def entered(what: str, text: str) -> str:
    text = text.strip()
    if len(text) > _LONGEST or not text.replace(GROUP_SEPARATOR, "").isprintable():
        raise InputError(f"The {what} must be one line of at most {_LONGEST} characters.")
    return text
