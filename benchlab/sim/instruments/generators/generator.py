"""What the generators share: waves, pulses and bursts. Only channel 1 is wired to the fixture."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

from benchlab.sim.instruments.generators.levels import Levels
from benchlab.sim.instruments.scpi import (
    Choice,
    FrontPanel,
    Number,
    ScpiError,
    Unit,
    command,
    coupled,
    flag,
    per_channel,
)
from benchlab.sim.signal import Signal

CHANGE_TIME = 20e-3
WIRED = 1
_NARROWEST_PULSE = 16e-9
_PERCENT = Number(0.01, 99.99, 50)
_DEGREES = Number(-360, 360, 0, "DEG")
_SENSE = Choice("NORMal INVerted")
_PULSE = "[SOURce#]:FUNCtion:PULSe"
_BURST = "[SOURce#]:BURSt"


class Generator(Levels, FrontPanel):
    role = "generator"
    frequencies: ClassVar[Number]

    output = per_channel("OUTPut#[:STATe]", flag, False)
    polarity = per_channel("OUTPut#:POLarity", _SENSE, "NORM")
    phase = per_channel("[SOURce#]:PHASe[:ADJust]", _DEGREES, 0.0)
    duty = per_channel("[SOURce#]:FUNCtion:SQUare:DCYCle", _PERCENT, 50.0)
    symmetry = per_channel("[SOURce#]:FUNCtion:RAMP:SYMMetry", Number(0, 100), 100.0)
    burst_period = per_channel(f"{_BURST}:INTernal:PERiod", Number(1e-6, 8e3, 0.01, "S"), 0.01)
    burst_phase = per_channel(f"{_BURST}:PHASe", _DEGREES, 0.0)
    gate = per_channel(f"{_BURST}:GATE:POLarity", _SENSE, "NORM")
    frequency = coupled(1e3)
    # Each model declares these, in its own words and with its own defaults.
    width: dict[int, float]
    hold: dict[int, str]
    burst: dict[int, bool]
    burst_mode: dict[int, str]
    cycles: dict[int, float]
    trigger_source: dict[int, str]

    _driven: Signal | None = None
    _epoch = 0.0  # when the running wave was last at the start of a cycle
    _fired: float | None = None  # when the last burst began

    def power_cycle(self) -> None:
        super().power_cycle()
        self._drive()

    def hazard(self) -> str:
        return "the output is on" if self.output[WIRED] else ""

    def execute(self, unit: Unit) -> object:
        if unit.query:
            return super().execute(unit)
        before, shape, frequency = self.snapshot(), self.shape[WIRED], self.frequency[WIRED]
        try:
            return super().execute(unit)
        finally:
            for channel in self.channels:
                self._reconcile(channel)
            if self.snapshot() != before:
                self.clock.sleep(CHANGE_TIME)
                self._carry_phase(shape, frequency)
                self._fired = self.clock.now() if self._triggers_itself() else None
                if self.output[WIRED] and self.shape[WIRED] not in ("SIN", "SQU", "PULS", "DC"):
                    self.complain(ScpiError(-241, f"{self.shape[WIRED]} is not simulated"))
            self._drive()

    def _reconcile(self, channel: int) -> None:
        self.fit_offset(channel)
        if self.shape[channel] == "DC" and self.burst[channel]:
            self.burst[channel] = False
            self.conflict("not able to burst DC, burst turned off")
        if self.width[channel] > (widest := self._widths(channel).high):
            self.width[channel] = widest
            self.conflict("pulse width decreased due to period")

    def _carry_phase(self, shape: str, frequency: float) -> None:
        """Direct digital synthesis runs on through a change of level or frequency."""
        now = self.clock.now()
        done = (now - self._epoch) * frequency % 1 if shape == self.shape[WIRED] else 0.0
        self._epoch = now - done / self.frequency[WIRED]

    def _triggers_itself(self) -> bool:
        return self.burst_mode[WIRED] != "GAT" and self.trigger_source[WIRED] in ("IMM", "INT")

    def _drive(self) -> None:
        signal = self._signal() if self.output[WIRED] else None
        if signal != self._driven:
            self._driven = signal
            self.world.drive(signal)

    def _signal(self) -> Signal:
        shape = self.shape[WIRED]
        amplitude, offset = self.true_levels(WIRED)
        if shape not in ("SIN", "SQU", "PULS"):
            return Signal("dc", offset, offset)
        half = amplitude / 2 if self.polarity[WIRED] == "NORM" else -amplitude / 2
        frequency = self.frequency[WIRED] * (1 + self.flaw("clock", self.sheet.frequency_error))
        wave = Signal(
            "sine" if shape == "SIN" else "square",
            offset - half,
            offset + half,
            frequency,
            (self.get_pulse_duty(WIRED) if shape == "PULS" else self.duty[WIRED]) / 100,
            start=self._epoch - self.phase[WIRED] / 360 % 1 / frequency,
        )
        if not self.burst[WIRED]:
            return wave
        if self._fired is None:
            rest = offset if shape == "SIN" else wave.low
            return Signal("dc", rest, rest)
        endless = self.burst_mode[WIRED] == "INF" or self.cycles[WIRED] > 1e9
        return replace(wave, start=self._fired, cycles=None if endless else int(self.cycles[WIRED]))

    def burst_left(self) -> float:
        """Seconds until the burst in progress ends."""
        if self._fired is None or not self.burst[WIRED] or self._triggers_itself():
            return 0.0
        return max(self._fired + self.cycles[WIRED] / self.frequency[WIRED] - self.clock.now(), 0.0)

    def fire(self, channel: int) -> None:
        """A trigger that comes during a burst is lost."""
        if channel == WIRED and self.burst_mode[WIRED] != "GAT" and not self.burst_left():
            self._fired = self.clock.now()

    @command("[SOURce#]:PHASe:SYNChronize")
    def align_phase(self, channel: int) -> None:
        self._epoch = self.clock.now()

    @command("[SOURce#]:FREQuency[:FIXed]")
    def set_frequency(self, channel: int, text: str) -> None:
        self._tune(channel, self.number(text, self.frequencies))

    @command("[SOURce#]:FREQuency[:FIXed]?")
    def get_frequency(self, channel: int, limit: str = "") -> float:
        return self.frequencies.report(self.frequency[channel], limit)

    @command(f"{_PULSE}:PERiod", "[SOURce#]:FUNCtion:SQUare:PERiod")
    def set_period(self, channel: int, text: str) -> None:
        periods = Number(1 / self.frequencies.high, 1 / self.frequencies.low, 1e-3, "S")
        self._tune(channel, 1 / self.number(text, periods))

    @command(f"{_PULSE}:PERiod?", "[SOURce#]:FUNCtion:SQUare:PERiod?")
    def get_period(self, channel: int) -> float:
        return 1 / self.frequency[channel]

    def _tune(self, channel: int, frequency: float) -> None:
        if self.hold[channel] != "WIDT":
            self.width[channel] *= self.frequency[channel] / frequency
        self.frequency[channel] = frequency

    def _widths(self, channel: int) -> Number:
        period = self.get_period(channel) if self.shape[channel] == "PULS" else 1e6
        return Number(_NARROWEST_PULSE, period - _NARROWEST_PULSE, 1e-4, "S")

    @command(f"{_PULSE}:WIDTh")
    def set_width(self, channel: int, text: str) -> None:
        self.width[channel] = self.number(text, self._widths(channel))

    @command(f"{_PULSE}:WIDTh?")
    def get_width(self, channel: int, limit: str = "") -> float:
        return self._widths(channel).report(self.width[channel], limit)

    @command(f"{_PULSE}:DCYCle")
    def set_pulse_duty(self, channel: int, text: str) -> None:
        self.width[channel] = self.number(text, _PERCENT) / 100 / self.frequency[channel]

    @command(f"{_PULSE}:DCYCle?")
    def get_pulse_duty(self, channel: int) -> float:
        return 100 * self.width[channel] * self.frequency[channel]

    @command("[SOURce#]:APPLy:<SINusoid|SQUare|PULSe|RAMP|NOISe|DC>")
    def apply(self, channel: int, shape: str, *values: str) -> None:
        """Frequency, amplitude and offset; for DC the first two only hold their places."""
        if len(values) > 3:
            raise ScpiError(-108)
        frequency, amplitude, offset = (*values, "", "", "")[:3]
        self.shape[channel], self.burst[channel] = shape, False
        if shape == "SQU":
            self.duty[channel] = 50.0
        if frequency and shape != "DC":
            self.set_frequency(channel, frequency)
        self.apply_levels(channel, amplitude, offset)
