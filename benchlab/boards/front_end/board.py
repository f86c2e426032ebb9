"""The front end's settings, equations and limits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.circuits import front_end
from benchlab.boards.front_end import modes
from benchlab.boards.parts.fixture import LEADS, Lead
from benchlab.boards.parts.front_end import STRAPS, FrontEndParts, Gain
from benchlab.boards.shape import Density, Shape, pole
from benchlab.boards.spec import Spec, When
from benchlab.boards.stimuli import CREST, MAINS
from benchlab.boards.worst_case import (
    Levels,
    at_least,
    at_most,
    decibels,
    spanning,
    sweep_specs,
    symmetric,
    tidy,
    toleranced,
)
from benchlab.circuit.design import Design
from benchlab.circuit.probes import AT_REST
from benchlab.errors import InputError
from benchlab.files.spelling import suggest
from benchlab.quantities.units import format_quantity
from benchlab.values import FOUR_KT, ROOM_TEMPERATURE, Limit, Setting

_SWING = 0.8  # of the output's range; the offset needs the rest
_BIAS_GAIN = 100  # 100 pA in 5 MΩ is then 50 mV, and twenty times that is still in range
_QUIET_GAIN = 200  # below this, the board's noise is under a scope's own
_ELECTRODES = ("1k", "ecg", "impedance")  # the fixture's names for 1, 51 and 620 kΩ
_NOTABLE_LOSS_DB = 1.0  # of a CMRR limit to the fixture's stray, from which its source says so
_CMRR_FREQUENCIES = (1.0, 10.0, 100.0, 300.0, 3000.0)


class FrontEndBoard(CircuitBoard):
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

    def design(self) -> Design:
        return front_end.amplifier(self.parts)

    def specify(self) -> Iterator[Spec]:
        for setting in self._recording:
            yield from self._signal_specs(setting)
            yield from self._cmrr_specs(setting)
        for index, setting in enumerate(self.settings):
            yield Spec("offset", setting, self._offsets.symmetric(index, 0.0))
        yield from self._mode_specs()
        yield from self._bias_specs()

    def _signal_specs(self, setting: Setting) -> Iterator[Spec]:
        parts, g, shape = self.parts, setting.g, self.shape(setting)
        gains = toleranced(g, parts.most_error(self.gains[g]))
        yield Spec("gain", setting, spanning(gains, "V/V", g))
        yield Spec("calibration_gain", Setting(g=g), spanning(gains, "V/V", g))
        # Auto-zero cannot see the bias current in R1, nor the relays' own voltages.
        r1 = parts.r1 * (1 + parts.resistor_tolerance)
        unseen = gains[1] * (parts.ina.ib_max * r1 + 4 * parts.thermal_emf)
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

    @cached_property
    def _offsets(self) -> Levels:
        return Levels(self.network, [self.probe_for(one, lead=AT_REST) for one in self.settings])

    def _mode_specs(self) -> Iterator[Spec]:
        parts, g = self.parts, min(self.gains)
        settings = [Setting(mode=mode, g=g) for mode in modes.MODES]
        settings.append(Setting(mode="calibration", g=g, lead="minus"))
        cases = [one | {"input": source} for one in settings for source in (*LEADS, "auxiliary")]
        found = Levels(self.network, [self.probe_for(case, lead=case.input) for case in cases])
        ends = dict(zip(cases, zip(found.low, found.high, strict=True), strict=True))
        for case in cases:
            nominal = g * modes.share(self.lines(case), case.input, parts.r1, parts.r2)
            limit = spanning(ends[case], "V/V", nominal, g * 10 ** (-parts.isolation / 20))
            yield Spec("transfer", case, limit)

        whole, part = (
            ends[Setting(mode=m, g=g, input="plus")] for m in ("recording", "attenuation")
        )
        ratios = np.divide(whole, part)  # at each end, both have the same error of gain
        yield Spec("attenuation", Setting(), spanning(ratios, "", 1 + parts.r1 / parts.r2))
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
                gain_drift = self.gains[setting.g].most_drift * abs(temperature - ROOM_TEMPERATURE)
                limit = self._offsets.drift(self.settings.index(setting), temperature, 0.0)
                yield Spec("offset_drift", setting | warm, limit, "lab")
                yield Spec("gain_drift", setting | warm, symmetric(gain_drift, "", 0.0), "lab")
            for lead in LEADS:
                case = biased | warm | {"lead": lead}
                yield Spec("bias_at_temperature", case, symmetric(bias, "A", 0.0), "lab")
