"""The EEG amplifier's equations and limits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from benchlab.boards.biopotential import BiopotentialBoard
from benchlab.boards.eeg.diagnosis import diagnose
from benchlab.boards.parts.eeg import DEBLOCK_LINE, EegParts
from benchlab.boards.parts.fixture import Lead
from benchlab.boards.shape import Density, Shape, pole
from benchlab.boards.spec import Spec, When
from benchlab.boards.stimuli import DC_INPUT, RANGE_FREQUENCY, RECOVERY_BAND
from benchlab.boards.worst_case import (
    Range,
    absorbed,
    at_least,
    at_most,
    corners,
    decibels,
    spanning,
    sweep_specs,
    symmetric,
    toleranced,
)
from benchlab.errors import InputError
from benchlab.values import FOUR_KT, Limit, Setting

if TYPE_CHECKING:
    from benchlab.quantities.judged import Measurement

_USABLE = 0.75  # of the output's swing
_FREQUENCY = 10  # Hz, for distortion and crosstalk
_DISTORTION_AT = 100e-6  # V peak to peak


class EegBoard(BiopotentialBoard):
    """A setting is a `channel`, from 1. The + lead goes to it, or to the `aggressor` if named."""

    schema = EegParts
    parts: EegParts
    imbalance = "eeg"

    @cached_property
    def settings(self) -> Sequence[Setting]:
        return [Setting(channel=number) for number in range(1, self.parts.channels + 1)]

    def lines(self, setting: Setting) -> int:
        driven = self._channel(setting.get("aggressor", self.probe(setting)))
        return driven - 1 | (DEBLOCK_LINE if setting.get("deblock") else 0)

    def deblock(self, setting: Setting) -> Setting:
        return setting | {"deblock": True}

    def probe(self, setting: Setting, *, dc: bool = False) -> int:
        return self._channel(setting.get("channel", 1))

    def input_capacitance(self, lead: Lead) -> Range:
        """The − lead has the reference's input, and every channel but the one that is driven."""
        inputs = self.parts.channels if lead == "minus" else 1
        return toleranced(inputs * self.parts.input_capacitance, self.parts.margins.capacitance)

    def diagnose(self, measurements: Sequence[Measurement]) -> list[str]:
        return diagnose(measurements)

    @property
    def first_gain(self) -> float:
        return self.parts.r4 / self.parts.r3 + 1

    @property
    def second_gain(self) -> float:
        return self.parts.r6 / self.parts.r5 + 1

    def shape(self, setting: Setting) -> Shape:
        parts, gain = self.parts, self.first_gain * self.second_gain
        amplifier, integrator = parts.input_opamp, parts.integrator_opamp
        noise = (
            Density(math.sqrt(2) * amplifier.noise, amplifier.noise_corner)
            + Density(integrator.noise / self.first_gain, integrator.noise_corner)
            + Density(math.sqrt(FOUR_KT * parts.r4 / self.first_gain))
        )
        return Shape(
            gain,
            self._taus(deblocked=setting.get("deblock", False)),
            (pole(amplifier.gain_bandwidth / gain),),
            _USABLE * amplifier.swing,
            (-amplifier.swing, amplifier.swing),
            noise,
            # AMP2's noise is part of its V_OS, which its own integrator cannot remove.
            Density(integrator.noise * self.second_gain, integrator.noise_corner),
            absorption=parts.c_absorption,
        )

    def specify(self) -> Iterator[Spec]:
        first = self.settings[0]
        shared = [*self._response_specs(), *self._range_specs()]
        shared += [
            Spec("offset", Setting(), self._offset_limit()),
            Spec("recovery_time", Setting(), self._recovery_limit()),
            Spec("noise", Setting(), self.noise_limit(first)),
        ]
        for setting in self.settings:
            yield from (replace(spec, conditions=setting | spec.conditions) for spec in shared)
            for case in self.cmrr_cases(setting):
                # The right leg and the reference's lead serve every channel, so one tests them.
                own = case.matches({"drive": "direct", "lead": "plus", "frequency": 50})
                when: When = "always" if setting == first or own else "lab"
                yield Spec("cmrr", case, self.cmrr_limit(case), when)
        for setting in self.settings[1:]:
            case = setting | {"aggressor": setting.channel - 1, "frequency": _FREQUENCY}
            yield Spec("crosstalk", case, self._crosstalk_limit())

    def leak(self, case: Setting) -> tuple[float, float]:
        """Ideally the output follows the reference, so CMRR is the gain. The op-amps' lag adds."""
        parts, s = self.parts, 2j * math.pi * case.frequency
        # The reference's lead also feeds every channel that is not being driven.
        inputs = parts.channels if case.get("lead") == "minus" else 1
        sign = -1 if case.get("lead") == "minus" else 1
        capacitance = inputs * parts.input_capacitance
        impedance, largest = self.lead_impedance(case)
        ideal = 1 / (self.first_gain * self.second_gain) - sign * impedance * s * capacitance
        stray = capacitance * (1 + parts.margins.capacitance) + self.fixture.stray
        return abs(ideal), self._own_leak(case.frequency) + abs(largest * s * stray)

    def _channel(self, number: object) -> int:
        if not isinstance(number, int) or not 1 <= number <= self.parts.channels:
            raise InputError(f"The board {self.name} has no channel {number}.")
        return number

    def _taus(self, *, deblocked: bool = False) -> tuple[float, ...]:
        parts = self.parts
        both = (parts.r_a, parts.deblock_a, parts.c_a), (parts.r_b, parts.deblock_b, parts.c_b)
        return tuple(c / (1 / r + deblocked / shunt) for r, shunt, c in both[: parts.integrators])

    def _ratio(self, top: float, bottom: float) -> Range:
        tops, bottoms = self.resistor(top), self.resistor(bottom)
        return tops[0] / bottoms[1] + 1, tops[1] / bottoms[0] + 1

    @cached_property
    def _firsts(self) -> Range:
        return self._ratio(self.parts.r4, self.parts.r3)

    @cached_property
    def _seconds(self) -> Range:
        return self._ratio(self.parts.r6, self.parts.r5)

    @cached_property
    def _stretches(self) -> Range:
        """What tolerance can multiply a time constant by."""
        (r_low, r_high), (c_low, c_high) = self.resistor(1.0), self.capacitor(1.0)
        return r_low * c_low, r_high * c_high * absorbed(self.parts.c_absorption, max(self._taus()))

    @cached_property
    def _held(self) -> float:
        """The most that the divider's top must stand off the reference to cancel AMP2's offset."""
        parts, opamp = self.parts, self.parts.integrator_opamp
        return (opamp.vos_max + opamp.ib_max * self.resistor(parts.r_a)[1]) * self._seconds[1]

    @cached_property
    def _extremes(self) -> list[Shape]:
        """AMP1's finite gain and its lag are inside the loop, so they move every figure."""
        opamp, margins = self.parts.input_opamp, self.parts.margins
        ends = corners(
            (self._firsts[0] * self._seconds[0], self._firsts[1] * self._seconds[1]),
            self._stretches,
            toleranced(opamp.gain_bandwidth, margins.gain_bandwidth),
            (opamp.open_loop_gain / margins.open_loop_gain, math.inf),
        )
        shapes = []
        for gain, stretch, bandwidth, open_loop in zip(*ends, strict=True):
            taus, upper = stretch * np.array(self._taus()), bandwidth / gain
            loss = 1 + gain / open_loop - (1 / taus).sum() / (2 * math.pi * upper)
            shapes.append(Shape(gain / loss, tuple(taus * loss), (pole(upper * loss),)))
        return shapes

    def _response_specs(self) -> Iterator[Spec]:
        parts, ideal, any_channel = self.parts, self.shape(Setting()), Setting()
        for name, unit in (("gain", "V/V"), ("highpass_corner", "Hz"), ("lowpass_corner", "Hz")):
            values = [getattr(shape, name) for shape in self._extremes]
            yield Spec(name, any_channel, spanning(values, unit, getattr(ideal, name)))
        flatness = parts.margins.flatness
        yield from sweep_specs(any_channel, ideal, self._extremes, flatness, parts.frequencies)

    def _offset_limit(self) -> Limit:
        parts, opamp = self.parts, self.parts.integrator_opamp
        most, typical = self._held, opamp.vos_typical * self.second_gain
        if parts.integrators == 2:
            most = opamp.vos_max + opamp.ib_max * self.resistor(parts.r_b)[1]
            typical = opamp.vos_typical
        return symmetric(most + parts.input_opamp.vos_max, "V", typical)

    def _range_specs(self) -> Iterator[Spec]:
        parts, gain = self.parts, self.first_gain * self.second_gain
        output, integrator = parts.input_opamp.swing, parts.integrator_opamp.swing
        # AMP3 repeats the output, on top of what cancels AMP2's offset; without it, AMP1 has both.
        room = min(output, (integrator if parts.integrators == 2 else output) - self._held)
        highest = max(shape.gain for shape in self._extremes)
        yield Spec("ac_range", Setting(), at_least(2 * room / highest, "V", 2 * output / gain))
        passed = highest * self._own_leak(RANGE_FREQUENCY)
        yield Spec("common_mode_range", Setting(), at_least(room / passed, "V", output), "lab")
        yield Spec("dc_range", Setting(), Limit(unit="V", nominal=2 * integrator / self.first_gain))
        case = Setting(frequency=_FREQUENCY, amplitude=_DISTORTION_AT)
        yield Spec("distortion", case, Limit(nominal=0.0), "lab")

    def _own_leak(self, frequency: float) -> float:
        parts, margins, first = self.parts, self.parts.margins, self._firsts[0]
        amplifier, integrator = parts.input_opamp, parts.integrator_opamp
        loaded = 1 + parts.buffer_resistance / parts.right_leg.input
        in_phase = (
            1 / (first * self._seconds[0])
            + 2 * amplifier.common_mode_error
            + integrator.common_mode_error / first
            + margins.open_loop_gain / amplifier.open_loop_gain
        )
        lag = loaded / amplifier.gain_bandwidth + 1 / (integrator.gain_bandwidth * first)
        return math.hypot(in_phase, frequency * lag / (1 - margins.gain_bandwidth))

    def _recovery_limit(self) -> Limit:
        """The saturated output, divided down, slews AMP2 until it has taken up the input."""
        parts, taus = self.parts, self._taus(deblocked=True)
        swing = (parts.integrator_opamp if parts.integrators == 2 else parts.input_opamp).swing
        # What follows dies away with the slowest of the loop's poles: AMP1's lag makes it ring.
        ringing = 2 * max(shape.delay for shape in self._extremes)
        tail = math.log(2 * swing / RECOVERY_BAND) * (taus[-1] * self._stretches[1] + ringing)
        slew = DC_INPUT * taus[0] * self.first_gain * self.second_gain / swing
        worst = DC_INPUT * taus[0] * self._stretches[1] * self._firsts[1] * self._seconds[1]
        return at_most(worst / max(swing - self._held, 1e-3) + tail, "s", slew)

    def _crosstalk_limit(self) -> Limit:
        """A channel's currents return through AMP0's output impedance, which all of them share."""
        parts, gain = self.parts, self.first_gain * self.second_gain
        shared = parts.buffer_resistance * _FREQUENCY / parts.input_opamp.gain_bandwidth
        from_output = 1 / (parts.r5 + parts.r6) + (parts.integrators - 1) / parts.r_b
        nominal = decibels(shared * (1 / parts.r3 + gain * from_output))
        return Limit(None, parts.max_crosstalk, "dB", nominal=nominal, source="from the board file")
