"""Stands in for an instrument of which nothing is known. It is wired to nothing."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from benchlab.sim.instruments.device import SERIAL_NUMBER, Device

if TYPE_CHECKING:
    from benchlab.sim.world import World


class GenericScpi(Device):
    """A query gives back what a command with the same header last set, or else 0."""

    model = role = "scpi"
    resource = "TCPIP::{host}::{port}::SOCKET"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.power_cycle()

    def power_cycle(self) -> None:
        self._settings = {"*IDN": f"benchlab,scpi,{SERIAL_NUMBER},1.0", "*OPC": "1"}

    def hazard(self) -> str:
        states = (value for header, value in self._settings.items() if header.startswith("OUTP"))
        return "the output is on" if any(state.upper() in ("ON", "1") for state in states) else ""

    def request_length(self, received: bytes) -> int:
        ending = re.search(rb"\r\n|[\r\n]", received)
        return ending.end() if ending else 0

    def answer(self, request: bytes) -> bytes:
        replies = []
        for unit in request.decode("latin-1").split(";"):
            header, _, value = unit.strip().removeprefix(":").partition(" ")
            if header.endswith("?"):
                replies.append(self._settings.get(header[:-1].upper(), "0"))
            elif header.upper() == "*RST":
                self.power_cycle()
            elif value:
                self._settings[header.upper()] = value.strip()
        return f"{';'.join(replies)}\r\n".encode("latin-1") if replies else b""
