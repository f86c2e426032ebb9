"""The EEG amplifier's equations and limits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from benchlab.boards.biopotential import BiopotentialBoard
from benchlab.boards.circuits import eeg
from benchlab.boards.parts.eeg import DEBLOCK_LINE, EegParts
from benchlab.boards.parts.fixture import Lead
from benchlab.boards.shape import Density, Shape, pole
from benchlab.boards.spec import Spec, When
from benchlab.boards.stimuli import DC_INPUT, RANGE_FREQUENCY, RECOVERY_BAND
from benchlab.boards.worst_case import Band, Levels, Range, at_least, at_most, decibels, toleranced
from benchlab.circuit import worst
from benchlab.circuit.design import Design
from benchlab.circuit.probes import AT_REST
from benchlab.errors import InputError
from benchlab.values import FOUR_KT, Limit, Setting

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

    def design(self) -> Design:
        return eeg.amplifier(self.parts)

    @property
    def right_leg_swing(self) -> float:
        return self.parts.integrator_opamp.swing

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
        """The channels are alike, so the first one's limits serve for all."""
        first, any_channel = self.settings[0], Setting()
        typical = self.parts.integrator_opamp.vos_typical
        typical *= 1 if self.parts.integrators == 2 else self.second_gain
        shared = [
            *self._band.specs(self.shape(first), self.flatness, self.parts.frequencies),
            *self._range_specs(),
            Spec("offset", any_channel, self._levels.symmetric(0, typical)),
            Spec("recovery_time", any_channel, self._recovery_limit()),
            Spec("noise", any_channel, self.noise_limit(first)),
        ]
        yield from self.right_leg_specs(first)
        rejection = list(self.cmrr_limits(any_channel))
        for setting in self.settings:
            yield from (_in_channel(spec, setting) for spec in shared)
            for case, limit in rejection:
                # The right leg and the reference's lead serve every channel, so one tests them.
                own = case.matches({"drive": "direct", "lead": "plus", "frequency": 50})
                when: When = "always" if setting == first or own else "lab"
                yield _in_channel(Spec("cmrr", case, limit, when), setting)
        for setting in self.settings[1:]:
            case = setting | {"aggressor": setting.channel - 1, "frequency": _FREQUENCY}
            yield Spec("crosstalk", case, self._crosstalk_limit())

    def ideal_leak(self, case: Setting) -> float:
        """The output follows the reference, so CMRR is the gain."""
        # The reference's lead also feeds every channel that is not being driven.
        inputs = -self.parts.channels if case.get("lead") == "minus" else 1
        admittance: complex = 2j * math.pi * case.frequency * inputs * self.parts.input_capacitance
        return abs(
            1 / (self.first_gain * self.second_gain) - self.lead_impedance(case) * admittance
        )

    def _channel(self, number: object) -> int:
        if not isinstance(number, int) or not 1 <= number <= self.parts.channels:
            raise InputError(f"The board {self.name} has no channel {number}.")
        return number

    def _taus(self, *, deblocked: bool = False) -> tuple[float, ...]:
        parts = self.parts
        both = (parts.r_a, parts.deblock_a, parts.c_a), (parts.r_b, parts.deblock_b, parts.c_b)
        return tuple(c / (1 / r + deblocked / shunt) for r, shunt, c in both[: parts.integrators])

    @cached_property
    def _band(self) -> Band:
        return Band(self.network, self.probe_for(Setting()), self.shape(Setting()))

    @cached_property
    def _levels(self) -> Levels:
        """At the output; and at the divider's top, which stands off to cancel AMP2's offset."""
        output = self.probe_for(Setting(), lead=AT_REST)
        top = replace(output, net="ch1_amp3") if self.parts.integrators == 2 else output
        return Levels(self.network, [output, top])

    def _range_specs(self) -> Iterator[Spec]:
        parts, gain = self.parts, self.first_gain * self.second_gain
        output, integrator = parts.input_opamp.swing, parts.integrator_opamp.swing
        # AMP3 repeats the output, on top of what cancels AMP2's offset; without it, AMP1 has both.
        room = min(
            output, (integrator if parts.integrators == 2 else output) - float(self._levels.high[1])
        )
        highest = max(shape.gain for shape in self._band.shapes)
        yield Spec("ac_range", Setting(), at_least(2 * room / highest, "V", 2 * output / gain))
        common = self.probe_for(Setting(), RANGE_FREQUENCY, "both")
        passed = float(worst.largest(self.network, [common])[0][0])
        yield Spec("common_mode_range", Setting(), at_least(room / passed, "V", output), "lab")
        yield Spec("dc_range", Setting(), Limit(unit="V", nominal=2 * integrator / self.first_gain))
        case = Setting(frequency=_FREQUENCY, amplitude=_DISTORTION_AT)
        yield Spec("distortion", case, Limit(nominal=0.0), "lab")

    def _recovery_limit(self) -> Limit:
        """The saturated output, divided down, slews AMP2 until it has taken up the input."""
        parts, taus = self.parts, self._taus(deblocked=True)
        swing = (parts.integrator_opamp if parts.integrators == 2 else parts.input_opamp).swing
        # What follows dies away with the slowest of the loop's poles: AMP1's lag makes it ring.
        ringing = 2 * max(shape.delay for shape in self._band.shapes)
        stretch = max(self._band.highpasses[1]) / max(self._taus())
        tail = math.log(2 * swing / RECOVERY_BAND) * (taus[-1] * stretch + ringing)
        slew = DC_INPUT * taus[0] * self.first_gain * self.second_gain / swing
        slowest = DC_INPUT * taus[0] * stretch * max(shape.gain for shape in self._band.shapes)
        return at_most(slowest / max(swing - float(self._levels.high[1]), 1e-3) + tail, "s", slew)

    def _crosstalk_limit(self) -> Limit:
        """A channel's currents return through AMP0's output impedance, which all of them share."""
        parts, gain = self.parts, self.first_gain * self.second_gain
        shared = parts.buffer_resistance * _FREQUENCY / parts.input_opamp.gain_bandwidth
        from_output = 1 / (parts.r5 + parts.r6) + (parts.integrators - 1) / parts.r_b
        nominal = decibels(shared * (1 / parts.r3 + gain * from_output))
        return Limit(None, parts.max_crosstalk, "dB", nominal=nominal, source="from the board file")


def _in_channel(spec: Spec, setting: Setting) -> Spec:
    limit = replace(spec.limit, source=spec.limit.source.replace("channel 1's ", ""))
    return replace(spec, conditions=setting | spec.conditions, limit=limit)
