"""Keithley DMM6500 in its SCPI command set. It has none of the 34401A's ways of triggering."""

import re
from typing import ClassVar

from benchlab.sim.instruments.device import SERIAL_NUMBER
from benchlab.sim.instruments.meters.configuration import DC_VOLTS, FUNCTION, function_of
from benchlab.sim.instruments.meters.meter import Meter
from benchlab.sim.instruments.scpi import (
    Choice,
    Number,
    ScpiError,
    Unit,
    command,
    flag,
    setting,
    unquoted,
)

_LACKED = re.compile(r"(CONF|SAMP|INP|DATA|TRIG\w*:(SOUR|DEL)|(SENS\w*:)?(ZERO|DET)).*")
_COUNT = Number(1, 1e6, 1, whole=True)
_BUFFER = "defbuffer1"


class KeithleyDMM6500(Meter):
    model = "keithley-dmm6500"
    identity = f"KEITHLEY INSTRUMENTS,MODEL DMM6500,{SERIAL_NUMBER},1.7.3c"
    real_format = ".6E"
    whole_format = "d"
    fixed_apertures_s: ClassVar[dict[float, float]] = {}
    # Assumed.
    dead_time = 0.25e-3
    set_up_time = 1e-3
    automatic_delay = 0.4e-3

    samples = setting("", str, 1)  # of the loaded trigger model
    triggers = setting("", str, 1.0)
    count = setting("[SENSe]:COUNt", _COUNT, 1)  # of READ?
    impedance = setting(f"{DC_VOLTS}:INPutimpedance", Choice("MOHM10 AUTO"), "MOHM10")
    bandwidth = setting("[SENSe]:VOLTage:AC:DETector:BANDwidth", Number(3, 300, 3, "HZ"), 3.0)
    data_format = setting("FORMat[:DATA]", Choice("ASCii"), "ASC")

    language = "SCPI"  # a change needs a restart

    def knows(self, unit: Unit) -> bool:
        if self.language != "SCPI":
            return unit.header[0].startswith("*")
        return not _LACKED.fullmatch(":".join(unit.header))

    def reset(self) -> None:
        super().reset()
        for ranging in self.rangings.values():
            ranging.aperture = self.sheet.aperture(1)

    def next_error(self) -> str:
        """Its text goes on with the kind of event and its time."""
        if self._terse or self.errors:
            return re.sub('(?<!0)"$', ';1;2026/01/01 00:00:00.001"', super().next_error())
        return '0,"No error;0;0 0"'

    @command("*LANG")
    def set_language(self, text: str) -> None:
        Choice("SCPI TSP SCPI2000 SCPI34401")(text)

    @command("*LANG?")
    def get_language(self) -> str:
        return self.language

    @command("[SENSe]:FUNCtion[:ON]?")
    def get_function(self) -> str:
        name = unquoted(self.function)
        return f"{name}:DC" if name in ("VOLT", "CURR") else name

    def set_nplc(self, quantity: str, kind: str, text: str) -> None:
        nplc = self.number(text, Number(0.0005, 12 if self.line_frequency == 50 else 15, 1))
        aperture = self.sheet.aperture(nplc).model_copy(update={"nplc": nplc})
        self._integrating(quantity, kind).aperture = aperture

    @command(f"[SENSe]:{FUNCTION}:AZERo[:STATe]")
    def set_function_autozero(self, quantity: str, kind: str, text: str) -> None:
        self._integrating(quantity, kind)
        self.autozero = flag(text)

    @command("[SENSe]:AZERo:ONCE")
    def zero_once(self) -> None:
        self.clock.sleep(2 * self.integration_time())

    @command("SYSTem:LFRequency?")
    def get_line_frequency(self) -> int:
        return self.line_frequency

    @command("ABORt")
    def abort(self) -> None:
        super().abort()

    @command("TRIGger:LOAD")
    def load(self, template: str, count: str, delay: str = "0", buffer: str = "") -> None:
        if unquoted(template) != "SimpleLoop":
            raise ScpiError(-224)
        self.samples = int(self.number(count, _COUNT))
        self.set_delay(str(self.number(delay, Number(0, 1e4, 0, "S")) + self.automatic_delay))

    def fetch(self) -> list[float]:
        """Only the last reading."""
        return super().fetch()[-1:]

    def read(self) -> list[float]:
        loop, self.samples = self.samples, self.count
        try:
            return super().read()
        finally:
            self.samples = loop

    def measure(
        self, quantity: str, kind: str, full_scale: str = "DEF", step: str = "DEF"
    ) -> list[float]:
        """It selects the function, and leaves that function's settings as they are."""
        self.function = function_of(quantity, kind)
        return self.read()

    @command("TRACe:ACTual[:END]?")
    def actual(self, buffer: str = "") -> int:
        return self.stored()

    @command("TRACe:DATA?")
    def trace(self, first: str, last: str, buffer: str = f'"{_BUFFER}"', *elements: str) -> str:
        held = Number(1, self.stored(), whole=True)
        if unquoted(buffer) != _BUFFER or not self.memory:
            raise ScpiError(-222)
        wanted = [Choice("READing RELative")(each) for each in elements or ("READ",)]
        readings, period = list(self.memory), self._period()
        return ",".join(
            self.show(readings[index]) if element == "READ" else f"{index * period:.6f}"
            for index in range(int(self.number(first, held)) - 1, int(self.number(last, held)))
            for element in wanted
        )
