"""The generator role, for the models whose commands descend from the 33220A's."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

from benchlab.drivers.links.link import Lost, Restarted, afresh
from benchlab.drivers.registry import Context, Entry
from benchlab.drivers.scpi_instrument import ScpiInstrument
from benchlab.errors import BenchError
from benchlab.files.datasheet import GeneratorSheet

_LOWEST_FREQUENCY = 1e-6
_PULSE_WIDTHS = (1e-6, 200.0)  # a burst's period is at most 500 s
PULSE_DUTY = 0.8


@dataclass(frozen=True)
class Wave:
    function: str
    frequency: float = 0.0
    amplitude: float = 0.0
    offset: float = 0.0


class ScpiGenerator(ScpiInstrument):
    """A restart while the output was on raises at the next call: readings since are void."""

    role = "generator"
    highest_frequency: ClassVar[float]
    burst_setup: ClassVar[tuple[str, ...]]  # one cycle for each `trigger`, resting low
    trigger: ClassVar[str]

    def __init__(self, entry: Entry, context: Context) -> None:
        super().__init__(entry, context)
        with self._opening():
            self.datasheet = self._load_datasheet(entry, GeneratorSheet)
        self._wave: Wave | None = None  # at the output
        self._slowest_pulse = 1e3  # a frequency at which any width set so far fits in the period
        self._burst_ends = -math.inf

    def sine(self, frequency: float, amplitude: float, offset: float = 0.0) -> None:
        self._play(Wave("SIN", frequency, amplitude, offset))

    def square(self, frequency: float, amplitude: float) -> None:
        self._play(Wave("SQU", frequency, amplitude))

    def dc(self, level: float) -> None:
        self._play(Wave("DC", offset=level))

    def pulse(self, height: float, width: float) -> None:
        self._link.require("a pulse width", width, *_PULSE_WIDTHS, "s")
        self._play(Wave("PULS", PULSE_DUTY / width, abs(height), height / 2))

    def fire(self) -> None:
        if self._wave is None or self._wave.function != "PULS":
            raise BenchError(f"{self._link.name} has no pulse ready to fire.")
        # A trigger that comes before the last burst's period is over is ignored without a word.
        self._clock.sleep(self._burst_ends - self._clock.now())
        wave, self._wave = self._wave, None
        try:
            self._link.trigger(self.trigger)
        except Lost as lost:  # the pulse may have gone, at any time until now
            self._wave = None if isinstance(lost, Restarted) else wave
            raise
        finally:
            self._burst_ends = self._clock.now() + 1 / wave.frequency
        self._wave = wave

    def confirm(self) -> None:
        if self._wave is not None:
            self._play(self._wave)

    def off(self) -> None:
        was_on, self._wave = self._wave is not None, None
        if was_on:
            self._switch_off()
        else:
            afresh(self._switch_off)

    def _forget(self) -> None:
        super()._forget()
        self._wave = None

    def _play(self, wave: Wave) -> None:
        self._check(wave)
        old, self._wave = self._wave, None
        try:
            if old is None:
                afresh(lambda: self._switch_to(wave))
            elif old == wave or old.function == wave.function != "PULS":
                self._adjust(old, wave)
            else:
                self._switch_to(wave)
        except BenchError:
            with suppress(BenchError):  # a refused value is clamped and applied
                self.off()
            raise
        self._wave = wave

    def _check(self, wave: Wave) -> None:
        require, top = self._link.require, self.datasheet.largest_level
        if wave.function != "DC":
            require("a frequency", wave.frequency, _LOWEST_FREQUENCY, self.highest_frequency, "Hz")
            require("an amplitude", wave.amplitude, self.datasheet.smallest_amplitude, 2 * top, "V")
        peak = wave.offset + math.copysign(wave.amplitude / 2, wave.offset)
        require("a level", peak, -top, top, "V")

    def _switch_off(self) -> None:
        self._link.send(":OUTP1 OFF")

    def _adjust(self, old: Wave, new: Wave) -> None:
        """Change a wave's figures with the output on; for no change, check that it is there."""
        commands = {"frequency": _frequency, "amplitude": _amplitude, "offset": _offset}
        settings = (commands[name](getattr(new, name)) for name in safe_order(old, new))
        self._link.send(*self._link.changes(*settings))

    def _switch_to(self, wave: Wave) -> None:
        """With the output off, in an order in which no setting conflicts with an older one."""
        steps = [":SOUR1:BURS:STAT OFF", _offset(0.0)]
        if wave.function == "DC":
            steps += [_amplitude(self.datasheet.smallest_amplitude), ":SOUR1:FUNC DC"]
        elif wave.function == "PULS":
            self._slowest_pulse = min(self._slowest_pulse, wave.frequency)
            steps += [":SOUR1:FUNC SIN", _frequency(self._slowest_pulse), ":SOUR1:FUNC PULS"]
            steps += [_width(wave)]
        else:
            steps += [f":SOUR1:FUNC {wave.function}"]
        if wave.function != "DC":
            steps += [_frequency(wave.frequency), _amplitude(wave.amplitude)]
        steps += [_offset(wave.offset)]
        # Inverted about its offset, a pulse rests at its high level.
        inverted = wave.function == "PULS" and wave.offset < 0
        steps += [f":OUTP1:POL {'INV' if inverted else 'NORM'}"]
        if wave.function == "PULS":
            steps += [*self.burst_setup, ":SOUR1:BURS:STAT ON"]
        self._set(":OUTP1 OFF", *steps)
        if wave.function == "PULS" and wave.frequency != self._slowest_pulse:
            self._link.send(_width(wave))  # a Rigol keeps the duty when the frequency changes
        self._link.send(":OUTP1 ON")


def safe_order(old: Wave, new: Wave) -> list[str]:
    """What shrinks goes first, so that no step's peak is above both the old and the new."""
    if new.function == "DC":
        return ["offset"]
    if new.amplitude < old.amplitude:
        return ["amplitude", "frequency", "offset"]
    return ["offset", "frequency", "amplitude"]


def _frequency(hertz: float) -> str:
    return f":SOUR1:FREQ {hertz:.10g}"


def _width(pulse: Wave) -> str:
    return f":SOUR1:FUNC:PULS:WIDT {PULSE_DUTY / pulse.frequency:.10g}"


def _amplitude(volts: float) -> str:
    return f":SOUR1:VOLT {volts:.10g}"


def _offset(volts: float) -> str:
    return f":SOUR1:VOLT:OFFS {volts:.10g}"
