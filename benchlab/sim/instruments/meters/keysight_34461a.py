"""Keysight 34461A. It takes the 34401A's words too, but not `SYSTem:REMote`, and has no timer."""

from typing import ClassVar

from benchlab.sim.instruments.device import SERIAL_NUMBER
from benchlab.sim.instruments.meters.configuration import DC_VOLTS
from benchlab.sim.instruments.meters.meter import Meter
from benchlab.sim.instruments.scpi import Choice, Number, block, command, flag, setting

_COUNT = Number(1, 1e6, 1, whole=True)


class Keysight34461A(Meter):
    model = "keysight-34461a"
    identity = f"Keysight Technologies,34461A,{SERIAL_NUMBER},A.02.08-02.37-02.08-00.49-01-01"
    fixed_apertures_s: ClassVar[dict[float, float]] = {0.02: 0.3e-3, 0.2: 3e-3}
    dead_time = 0.5e-3
    set_up_time = 0.0
    automatic_delay = 0.16e-3

    autozero = setting("[SENSe][:VOLTage][:DC]:ZERO:AUTO", flag, True)
    high_impedance = setting("[SENSe]:INPut|VOLTage[:DC]:IMPedance:AUTO", flag, False)
    samples = setting("SAMPle:COUNt", _COUNT, 1)
    triggers = setting("TRIGger:COUNt", Number(1, 1e6, 1, infinite=True), 1.0)
    trigger_slope = setting("TRIGger:SLOPe", Choice("POSitive NEGative"), "NEG")

    @command("ABORt")
    def abort(self) -> None:
        super().abort()

    @command(f"{DC_VOLTS}:ZERO:AUTO")
    def set_autozero(self, text: str) -> None:
        super().set_autozero(text)

    def set_autorange(self, quantity: str, kind: str, text: str) -> None:
        if text.upper() == "ONCE":
            super().set_autorange(quantity, kind, "ON")
            self.read()
        super().set_autorange(quantity, kind, "OFF" if text.upper() == "ONCE" else text)

    @command("R?")
    def remove(self, most: str = "MAX") -> bytes:
        count = min(int(self.number(most, _COUNT)), self.stored())
        payload = self.show([self.memory.popleft() for _ in range(count)]).encode()
        return block(payload, digits=len(str(len(payload))))

    @command("SYSTem:LFRequency?")
    def get_line_frequency(self) -> int:
        return self.line_frequency

    @command("SYSTem:LICense:CATalog?")
    def licences(self) -> str:
        return '""'

    @command("SYSTem:LOCal")
    def local(self) -> None:
        pass
