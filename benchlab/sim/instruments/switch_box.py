"""A user's own switch driver, which knows the commands that the bench file states."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from benchlab.sim.instruments.device import Device, serial_line

if TYPE_CHECKING:
    from benchlab.sim.world import World


class SwitchBox(Device):
    """By command, `actions` has a mask of the lines that it sets, their word, and its reply."""

    model, role = "serial", "switches"
    resource = "socket://{host}:{port}"
    wire = serial_line(9600)

    def __init__(self, world: World, actions: Mapping[str, tuple[int, int, str]]) -> None:
        super().__init__(world)
        self._actions, self._lines = actions, 0

    def power_cycle(self) -> None:
        self._lines = 0
        self.world.set_lines(0)

    def request_length(self, received: bytes) -> int:
        line = re.match(rb"[\r\n]*[^\r\n]+[\r\n]", received)
        return line.end() if line else 0

    def answer(self, request: bytes) -> bytes:
        if (action := self._actions.get(request.decode(errors="replace").strip())) is None:
            return b"ERR\r\n"
        mask, word, reply = action
        self._lines = self._lines & ~mask | word & mask
        self.world.set_lines(self._lines)
        return f"{reply}\r\n".encode() if reply else b""
