"""Siglent SDG1000X and SDG2000X series, as an SDG2042X. Nothing that it refuses is reported."""

import re

from benchlab.sim.instruments.device import SERIAL_NUMBER
from benchlab.sim.instruments.generators.generator import Generator
from benchlab.sim.instruments.generators.levels import LOAD
from benchlab.sim.instruments.scpi import (
    INFINITY,
    Number,
    ScpiError,
    Unanswered,
    Unit,
    command,
    coupled,
)

_KNOWN = re.compile(r"C[12]:(OUTP|OUTPUT|BSWV|BASIC_WAVE|BTWV|BURSTWAVE)|\*(IDN|OPC|RST)|SYST:ERR")
_SHAPES = {"SINE": "SIN", "SQUARE": "SQU", "PULSE": "PULS", "DC": "DC", "RAMP": "RAMP"}
_FULL_SWING_TO_HZ, _REDUCED_SWING_V = 20e6, 10.0
_PERCENT = Number(0.001, 99.999)


class SiglentSDG(Generator):
    model = "siglent-sdg"
    identity = f"Siglent Technologies,SDG2042X,{SERIAL_NUMBER},2.01.01.23R7"
    whole_format = "d"
    frequencies = Number(1e-6, 40e6, 1e3, "HZ")

    shape = coupled("SIN")
    load = coupled(INFINITY)
    amplitude = coupled(4.0)
    width = coupled(2e-4)
    hold = coupled("DUTY")
    burst = coupled(False)
    burst_mode = coupled("NCYC")
    cycles = coupled(1.0)
    trigger_source = coupled("INT")

    def knows(self, unit: Unit) -> bool:
        """The worst that has been reported of an unknown query is a hang until a power cycle."""
        known = bool(_KNOWN.fullmatch(":".join(unit.header)))
        if unit.query and not known:
            self.hung = True
            raise Unanswered
        return known

    def complain(self, error: ScpiError) -> None:
        """The error queue stays empty."""

    def out_of_range(self) -> None:
        """The nearest limit is applied."""

    def conflict(self, remedy: str) -> None:
        """Mended without a word."""

    def true_levels(self, channel: int) -> tuple[float, float]:
        amplitude, offset = super().true_levels(channel)
        return amplitude, offset if self.polarity[channel] == "NORM" else -offset

    @command("C#:OUTPut")
    def set_output(self, channel: int, *fields: str) -> None:
        if fields and fields[0].upper() in ("ON", "OFF"):
            self.output[channel], fields = fields[0].upper() == "ON", fields[1:]
        for key, value in _pairs(fields):
            if key == "LOAD":
                self.load[channel] = INFINITY if value == "HZ" else self.number(value, LOAD)
            elif key == "PLRT":
                self.polarity[channel] = "INV" if value == "INVT" else "NORM"

    @command("C#:OUTPut?")
    def get_output(self, channel: int) -> str:
        load = "HZ" if self.load[channel] == INFINITY else f"{self.load[channel]:g}"
        polarity = "NOR" if self.polarity[channel] == "NORM" else "INVT"
        return f"C{channel}:OUTP {_on_off(self.output[channel])},LOAD,{load},PLRT,{polarity}"

    @command("C#:BSWV|BASIC_WAVE")
    def set_wave(self, channel: int, *fields: str) -> None:
        """A key that does not fit the shape is ignored."""
        for key, value in _pairs(fields):
            if key in self._wave(channel):
                self._set_figure(channel, key, value)
            if self.frequency[channel] > _FULL_SWING_TO_HZ:
                self.amplitude[channel] = min(self.amplitude[channel], _REDUCED_SWING_V)
            self.fit_offset(channel)

    def _set_figure(self, channel: int, key: str, value: str) -> None:
        if key == "WVTP":
            self.shape[channel] = _SHAPES.get(value, self.shape[channel])
        elif key in ("HLEV", "LLEV"):
            self.set_edge(channel, "HIGH" if key == "HLEV" else "LOW", value)
        elif key == "DUTY" and self.shape[channel] == "SQU":
            self.duty[channel] = self.number(value, _PERCENT)
        elif key == "PHSE":
            self.phase[channel] = self.number(value, Number(0, 360))
        else:
            setters = {
                "FRQ": self.set_frequency,
                "PERI": self.set_period,
                "AMP": self.set_amplitude,
                "OFST": self.set_offset,
                "DUTY": self.set_pulse_duty,
                "WIDTH": self.set_width,
            }
            setters[key](channel, value)

    def _wave(self, channel: int) -> dict[str, str]:
        shape = next(name for name, own in _SHAPES.items() if own == self.shape[channel])
        offset = f"{self.get_offset(channel):.6g}V"
        if shape == "DC":
            return {"WVTP": shape, "OFST": offset}
        wave = {
            "WVTP": shape,
            "FRQ": f"{self.frequency[channel]:.10g}HZ",
            "PERI": f"{self.get_period(channel):.6g}S",
            "AMP": f"{self.get_amplitude(channel):.6g}V",
            "OFST": offset,
            "HLEV": f"{self.get_edge(channel, 'HIGH'):.6g}V",
            "LLEV": f"{self.get_edge(channel, 'LOW'):.6g}V",
        }
        if shape == "PULSE":
            duty, width = self.get_pulse_duty(channel), self.width[channel]
            return wave | {"DUTY": f"{duty:.6g}", "WIDTH": f"{width:.6g}"}
        wave["PHSE"] = f"{self.phase[channel]:g}"
        return wave | ({"DUTY": f"{self.duty[channel]:g}"} if shape == "SQUARE" else {})

    @command("C#:BSWV|BASIC_WAVE?")
    def get_wave(self, channel: int) -> str:
        return f"C{channel}:BSWV {_joined(self._wave(channel))}"

    @command("C#:BTWV|BURSTWAVE")
    def set_burst(self, channel: int, *fields: str) -> None:
        """While burst is off, only STATE is heeded."""
        by_hand = self.burst[channel] and self.trigger_source[channel] == "MAN"
        if by_hand and ",".join(fields).upper() == "MTRIG":
            self.fire(channel)
        for key, value in _pairs(fields):
            if key == "STATE":
                self.burst[channel] = value == "ON"
            elif not self.burst[channel]:
                continue
            elif key == "GATE_NCYC":
                self.burst_mode[channel] = "GAT" if value == "GATE" else "NCYC"
            elif key == "TRSR" and value in ("INT", "EXT", "MAN"):
                self.trigger_source[channel] = value
            elif key == "TIME":
                self.cycles[channel] = self.number(value, Number(1, 1e6, infinite=True))

    @command("C#:BTWV|BURSTWAVE?")
    def get_burst(self, channel: int) -> str:
        if not self.burst[channel]:
            return f"C{channel}:BTWV STATE,OFF"
        burst = {
            "STATE": "ON",
            "TRSR": self.trigger_source[channel],
            "TIME": f"{self.cycles[channel]:g}",
            "GATE_NCYC": self.burst_mode[channel].replace("GAT", "GATE"),
        }
        return f"C{channel}:BTWV {_joined(burst)},CARR,{_joined(self._wave(channel))}"


def _pairs(fields: tuple[str, ...]) -> list[tuple[str, str]]:
    upper = [field.upper() for field in fields]
    return list(zip(upper[::2], upper[1::2], strict=False))


def _joined(pairs: dict[str, str]) -> str:
    return ",".join(f"{key},{value}" for key, value in pairs.items())


def _on_off(state: bool) -> str:
    return "ON" if state else "OFF"
