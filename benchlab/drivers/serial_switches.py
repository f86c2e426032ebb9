"""A switch driver of the user's own, on a serial port, that is sent lines of text."""

from __future__ import annotations

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import serial

from benchlab.drivers.links.advice import advice_for, cause_of
from benchlab.errors import BenchError

if TYPE_CHECKING:
    from benchlab.drivers.registry import Context

_LINE_ENDS = {"LF": b"\n", "CR": b"\r", "CRLF": b"\r\n"}
_ATTEMPTS = 3
_POLL_S = 0.05
_BOOT_S = 2.0  # opening its port resets an Arduino, which is then deaf
_UNANSWERED_S = 0.05  # for a command with no reply to be sent and obeyed


class SerialSwitches:
    """A command sets a position, so it can be sent again without harm."""

    def __init__(
        self,
        resource: str,
        baud_rate: int,
        framing: str,
        line_end: str,
        timeout: float,
        context: Context,
    ) -> None:
        self._resource, self._timeout, self._context = resource, timeout, context
        self._line_end = _LINE_ENDS[line_end]
        bits, parity, stop_bits = tuple(framing)
        try:
            self._port = serial.serial_for_url(
                resource,
                baud_rate,
                int(bits),
                parity,
                int(stop_bits),
                timeout=_POLL_S,
                write_timeout=timeout,
                exclusive=True,
            )
        except (OSError, ValueError) as error:
            advice = advice_for(error) or "check its cable"
            raise self._error(f"cannot be opened ({cause_of(error)}); {advice}") from None
        if "://" not in resource:
            time.sleep(_BOOT_S)

    def send(self, exchange: Sequence[tuple[str, str]]) -> None:
        """Each command, with the reply that it must get; an empty one is not waited for."""
        try:
            for command, wanted in exchange:
                for _ in range(_ATTEMPTS):
                    if not (trouble := self._attempt(command, wanted)):
                        break
                    self._context.transcript(f"switches ! {trouble}")
                else:
                    raise self._error(trouble)
        except OSError as error:
            raise self._error(f"lost its link ({cause_of(error)})") from None

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _attempt(self, command: str, wanted: str) -> str:
        self._port.reset_input_buffer()  # a greeting, or a late reply to an earlier command
        self._context.transcript(f"switches > {command}")
        self._port.write(command.encode() + self._line_end)
        if not wanted:
            time.sleep(_UNANSWERED_S)
            return ""
        heard, deadline = b"", time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            heard += self._port.read(1)
            if not re.fullmatch(rb"[\r\n]*[^\r\n]+[\r\n]", heard):
                continue
            reply, heard = heard.decode(errors="replace").strip(), b""
            self._context.transcript(f"switches < {reply}")
            if reply == wanted:
                return ""
            if reply != command:  # some echo what they are sent
                return f"answered {command!r} with {reply!r}, not {wanted!r}"
        if heard.decode(errors="replace").strip() == wanted:  # with no line end
            return ""
        return f"did not answer {command!r}; check its baud_rate and line_end"

    def _error(self, trouble: str) -> BenchError:
        return BenchError(f"The switch driver at {self._resource} {trouble}.")
