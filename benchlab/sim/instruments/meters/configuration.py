"""A multimeter's function, range and integration time."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from benchlab.files.datasheet import MeterSheet, load_datasheet
from benchlab.sim.instruments.scpi import (
    Number,
    ScpiDevice,
    ScpiError,
    command,
    flag,
    grammar,
    setting,
    unquoted,
)

if TYPE_CHECKING:
    from benchlab.sim.world import World

DC_VOLTS = "[SENSe]:VOLTage[:DC]"
RANGE = "[SENSe]:VOLTage[:DC|AC]:RANGe"  # the real meters keep one for each
_FUNCTIONS = {
    "VOLT": "VOLTage[:DC]",
    "VOLT:AC": "VOLTage:AC",
    "CURR": "CURRent[:DC]",
    "CURR:AC": "CURRent:AC",
    "RES": "RESistance",
    "FRES": "FRESistance",
}


def function_named(text: str) -> str:
    header = unquoted(text).upper().split(":")
    for name, pattern in _FUNCTIONS.items():
        if grammar.match(pattern, header) is not None:
            return f'"{name}"'
    raise ScpiError(-224)


class Configuration(ScpiDevice):
    fixed_apertures_s: ClassVar[dict[float, float]]  # by NPLC: those that do not follow the mains

    function = setting("[SENSe]:FUNCtion[:ON]", function_named, '"VOLT"')
    autorange = setting(f"{RANGE}:AUTO", flag, True)
    autozero = setting("[SENSe]:ZERO:AUTO", flag, True)
    high_impedance = setting("INPut:IMPedance:AUTO", flag, False)

    def __init__(self, world: World) -> None:
        self.sheet = load_datasheet(self.model, MeterSheet)
        ranges, apertures = self.sheet.ranges, self.sheet.apertures
        self._ranges = Number(ranges[0].range, ranges[-1].range, 10, "V")
        self._nplcs = Number(apertures[0].nplc, apertures[-1].nplc, 10)
        self.line_frequency = 50 if world.mains_frequency < 55 else 60  # found at power-on
        super().__init__(world)

    def integration_time(self) -> float:
        nplc = self.aperture.nplc
        return self.fixed_apertures_s.get(nplc, nplc / self.line_frequency)

    def reset(self) -> None:
        super().reset()
        self.configure()

    def configure(self, full_scale: str = "DEF", resolution: str = "DEF") -> None:
        """What `CONFigure` does: whatever it is not told goes back to its default."""
        automatic = any(grammar.spells(full_scale, word) for word in ("AUTO", "DEFault"))
        self.set_range("DEF" if automatic else full_scale)
        self.set_resolution(resolution)
        self.function, self.autorange = '"VOLT"', automatic
        self.autozero, self.high_impedance = self.aperture.nplc >= 1, False

    @command("CONFigure?")
    def configuration(self) -> str:
        return f'{self.function[:-1]} {self.show([self.get_range(), self.get_resolution()])}"'

    @command("[SENSe]:ZERO:AUTO")
    def set_autozero(self, text: str) -> None:
        """`ONCE` takes one zero now, and leaves autozero off."""
        once = text.upper() == "ONCE"
        self.autozero = not once and flag(text)
        self.clock.sleep(once * self.integration_time())

    @command(f"{RANGE}[:UPPer]")
    def set_range(self, text: str) -> None:
        wanted = self.within(max(abs(self._ranges.parse(text)), self._ranges.low), self._ranges)
        self.range = next(r for r in self.sheet.ranges if wanted <= r.range * (1 + 1e-9))
        self.autorange = False

    @command(f"{RANGE}[:UPPer]?")
    def get_range(self, limit: str = "") -> float:
        return self._ranges.report(self.range.range, limit)

    @command(f"{DC_VOLTS}:NPLCycles")
    def set_nplc(self, text: str) -> None:
        wanted = self.number(text, self._nplcs)
        self.aperture = next(a for a in self.sheet.apertures if wanted <= a.nplc * (1 + 1e-9))

    @command(f"{DC_VOLTS}:NPLCycles?")
    def get_nplc(self, limit: str = "") -> float:
        return self._nplcs.report(self.aperture.nplc, limit)

    def _resolutions(self) -> Number:
        steps = {a.nplc: a.resolution * self.range.range for a in self.sheet.apertures}
        return Number(min(steps.values()), max(steps.values()), steps[10], "V")

    @command(f"{DC_VOLTS}:RESolution")
    def set_resolution(self, text: str) -> None:
        wanted = self._resolutions().parse(text) / self.range.range * (1 + 1e-9)
        if not (fine_enough := [a for a in self.sheet.apertures if a.resolution <= wanted]):
            raise ScpiError(532, "Cannot achieve requested resolution")
        self.aperture = fine_enough[0]

    @command(f"{DC_VOLTS}:RESolution?")
    def get_resolution(self, limit: str = "") -> float:
        return self._resolutions().report(self.aperture.resolution * self.range.range, limit)
