"""A multimeter's function, range and integration time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from benchlab.files.datasheet import Aperture, MeterRange, MeterSheet, load_datasheet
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
FUNCTION = "<VOLTage|CURRent|RESistance|FRESistance>[:<DC|AC>]"
RANGE = f"[SENSe]:{FUNCTION}:RANGe"
_NPLC = f"[SENSe]:{FUNCTION}:NPLCycles"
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


def function_of(quantity: str, kind: str) -> str:
    """From the two nodes of a header, such as CURR and DC."""
    return function_named(f'"{quantity}:AC"' if kind == "AC" else f'"{quantity}"')


@dataclass
class Ranging:
    """What the meter keeps for each function."""

    ranges: Sequence[MeterRange]
    range: MeterRange
    aperture: Aperture
    automatic: bool = True

    @property
    def limits(self) -> Number:
        return Number(self.ranges[0].range, self.ranges[-1].range, self.ranges[2].range, "V A OHM")

    @property
    def resolution(self) -> float:
        return self.aperture.resolution * self.range.range


class Configuration(ScpiDevice):
    fixed_apertures_s: ClassVar[dict[float, float]]  # by NPLC: those that do not follow the mains

    function = setting("[SENSe]:FUNCtion[:ON]", function_named, '"VOLT"')
    autozero = setting("[SENSe]:ZERO:AUTO", flag, True)
    high_impedance = setting("INPut:IMPedance:AUTO", flag, False)

    def __init__(self, world: World) -> None:
        self.sheet = load_datasheet(self.model, MeterSheet)
        apertures = self.sheet.apertures
        self._nplcs = Number(apertures[0].nplc, apertures[-1].nplc, 10)
        self.line_frequency = 50 if world.mains_frequency < 55 else 60  # found at power-on
        super().__init__(world)

    @property
    def ranging(self) -> Ranging:
        return self.rangings[self.function]

    def integration_time(self) -> float:
        nplc = self.ranging.aperture.nplc
        return self.fixed_apertures_s.get(nplc, nplc / self.line_frequency)

    def reset(self) -> None:
        sheet = self.sheet
        tables = (sheet.ranges, sheet.ac_volts, *[sheet.current] * 2, *[sheet.resistance] * 2)
        self.rangings = {
            f'"{name}"': Ranging(ranges, ranges[2], sheet.aperture(10))
            for name, ranges in zip(_FUNCTIONS, tables, strict=True)
        }
        super().reset()
        self.configure()

    def configure(
        self, quantity: str = "VOLT", kind: str = "DC", full_scale: str = "DEF", step: str = "DEF"
    ) -> None:
        """What `CONFigure` does: whatever it is not told goes back to its default."""
        automatic = any(grammar.spells(full_scale, word) for word in ("AUTO", "DEFault"))
        self.set_range(quantity, kind, "DEF" if automatic else full_scale)
        self.set_resolution(quantity, kind, "DEF" if kind == "AC" else step)
        self.function = function_of(quantity, kind)
        self.ranging.automatic = automatic
        self.autozero, self.high_impedance = self.ranging.aperture.nplc >= 1, False

    @command("CONFigure?")
    def configuration(self) -> str:
        ranging = self.ranging
        return f'{self.function[:-1]} {self.show([ranging.range.range, ranging.resolution])}"'

    @command("[SENSe]:ZERO:AUTO")
    def set_autozero(self, text: str) -> None:
        """`ONCE` takes one zero now, and leaves autozero off."""
        once = text.upper() == "ONCE"
        self.autozero = not once and flag(text)
        self.clock.sleep(once * self.integration_time())

    def _of(self, quantity: str, kind: str) -> Ranging:
        return self.rangings[function_of(quantity, kind)]

    @command(f"{RANGE}[:UPPer]")
    def set_range(self, quantity: str, kind: str, text: str) -> None:
        ranging = self._of(quantity, kind)
        limits = ranging.limits
        wanted = self.within(max(abs(limits.parse(text)), limits.low), limits)
        ranging.range = next(r for r in ranging.ranges if wanted <= r.range * (1 + 1e-9))
        ranging.automatic = False

    @command(f"{RANGE}[:UPPer]?")
    def get_range(self, quantity: str, kind: str, limit: str = "") -> float:
        ranging = self._of(quantity, kind)
        return ranging.limits.report(ranging.range.range, limit)

    @command(f"{RANGE}:AUTO")
    def set_autorange(self, quantity: str, kind: str, text: str) -> None:
        self._of(quantity, kind).automatic = flag(text)

    @command(f"{RANGE}:AUTO?")
    def get_autorange(self, quantity: str, kind: str) -> bool:
        return self._of(quantity, kind).automatic

    def _integrating(self, quantity: str, kind: str) -> Ranging:
        if kind == "AC":
            raise ScpiError(-113)
        return self._of(quantity, kind)

    @command(_NPLC)
    def set_nplc(self, quantity: str, kind: str, text: str) -> None:
        ranging, wanted = self._integrating(quantity, kind), self.number(text, self._nplcs)
        ranging.aperture = next(a for a in self.sheet.apertures if wanted <= a.nplc * (1 + 1e-9))

    @command(f"{_NPLC}?")
    def get_nplc(self, quantity: str, kind: str, limit: str = "") -> float:
        return self._nplcs.report(self._integrating(quantity, kind).aperture.nplc, limit)

    def _resolutions(self, ranging: Ranging) -> Number:
        steps = {a.nplc: a.resolution * ranging.range.range for a in self.sheet.apertures}
        return Number(min(steps.values()), max(steps.values()), steps[10], "V A OHM")

    @command(f"[SENSe]:{FUNCTION}:RESolution")
    def set_resolution(self, quantity: str, kind: str, text: str) -> None:
        ranging = self._of(quantity, kind)
        wanted = self._resolutions(ranging).parse(text) / ranging.range.range * (1 + 1e-9)
        if not (fine_enough := [a for a in self.sheet.apertures if a.resolution <= wanted]):
            raise ScpiError(532, "Cannot achieve requested resolution")
        ranging.aperture = fine_enough[0]

    @command(f"[SENSe]:{FUNCTION}:RESolution?")
    def get_resolution(self, quantity: str, kind: str, limit: str = "") -> float:
        ranging = self._of(quantity, kind)
        return self._resolutions(ranging).report(ranging.resolution, limit)
