"""The fixture's controller, over a serial port. docs/fixture.md gives the protocol."""

from __future__ import annotations

import re
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import serial

from benchlab.drivers.links.advice import advice_for, cause_of
from benchlab.errors import BenchError, InputError, OutOfRange

if TYPE_CHECKING:
    from benchlab.drivers.registry import Context, Entry

LINES, RELAYS = 16, 48

# These are wall-clock seconds on any bench: they concern the link, not the board.
_WATCHDOG = 4  # not the 3 that it has at reset, so that `WDOG?` also shows a restart
_HEARTBEAT = 0.5
_REPLY = 1.0  # at most, so that a lost reply is retried before the watchdog trips

_ATTEMPTS = 3
_LONGEST_REPLY = 100
_IDENTITY = re.compile(r"benchlab,controller,[\w.-]+,[\w.-]+", re.ASCII)


class SerialController:
    """Every reply is known beforehand, so a late, doubled or garbled one cannot pass for it.

    Unlike a `Link`, it recovers without opening the port again, which would reset an Arduino.
    """

    def __init__(self, entry: Entry, context: Context) -> None:
        self._name = context.name or "controller"
        if not entry.resource:
            raise InputError(
                f"The {self._name} ({entry.model}) needs a resource in the bench file."
            )
        self._resource = entry.resource
        self._timeout = entry.timeout
        self._reply_time = min(entry.timeout, _REPLY)
        self._log = context.transcript
        self._turn = threading.Lock()
        self._closed = threading.Event()
        self._linked = self._in_step = False
        self.lines = self._relays = 0
        self.identity = ""
        try:
            self._open()
        except (OSError, ValueError) as error:
            advice = advice_for(error) or "check its cable"
            raise self._error(f"cannot be opened ({cause_of(error)}); {advice}") from None
        try:
            self._send({"*RST": "OK", f"WDOG {_WATCHDOG}": "OK", **self._state()})
        except BaseException:
            self._hang_up()
            raise
        threading.Thread(target=self._beat, name="controller heartbeat", daemon=True).start()

    def set_lines(self, word: int) -> None:
        self.lines = _fitted(word, LINES, "lines")
        self._send({f"LINE {word:04X}": "OK", "LINE?": f"{word:04X}"})

    def set_relays(self, word: int) -> None:
        self._relays = _fitted(word, RELAYS, "relays")
        self._send({f"REL {word:012X}": "OK", "REL?": f"{word:012X}"})

    def confirm(self) -> None:
        self._send(self._state())

    def close(self) -> None:
        self._closed.set()
        with self._turn:
            self._hang_up()

    def _state(self) -> dict[str, str]:
        return {
            "WDOG?": str(_WATCHDOG),
            "LINE?": f"{self.lines:04X}",
            "REL?": f"{self._relays:012X}",
        }

    def _open(self) -> None:
        self._port = serial.serial_for_url(
            self._resource, 115200, timeout=self._reply_time, write_timeout=_REPLY, exclusive=True
        )
        self._linked = True

    def _hang_up(self) -> None:
        linked, self._linked, self._in_step = self._linked, False, False
        if linked and self._resource.startswith("socket://"):
            threading.Thread(target=self._port.close, daemon=True).start()  # it sleeps for 0.3 s
        elif linked:
            with suppress(OSError):
                self._port.close()

    def _send(self, exchange: dict[str, str]) -> None:
        """Send each command and demand its reply. All can be repeated without harm."""
        with self._turn:
            for _ in range(_ATTEMPTS):
                if not (trouble := self._attempt(exchange)):
                    return
                self._log(f"{self._name} ! {trouble}")
            raise self._error(trouble)

    def _attempt(self, exchange: dict[str, str]) -> str:
        """What went wrong, if anything did."""
        command = next(iter(exchange))
        in_step, self._in_step = self._in_step, False
        try:
            if not self._linked:
                self._open()
            if (not in_step or self._port.in_waiting) and (trouble := self._identify()):
                return trouble + (f", on recovering from {command}" if self.identity else "")
            for command, wanted in exchange.items():
                if (reply := self._ask(command)) != wanted:
                    return _describe(command, wanted, reply)
        except OSError as error:
            self._hang_up()
            return f"lost its link at {command} ({cause_of(error)})"
        self._in_step = True
        return ""

    def _identify(self) -> str:
        """Get in step: replies come in order, so whatever precedes the identity is stale.

        Opening the port resets an Arduino, whose boot loader is then deaf for up to 2 s.
        """
        heard = reply = None
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            if reply is None:
                self._write("*IDN?")
            reply = self._read()
            if reply and _IDENTITY.fullmatch(reply):
                self.identity = self.identity or reply
                return ""
            heard = reply or heard
        if heard is None:
            return "did not answer *IDN? at 115200 baud, 8N1"
        return f"answered *IDN? with {heard!r}, which is not a benchlab controller's identity"

    def _ask(self, command: str) -> str | None:
        self._write(command)
        deadline = time.monotonic() + self._timeout
        # A slow controller was asked for its identity more than once.
        while (reply := self._read()) == self.identity and time.monotonic() < deadline:
            continue
        return reply

    def _write(self, command: str) -> None:
        self._log(f"{self._name} > {command}")
        self._port.write(command.encode() + b"\n")

    def _read(self) -> str | None:
        """The next line, or `None` if no whole one comes in time."""
        raw = self._port.read_until(b"\n", _LONGEST_REPLY)
        if not raw.endswith(b"\n"):
            return None
        reply = raw.decode("ascii", "replace").strip()
        self._log(f"{self._name} < {reply}")
        return reply

    def _beat(self) -> None:
        """Keep the watchdog quiet. What cannot be mended here is left for the next command."""
        while not self._closed.wait(_HEARTBEAT):
            with self._turn:
                if self._linked and not self._ping():
                    self._log(f"{self._name} ! {self._attempt({'PING': 'OK'}) or 'linked again'}")

    def _ping(self) -> bool:
        """False if the link has dropped. It comes too often to be worth transcribing."""
        try:
            self._port.write(b"PING\n")
            self._in_step &= self._port.read_until(b"\n", _LONGEST_REPLY).strip() == b"OK"
        except OSError:
            self._hang_up()
        return self._linked

    def _error(self, trouble: str) -> BenchError:
        return BenchError(f"The {self._name} at {self._resource} {trouble}.")


def _fitted(word: int, width: int, what: str) -> int:
    if not 0 <= word < 1 << width:
        raise OutOfRange(f"The controller has {width} {what}, so it cannot set {word:#x}.")
    return word


def _describe(command: str, wanted: str, reply: str | None) -> str:
    if reply is None:
        return f"did not answer {command}"
    if reply.startswith("ERR 5"):
        return f"refused {command}: its watchdog opened the relays while this computer was silent"
    if command == "WDOG?" and reply.isdecimal():
        return f"has restarted and lost its relays and lines ({command} gave {reply})"
    if command in ("REL?", "LINE?") and len(reply) == len(wanted):
        with suppress(ValueError):
            wrong = int(reply, 16) ^ int(wanted, 16)
            bits = ", ".join(str(bit) for bit in range(RELAYS) if wrong >> bit & 1)
            what = "relay" if command == "REL?" else "line"
            return f"answered {command} with {reply}, not {wanted}: check {what} {bits}"
    return f"answered {command} with {reply!r}, not {wanted}"
