"""Agilent 34401A on RS-232, at 9600 baud with two stop bits."""

import math
from collections import deque
from typing import ClassVar

from benchlab.sim.instruments.device import SERIAL_NUMBER, serial_line
from benchlab.sim.instruments.meters.meter import Meter
from benchlab.sim.instruments.scpi import Number, ScpiError, Unit, command, setting

_DEVICE_CLEAR = b"\x03"  # Ctrl-C
_MOST_SAMPLES = 50_000


class Agilent34401A(Meter):
    model = "agilent-34401a"
    identity = f"HEWLETT-PACKARD,34401A,{SERIAL_NUMBER},11-5-2"
    resource = "ASRLsocket://{host}:{port}::INSTR"
    wire = serial_line(9600, bits=11)
    terminator = b"\r\n"
    fixed_apertures_s: ClassVar[dict[float, float]] = {0.02: 0.4e-3, 0.2: 3e-3}
    dead_time = 0.6e-3
    set_up_time = 20e-3
    automatic_delay = 1.5e-3

    samples = setting("SAMPle:COUNt", Number(1, _MOST_SAMPLES, 1, whole=True), 1)
    triggers = setting("TRIGger:COUNt", Number(1, _MOST_SAMPLES, 1, infinite=True), 1.0)

    def power_cycle(self) -> None:
        super().power_cycle()
        self._remote = False

    def request_length(self, received: bytes) -> int:
        line, clear = super().request_length(received), received.find(_DEVICE_CLEAR) + 1
        return min(line, clear) if line and clear else line or clear

    def clears_output(self, request: bytes) -> bool:
        return request.endswith(_DEVICE_CLEAR)

    def answer(self, request: bytes) -> bytes:
        if not self.clears_output(request):
            return super().answer(request)
        self.device_clear()
        return b""

    def device_clear(self) -> None:
        super().device_clear()
        self.abort()

    def execute(self, unit: Unit) -> object:
        """While it measures it takes no commands, so it cannot be polled."""
        while 0 < (left := self.pending()) < math.inf:
            self.pause(left)
        return super().execute(unit)

    def initiate(self) -> None:
        if self.samples * self.triggers > (self.memory.maxlen or 0):
            raise ScpiError(531, "Insufficient memory")
        if not self._remote:
            raise ScpiError(550, "Command not allowed in local")
        super().initiate()

    def read(self) -> list[float]:
        """These readings go straight to the output, so the memory is no limit to them."""
        self.memory = deque(maxlen=_MOST_SAMPLES)
        try:
            return super().read()
        finally:
            self.memory = deque(maxlen=self.sheet.memory)

    @command("SYSTem:REMote|RWLock")
    def remote(self) -> None:
        self._remote = True

    @command("SYSTem:LOCal")
    def local(self) -> None:
        self._remote = False

    @command("SYSTem:VERSion?")
    def scpi_version(self) -> str:
        return "1991.0"
