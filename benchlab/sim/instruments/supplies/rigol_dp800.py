"""Rigol DP832. A command that names no channel acts on the selected one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from benchlab.files.datasheet import SupplySheet, VoltsError, load_datasheet
from benchlab.sim.instruments.device import SERIAL_NUMBER
from benchlab.sim.instruments.scpi import Choice, Number, ScpiDevice, Unit, command, flag
from benchlab.sim.power import Output

if TYPE_CHECKING:
    from benchlab.sim.world import World

_DEFAULT_LIMIT_A = 3.0
_COMMAND_TIME_S = 0.03  # assumed; the datasheet says under 118 ms
_READ_BACK_LAG_S = 0.4  # assumed: for so long after a change, it reads what was there before
_PROTECTION_RANGE = 1.1  # of what can be set
_SOURCE = "[SOURce#]:<VOLTage|CURRent>"
_LEVEL = f"{_SOURCE}[:LEVel][:IMMediate][:AMPLitude]"
_WATCHED = {"OVP": "VOLT", "OCP": "CURR"}


@dataclass
class Channel:
    """Each table is by VOLT and CURR."""

    level: dict[str, float]
    protection: dict[str, float]
    protected: set[str] = field(default_factory=set)
    tripped: set[str] = field(default_factory=set)
    on: bool = False


class RigolDP800(ScpiDevice):
    model = "rigol-dp800"
    role = "supply"
    identity = f"RIGOL TECHNOLOGIES,DP832,{SERIAL_NUMBER},00.01.14"
    channels = (1, 2, 3)
    real_format = ".3f"
    whole_format = "d"
    booleans = ("OFF", "ON")

    def __init__(self, world: World) -> None:
        self.sheet = load_datasheet(self.model, SupplySheet)
        self._applied: dict[int, tuple[float, float] | None] = dict.fromkeys(self.channels)
        self._before = dict.fromkeys(self.channels, (-math.inf, Output()))
        self._noise = world.rng(f"{self.model} noise")
        super().__init__(world)

    def reset(self) -> None:
        super().reset()
        self.selected = 1
        self.state = {
            n: Channel(
                {"VOLT": 0.0, "CURR": _DEFAULT_LIMIT_A},
                {kind: self._range(n, kind, _PROTECTION_RANGE).high for kind in ("VOLT", "CURR")},
            )
            for n in self.channels
        }
        self._apply()

    def hazard(self) -> str:
        live = [str(n) for n, channel in self.state.items() if channel.on]
        return f"channel {' and '.join(live)} is on" if live else ""

    def execute(self, unit: Unit) -> object:
        if unit.header[0] in ("SOUR", "SOURCE"):
            unit = Unit(unit.header[1:], unit.query, unit.arguments)
        if unit.header and unit.header[0].startswith(("VOLT", "CURR")):
            unit = Unit((f"SOUR{self.selected}", *unit.header), unit.query, unit.arguments)
        self._apply()  # the load may have changed
        reply = super().execute(unit)
        if not unit.query:
            self.clock.sleep(_COMMAND_TIME_S)
            self._apply()
        return reply

    def _apply(self) -> None:
        for n, channel in self.state.items():
            self._drive(n)
            output = self.world.power.output(n)
            true = {"VOLT": output.volts, "CURR": output.amps}
            if over := {
                kind for kind in channel.protected if true[kind] > channel.protection[kind]
            }:
                channel.tripped |= over
                channel.on = False
                self._drive(n)

    def _drive(self, n: int) -> None:
        figures, channel, wanted = self.sheet.channels[n - 1], self.state[n], None
        if channel.on:
            wanted = (
                max(
                    self._with_error(f"volts set {n}", channel.level["VOLT"], figures.volts_set), 0
                ),
                max(self._with_error(f"amps set {n}", channel.level["CURR"], figures.amps_set), 0),
            )
        if wanted != self._applied[n]:
            self._applied[n], self._before[n] = wanted, (self.clock.now(), self._seen(n))
            if wanted:
                self.world.power.set(n, *wanted)
            else:
                self.world.power.off(n)

    def _with_error(self, name: str, value: float, error: VoltsError) -> float:
        return value * (1 + self.flaw(f"{name} gain", error.of_value)) + self.flaw(
            name, error.floor
        )

    def _seen(self, n: int) -> Output:
        changed, before = self._before[n]
        stale = self.clock.now() < changed + _READ_BACK_LAG_S
        return before if stale else self.world.power.output(n)

    def _range(self, n: int, kind: str, times: float = 1.0) -> Number:
        figures = self.sheet.channels[n - 1]
        if kind == "VOLT":
            return Number(0, times * figures.volts, 0, "V")
        return Number(0, times * figures.amps, _DEFAULT_LIMIT_A, "A")

    def _step(self, kind: str) -> float:
        return self.sheet.volts_step if kind == "VOLT" else self.sheet.amps_step

    def _named(self, text: str) -> int:
        return int(Choice("CH1 CH2 CH3")(text)[-1]) if text else self.selected

    @command("INSTrument[:SELect|SELEct]")
    def select(self, name: str) -> None:
        self.selected = self._named(name)

    @command("INSTrument:NSELect")
    def select_number(self, number: str) -> None:
        self.selected = self._named(f"CH{number}")

    @command("INSTrument:NSELect?")
    def selected_number(self) -> int:
        return self.selected

    @command("APPLy")
    def apply(self, name: str, volts: str = "", amps: str = "") -> None:
        self.select(name)
        for kind, text in (("VOLT", volts), ("CURR", amps)):
            if text:
                self.set_level(self.selected, kind, text)

    @command(_LEVEL)
    def set_level(self, n: int, kind: str, text: str) -> None:
        step = self._step(kind)
        self.state[n].level[kind] = round(self.number(text, self._range(n, kind)) / step) * step

    @command(f"{_LEVEL}?")
    def get_level(self, n: int, kind: str, limit: str = "") -> float:
        return self._range(n, kind).report(self.state[n].level[kind], limit)

    @command(f"{_SOURCE}:PROTection[:LEVel]")
    def set_protection(self, n: int, kind: str, text: str) -> None:
        self.state[n].protection[kind] = self.number(text, self._range(n, kind, _PROTECTION_RANGE))

    @command(f"{_SOURCE}:PROTection[:LEVel]?")
    def get_protection(self, n: int, kind: str) -> float:
        return self.state[n].protection[kind]

    @command(f"{_SOURCE}:PROTection:STATe")
    def protect(self, n: int, kind: str, text: str) -> None:
        protected = self.state[n].protected
        (protected.add if flag(text) else protected.discard)(kind)

    @command(f"{_SOURCE}:PROTection:STATe?")
    def is_protected(self, n: int, kind: str) -> bool:
        return kind in self.state[n].protected

    @command("OUTPut:<OVP|OCP>:QUES|ALAR?")
    def has_tripped(self, which: str, name: str = "") -> str:
        return "YES" if _WATCHED[which] in self.state[self._named(name)].tripped else "NO"

    @command("OUTPut:<OVP|OCP>:CLEAR")
    def clear_trip(self, which: str, name: str = "") -> None:
        self.state[self._named(name)].tripped.discard(_WATCHED[which])

    @command("OUTPut[:STATe]")
    def switch(self, first: str, second: str = "") -> None:
        channel = self.state[self._named(first if second else "")]
        channel.on = flag(second or first) and not channel.tripped

    @command("OUTPut[:STATe]?")
    def is_on(self, name: str = "") -> bool:
        return self.state[self._named(name)].on

    @command("OUTPut:MODE|CVCC?")
    def regulation(self, name: str = "") -> str:
        n = self._named(name)
        return "UR" if not self.state[n].on else "CC" if self._seen(n).limiting else "CV"

    @command("STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?")
    def condition(self, n: int) -> int:
        return {"UR": 0, "CC": 1, "CV": 2}[self.regulation(f"CH{n}")]

    @command("MEASure[:<VOLTage|CURRent>][:DC]?")
    def measure(self, kind: str, name: str = "") -> float:
        n, step = self._named(name), self._step(kind)
        figures, seen = self.sheet.channels[n - 1], self._seen(n)
        true, error = (
            (seen.volts, figures.volts_read) if kind == "VOLT" else (seen.amps, figures.amps_read)
        )
        read = self._with_error(f"{kind} read {n}", true, error) + self._noise.normal(0, step / 5)
        return max(round(read / step), 0) * step

    @command("MEASure:POWEr|POWer[:DC]?")
    def power(self, name: str = "") -> float:
        return self.measure("VOLT", name) * self.measure("CURR", name)
