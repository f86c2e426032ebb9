"""The fixture's controller: every line is answered by exactly one line."""

from __future__ import annotations

import re
import time
from typing import TYPE_CHECKING

from benchlab.sim.instruments.device import SERIAL_NUMBER, Device, serial_line

if TYPE_CHECKING:
    from benchlab.sim.world import World

RELAY_TIME = 5e-3  # to break, and again to make
_LONGEST_LINE, _LONGEST_WATCHDOG = 63, 3600
_BAD_VALUE = "ERR 2,bad value"
_ARGUMENTS = {
    "ADDR": r"([0-7])\s*,\s*([0-7])",
    "LINE": r"([0-9A-F]{1,4})",
    "REL": r"([0-9A-F]{1,12})",
    "WDOG": r"([0-9]{1,4})",
}


class Controller(Device):
    model = "benchlab-controller"
    role = "controller"
    resource = "socket://{host}:{port}"
    wire = serial_line(115200)

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.lines = self.relays = 0
        self.power_cycle()

    def power_cycle(self) -> None:
        self._switch(0, 0)
        self._watchdog, self._tripped, self._heard = 3, False, time.monotonic()

    def hazard(self) -> str:
        return f"relays {self.relays:012X} are closed" if self.relays else ""

    def is_heartbeat(self, request: bytes) -> bool:
        return request.strip().upper() == b"PING"

    def tick(self) -> None:
        """The watchdog guards against a dead host, so it counts wall time."""
        if self._watchdog and self.relays and time.monotonic() > self._heard + self._watchdog:
            self._switch(self.lines, 0)
            self._tripped = True

    def answer(self, request: bytes) -> bytes:
        line = request.upper().replace(b"\r", b"").decode("latin-1").removesuffix("\n")
        word, argument = (*line.strip().split(maxsplit=1), "", "")[:2]
        too_long = len(line) > _LONGEST_LINE and not self._tripped
        reply = "ERR 3,line too long" if too_long else self._obey(word, argument)
        self._heard = time.monotonic()
        return f"{reply}\n".encode()

    def _obey(self, word: str, argument: str) -> str:
        if self._tripped and word not in ("*RST", "*IDN?"):
            return "ERR 5,watchdog"
        if word in _ARGUMENTS:
            match = re.fullmatch(_ARGUMENTS[word], argument)
            return self._set(word, *match.groups()) if match else _BAD_VALUE
        replies = {
            "*IDN?": f"benchlab,controller,{SERIAL_NUMBER},1.0",
            "ADDR?": f"{self.lines & 7},{self.lines >> 3 & 7}",
            "LINE?": f"{self.lines:04X}",
            "REL?": f"{self.relays:012X}",
            "WDOG?": str(self._watchdog),
            "PING": "OK",
            "*RST": "OK",
        }
        if word not in replies or argument:
            return "ERR 1,unknown command"
        if word == "*RST":
            self._set_relays(0)
            self._switch(0, 0)
            self._tripped = False
        return replies[word]

    def _set(self, word: str, first: str, second: str = "0") -> str:
        if word == "REL":
            self._set_relays(int(first, 16))
        elif word == "LINE":
            self._switch(int(first, 16), self.relays)
        elif word == "ADDR":
            self._switch(self.lines & ~0x3F | int(first) | int(second) << 3, self.relays)
        elif int(first) <= _LONGEST_WATCHDOG:
            self._watchdog = int(first)
        else:
            return _BAD_VALUE
        return "OK"

    def _set_relays(self, relays: int) -> None:
        for closed in (self.relays & relays, relays):
            self._switch(self.lines, closed)
            self.clock.sleep(RELAY_TIME)

    def _switch(self, lines: int, relays: int) -> None:
        if (lines, relays) != (self.lines, self.relays):
            self.lines, self.relays = lines, relays
            self.world.switch(lines, relays)
