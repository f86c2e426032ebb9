"""The front end's settings, equations and limits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from benchlab.boards.board import Board
from benchlab.boards.front_end import modes
from benchlab.boards.front_end.diagnosis import diagnose
from benchlab.boards.parts.fixture import LEADS, Lead
from benchlab.boards.parts.front_end import STRAPS, FrontEndParts, Gain, Terminal
from benchlab.boards.shape import Density, Shape, pole
from benchlab.boards.spec import Spec, When
from benchlab.boards.stimuli import CREST, MAINS
from benchlab.boards.worst_case import (
    at_least,
    at_most,
    corners,
    decibels,
    spanning,
    sweep_specs,
    symmetric,
    tidy,
    toleranced,
)
from benchlab.errors import InputError
from benchlab.files.spelling import suggest
from benchlab.quantities.units import format_quantity
from benchlab.values import FOUR_KT, ROOM_TEMPERATURE, Array, Limit, Setting

if TYPE_CHECKING:
    from benchlab.quantities.judged import Measurement

_SWING = 0.8  # of the output's range; the offset needs the rest
_WIRING = 2.0  # Ω, assumed: the most in the fixture's lead to an input
_BIAS_GAIN = 100  # 100 pA in 5 MΩ is then 50 mV, and twenty times that is still in range
_QUIET_GAIN = 200  # below this, the board's noise is under a scope's own
_ELECTRODES = ("1k", "ecg", "impedance")  # the fixture's names for 1, 51 and 620 kΩ
_NOTABLE_LOSS_DB = 1.0  # of a CMRR limit to the fixture's stray, from which its source says so
_CMRR_FREQUENCIES = (1.0, 10.0, 100.0, 300.0, 3000.0)


class FrontEndBoard(Board):
    schema = FrontEndParts
    parts: FrontEndParts
    switch_time = 0.01  # assumed: a relay has stopped bouncing by then
    imbalance = "1k"

    @cached_property
    def gains(self) -> dict[float, Gain]:
        return {tidy(gain.value): gain for gain in sorted(self.parts.gain, key=lambda g: g.value)}

    @cached_property
    def settings(self) -> Sequence[Setting]:
        """Every gain while recording, and every other mode at the lowest gain."""
        others = [Setting(mode=mode, g=min(self.gains)) for mode in list(modes.MODES)[1:]]
        return [*self._recording, *others]

    @cached_property
    def _recording(self) -> list[Setting]:
        return [Setting(mode="recording", g=g) for g in self.gains]

    def _gain(self, setting: Setting) -> Gain:
        if (g := setting.get("g", min(self.gains))) not in self.gains:
            listed = ", ".join(map(str, self.gains))
            raise InputError(f"The board {self.name} has no gain of {g}; it has {listed}.")
        return self.gains[g]

    def lines(self, setting: Setting) -> int:
        """With `lead = "minus"`, the two terminals change places."""
        if (mode := str(setting.get("mode", "recording"))) not in modes.MODES:
            hint = suggest(mode, modes.MODES)
            raise InputError(f"The board {self.name} has no mode {mode!r}; {hint}")
        leads = LEADS[::-1] if setting.get("lead") == "minus" else LEADS
        word = sum(one.lines(lead) for one, lead in zip(modes.MODES[mode], leads, strict=True))
        return word | sum(1 << STRAPS[strap] for strap in set(self._gain(setting).straps))

    def route(self, present: int, wanted: int) -> Sequence[int]:
        return modes.route(present, wanted)

    def shape(self, setting: Setting) -> Shape:
        """The amplifier's, whatever the mode puts before it."""
        parts, g = self.parts, self._gain(setting).value
        white = self.noise_density()  # the resistors' share of it has no 1/f
        return Shape(
            g,
            lowpass=(pole(parts.bandwidth), pole(parts.ina.gain_bandwidth / g)),
            swing=_SWING * parts.output_range,
            rails=(-parts.output_range, parts.output_range),
            noise=Density(white, parts.ina.noise_corner * (parts.ina.noise / white) ** 2),
        )

    def noise_density(self, source: float = 0.0) -> float:
        """At the input, with `source` ohms in one lead."""
        ina, legs = self.parts.ina, np.array([self.parts.r1 + source, self.parts.r1])
        return math.sqrt(ina.noise**2 + sum(FOUR_KT * legs + (ina.current_noise * legs) ** 2))

    def input_capacitance(self, lead: Lead) -> tuple[float, float]:
        """A guard's figure is an estimate, so up to twice as much is taken as good."""
        return 0.0, 2 * self.parts.ina.capacitance

    def diagnose(self, measurements: Sequence[Measurement]) -> list[str]:
        return diagnose(self, measurements)

    def specify(self) -> Iterator[Spec]:
        for setting in self._recording:
            yield from self._signal_specs(setting)
            yield from self._cmrr_specs(setting)
        for setting in self.settings:
            yield Spec("offset", setting, symmetric(self._most_offset(setting), "V", 0.0))
        yield from self._mode_specs()
        yield from self._bias_specs()

    def _signal_specs(self, setting: Setting) -> Iterator[Spec]:
        parts, g, shape = self.parts, setting.g, self.shape(setting)
        gains = toleranced(g, parts.most_error(self.gains[g]))
        yield Spec("gain", setting, spanning(gains, "V/V", g))
        yield Spec("calibration_gain", Setting(g=g), spanning(gains, "V/V", g))
        # Auto-zero cannot see the bias current in R1, nor the relays' own voltages.
        unseen = gains[1] * (parts.ina.ib_max * self._r1[1] + 4 * parts.thermal_emf)
        if g >= _BIAS_GAIN:
            yield Spec("auto_zero_error", Setting(g=g), symmetric(unseen, "V", 0.0))

        low, high = toleranced(parts.bandwidth, parts.bandwidth_tolerance)
        ends = [Shape(g, (), (pole(low), shape.lowpass[1] / 2)), Shape(g, (), (pole(high),))]
        when: When = "always" if g in (min(self.gains), max(self.gains)) else "lab"
        uppers = [end.lowpass_corner for end in ends]
        yield Spec("lowpass_corner", setting, spanning(uppers, "Hz", parts.bandwidth), when)
        ideal = Shape(g, (), (pole(parts.bandwidth),))
        when = "lab" if when == "always" else "on request"
        yield from sweep_specs(
            setting, ideal, ends, parts.margins.flatness, parts.frequencies, when
        )

        # One pole lets through as much noise as a sharp filter π/2 times as wide.
        typical = CREST * g * self.noise_density() * math.sqrt(math.pi / 2 * parts.bandwidth)
        if g >= _QUIET_GAIN:
            limit = at_most(typical * parts.margins.noise, "V", typical)
            yield Spec("noise", setting, limit, "always" if g == max(self.gains) else "lab")

    def _cmrr_specs(self, setting: Setting) -> Iterator[Spec]:
        """Production takes the mains and the top of the band, at each rule's lowest gain."""
        rules = [rule for rule in self.parts.cmrr if rule.from_gain <= setting.g <= rule.to_gain]
        tops = {rule.to_frequency for rule in rules}
        usual = {*MAINS, *tops}
        first = any(rule.from_gain == setting.g for rule in rules)
        for frequency in sorted({*usual, *(self.parts.frequencies or _CMRR_FREQUENCIES)}):
            if leasts := [rule.least for rule in rules if frequency <= rule.to_frequency]:
                when: When = "always" if first and frequency in usual else "lab"
                case = setting | {
                    "frequency": tidy(frequency),
                    "imbalance": True,
                    "drive": "direct",
                }
                limit = self._cmrr_with_stray(max(leasts), frequency)
                for lead in LEADS:
                    yield Spec("cmrr", case | {"lead": lead}, limit, when)
                # With no imbalance the stray does nothing, so the whole figure can be asked for.
                if frequency in tops:
                    balanced = at_least(max(leasts), "dB", None)
                    yield Spec("cmrr", case | {"imbalance": False}, balanced, when)

    def _cmrr_with_stray(self, stated: float, frequency: float) -> Limit:
        """The fixture's own stray capacitance works against the 1 kΩ too."""
        fixture = self.fixture
        ohms = abs(fixture.series[self.imbalance].impedance(frequency))
        leak = math.tau * frequency * fixture.stray * ohms * (1 + fixture.resistor_tolerance)
        least = -decibels(10 ** (-stated / 20) + leak)
        limit = at_least(least, "dB", stated)
        if stated - least < _NOTABLE_LOSS_DB:
            return limit
        stray = format_quantity(fixture.stray, "F")
        reason = f"a fixture with {stray} of stray cannot verify the board's {stated:g} dB"
        return replace(limit, source=f"{limit.source} and fixture: {reason}")

    @property
    def _r1(self) -> tuple[float, float]:
        return toleranced(self.parts.r1, self.parts.resistor_tolerance)

    def _divider(self, wiring: float = 0.0) -> list[Array]:
        """R1 and R2 at every extreme, with the contacts and the wiring in series with each."""
        parts = self.parts
        low, high = toleranced(parts.r2, parts.resistor_tolerance)
        r1 = self._r1[0], self._r1[1] + parts.contact + _WIRING
        return corners(r1, (low, high + 2 * parts.contact + wiring))

    def _most_offset(self, setting: Setting) -> float:
        parts, ina, gain = self.parts, self.parts.ina, self._gain(setting)
        at_input = ina.vos_input + ina.ib_max * self._r1[1] + 2 * parts.thermal_emf
        return gain.value * (1 + parts.most_error(gain)) * at_input + ina.vos_output

    def _mode_specs(self) -> Iterator[Spec]:
        parts, g = self.parts, min(self.gains)
        gains = toleranced(g, parts.most_error(self.gains[g]))
        leak = g * 10 ** (-parts.isolation / 20)
        settings = [Setting(mode=mode, g=g) for mode in modes.MODES]
        for setting in (*settings, Setting(mode="calibration", g=g, lead="minus")):
            for source in (*LEADS, "auxiliary"):
                lines = self.lines(setting)
                nominal = g * modes.share(lines, source, parts.r1, parts.r2)
                wiring = _WIRING if Terminal.of(lines, "plus").sw3 else 0.0
                ends = np.outer(gains, modes.share(lines, source, *self._divider(wiring)))
                limit = spanning(ends, "V/V", nominal, leak)
                yield Spec("transfer", setting | {"input": source}, limit)

        r1, r2 = self._divider()
        yield Spec("attenuation", Setting(), spanning(1 + r1 / r2, "", 1 + parts.r1 / parts.r2))
        tolerance = self.fixture.resistor_tolerance + parts.margins.electrode_check
        for name in (name for name in _ELECTRODES if name in self.fixture.series):
            ohms = self.fixture.series[name].resistance
            for lead in LEADS:
                limit = spanning(toleranced(ohms, tolerance), "Ω", ohms)
                yield Spec("electrode_impedance", Setting(g=g, series=name, lead=lead), limit)

    def _bias_specs(self) -> Iterator[Spec]:
        parts, ina = self.parts, self.parts.ina
        biased = min(self._recording, key=lambda setting: abs(math.log(setting.g / _BIAS_GAIN)))
        for lead in LEADS:
            yield Spec("bias_current", biased | {"lead": lead}, symmetric(ina.ib_max, "A", 0.0))
        for temperature in (t for t in parts.temperatures if t != ROOM_TEMPERATURE):
            warm, bias = {"temperature": tidy(temperature)}, ina.ib_max * ina.growth(temperature)
            for setting in dict.fromkeys([self._recording[0], biased, self._recording[-1]]):
                g, rise = setting.g, abs(temperature - ROOM_TEMPERATURE)
                gain_drift = self.gains[g].most_drift * rise
                most = (g * ina.drift_input + ina.drift_output) * rise
                most += g * abs(bias - ina.ib_max) * self._r1[1]
                most *= 1 + parts.most_error(self.gains[g]) + gain_drift
                most += self._most_offset(setting) * gain_drift
                yield Spec("offset_drift", setting | warm, symmetric(most, "V", 0.0), "lab")
                yield Spec("gain_drift", setting | warm, symmetric(gain_drift, "", 0.0), "lab")
            for lead in LEADS:
                case = biased | warm | {"lead": lead}
                yield Spec("bias_at_temperature", case, symmetric(bias, "A", 0.0), "lab")
