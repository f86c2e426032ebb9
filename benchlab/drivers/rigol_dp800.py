"""Rigol DP832 and DP832A power supplies."""

import math
import statistics
from collections.abc import Mapping
from contextlib import suppress

from benchlab.drivers.links import replies
from benchlab.drivers.links.link import Fault
from benchlab.drivers.links.scpi import Dialect
from benchlab.drivers.registry import Context, Entry
from benchlab.drivers.roles import Output, Supplied
from benchlab.drivers.scpi_instrument import ScpiInstrument
from benchlab.errors import BenchError, OutOfRange
from benchlab.files.datasheet import SupplyChannel, SupplySheet
from benchlab.values import Reading, Term

_SETTLING_S = 1.0  # an unloaded output falls for about 0.4 s, and the read-back lags; assumed
_READINGS = 3  # whose median no one damaged reply can move
_PROTECTIONS = {"OCP": "over-current", "OVP": "over-voltage"}


class RigolDP800(ScpiInstrument):
    """Every command names its channel, since one that does not goes to the selected one.

    There is no *RST, which would undo the protection that the user set on the front panel.
    """

    role = "supply"
    dialect = Dialect(
        identity=r"Rigol[^,]*,DP832A?,", setup=(), handshake=False, marks=False, reset=("*CLS",)
    )

    def __init__(self, entry: Entry, context: Context) -> None:
        super().__init__(entry, context)
        self._outputs: dict[int, Output] = {}  # that should be on
        with self._opening():
            self.datasheet = self._load_datasheet(entry, SupplySheet)
            self.off()

    def on(self, outputs: Mapping[int, Output]) -> None:
        wanted = {channel: self._settable(channel, each) for channel, each in outputs.items()}
        try:
            self.confirm()
            for channel, output in wanted.items():
                self._link.send(
                    *(f":OUTP:{kind}:CLEAR CH{channel}" for kind in _PROTECTIONS),
                    f":SOUR{channel}:CURR {output.current_limit:g}",
                )
                self._check_setting(f":SOUR{channel}:CURR?", output.current_limit)
                self._link.send(f":SOUR{channel}:VOLT {output.volts:g}")
                self._check_setting(f":SOUR{channel}:VOLT?", output.volts)
            self._link.send(*(f":OUTP CH{n},ON" for n in wanted if n not in self._outputs))
            self._outputs |= wanted
            self._changed = self._clock.now()
            self._check_states()
        except BenchError:
            with suppress(BenchError):  # half of a board's rails are worse than none
                self.off()
            raise

    def read(self, channel: int) -> Supplied:
        sheet, figures = self.datasheet, self._figures(channel)
        self._clock.sleep(self._changed + _SETTLING_S - self._clock.now())

        def middle(*answers: str) -> Supplied:
            volts, amps = (statistics.median(map(replies.number, answers[n::3])) for n in (0, 1))
            if not set(modes := answers[2::3]) <= {"CV", "CC", "UR"}:
                raise replies.garbled(",".join(modes))
            return Supplied(
                volts,
                figures.volts_read.at(volts) + sheet.volts_step / 2,
                amps,
                figures.amps_read.at(amps) + sheet.amps_step / 2,
                limiting=channel in self._outputs and statistics.mode(modes) != "CV",
            )

        queries = [f"{each}? CH{channel}" for each in (":MEAS:VOLT", ":MEAS:CURR", ":OUTP:MODE")]
        found = self._link.ask(*queries * _READINGS, parse=middle)
        self._check_states()
        return found

    def read_voltage(self, channel: int) -> Reading:
        found = self.read(channel)
        return _reading(found.volts, "V", found.volts_error, found.limiting)

    def read_current(self, channel: int) -> Reading:
        found = self.read(channel)
        return _reading(found.amps, "A", found.amps_error, found.limiting)

    def confirm(self) -> None:
        self._check_states()
        for channel, output in self._outputs.items():
            self._check_setting(f":SOUR{channel}:CURR?", output.current_limit)
            self._check_setting(f":SOUR{channel}:VOLT?", output.volts)

    def off(self) -> None:
        def all_off(*states: str) -> None:
            if any(map(_is_on, states)):
                raise Fault("an output is still on")

        self._outputs = {}
        self._link.ask(
            *(f":OUTP CH{n},OFF" for n in self._channels),
            *(f":OUTP? CH{n}" for n in self._channels),
            parse=all_off,
        )
        self._changed = self._clock.now()

    def _forget(self) -> None:
        """No setting is cached, and `confirm` still holds the outputs to what was asked."""
        self._changed = self._clock.now()

    @property
    def _channels(self) -> range:
        return range(1, len(self.datasheet.channels) + 1)

    def _figures(self, channel: int) -> SupplyChannel:
        if channel not in self._channels:
            last = self._channels[-1]
            raise OutOfRange(f"{self._link.name} has channels 1 to {last}, not {channel}.")
        return self.datasheet.channels[channel - 1]

    def _settable(self, channel: int, output: Output) -> Output:
        """In the supply's own steps; the limit is never rounded up."""
        sheet, figures, require = self.datasheet, self._figures(channel), self._link.require
        limit, where = output.current_limit, f"on channel {channel}"
        require(f"{where} a voltage", output.volts, 0, figures.volts, "V")
        require(f"{where} a current limit", limit, sheet.amps_step, figures.amps, "A")
        return Output(
            round(output.volts / sheet.volts_step) * sheet.volts_step,
            math.floor(limit / sheet.amps_step + 1e-6) * sheet.amps_step,
        )

    def _check_setting(self, query: str, wanted: float) -> None:
        def same(reply: str) -> None:
            if not math.isclose(replies.number(reply), wanted, abs_tol=1e-9):
                raise Fault(f"it is set to {reply} in place of {wanted:g}")

        self._link.ask(query, parse=same)

    def _check_states(self) -> None:
        queries = [f":OUTP? CH{channel}" for channel in self._outputs]
        states = self._link.ask(*queries, parse=lambda *answers: [*map(_is_on, answers)])
        for channel, on in zip(self._outputs, states, strict=True):
            if not on:
                cause = self._why_off(channel)
                raise BenchError(f"{self._link.name} has its channel {channel} off; {cause}.")

    def _why_off(self, channel: int) -> str:
        for kind, name in _PROTECTIONS.items():
            if self._link.ask(f":OUTP:{kind}:QUES? CH{channel}", parse=str) == "YES":
                return f"its {name} protection has tripped"
        return "it has restarted, or someone switched it"


def _is_on(reply: str) -> bool:
    if reply not in ("ON", "OFF"):
        raise replies.garbled(reply)
    return reply == "ON"


def _reading(value: float, unit: str, error: float, limiting: bool) -> Reading:
    budget = (Term("supply read-back", error / math.sqrt(3)),)
    return Reading(value, unit, budget, note="the supply is at its current limit" * limiting)
