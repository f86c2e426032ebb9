"""The ECG amplifier's equations and limits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from benchlab.boards.biopotential import BiopotentialBoard
from benchlab.boards.circuits import ecg
from benchlab.boards.parts.ecg import EcgParts
from benchlab.boards.shape import Density, Shape, pole
from benchlab.boards.spec import Spec
from benchlab.boards.stimuli import PULSE_HEIGHT, PULSE_WIDTH
from benchlab.boards.worst_case import Band, Levels, at_least, spanning
from benchlab.circuit import worst
from benchlab.circuit.design import Design
from benchlab.circuit.probes import AT_REST
from benchlab.values import FOUR_KT, Limit, Setting

_ONLY = Setting()
_IMPULSE = Setting(pulse_height=3e-3, pulse_width=0.1)  # the diagnostic standards' pulse
_ELECTRODE_OFFSET = 0.3  # V
# With the first stage saturated, the integrator can hold the output a little short of its rail.
_SATURATED, _USABLE = 0.9, 0.7  # of the op-amp's swing


class EcgBoard(BiopotentialBoard):
    schema = EcgParts
    parts: EcgParts

    @property
    def floating(self) -> bool:
        return self.parts.network == "floating"

    @property
    def right_leg_swing(self) -> float:
        return self.parts.opamp.swing

    @cached_property
    def ideal(self) -> Shape:
        """The paper's T(s)."""
        parts = self.parts
        taus = parts.r2 * parts.c, parts.r_integrator * parts.c_integrator
        lag = complex(-1 / (parts.r_filter * parts.c_filter))
        return Shape(1 + 2 * parts.r4 / parts.r3, taus, (lag, lag))

    def shape(self, setting: Setting) -> Shape:
        opamp, ideal = self.parts.opamp, self.ideal
        return replace(
            ideal,
            lowpass=(*ideal.lowpass, pole(opamp.gain_bandwidth / ideal.gain)),
            swing=_USABLE * opamp.swing,
            rails=(-_SATURATED * opamp.swing, _SATURATED * opamp.swing),
            noise=Density(math.sqrt(2) * opamp.noise, opamp.noise_corner),
            # The op-amps come after the coupling network, and its R2s fill in below its corner.
            wander=Density(ideal.gain * math.sqrt(2) * opamp.noise, opamp.noise_corner)
            + Density(ideal.gain * math.sqrt(2 * FOUR_KT * self.parts.r2)),
            absorption=self.parts.c_absorption,
        )

    def design(self) -> Design:
        return ecg.amplifier(self.parts)

    def specify(self) -> Iterator[Spec]:
        band = Band(self.network, self.probe_for(_ONLY), self.shape(_ONLY))
        yield from band.specs(self.ideal, self.flatness, self.parts.frequencies)
        offset = Levels(self.network, [self.probe_for(_ONLY, lead=AT_REST)])
        yield Spec("offset", _ONLY, offset.symmetric(0, 0.0), "lab")
        yield from self.right_leg_specs(_ONLY)
        yield from (Spec("cmrr", case, limit) for case, limit in self.cmrr_limits(_ONLY))
        yield from self._pulse_specs(band)
        yield Spec("noise", _ONLY, self.noise_limit(_ONLY))
        yield Spec("input_impedance", Setting(frequency=10), self._impedance_limit(10))
        # The coupling capacitors take a minute over each change of offset.
        none = Limit(nominal=0.0)
        yield Spec("gain_shift", Setting(electrode_offset=_ELECTRODE_OFFSET), none)
        yield Spec("gain_shift", Setting(electrode_offset=-_ELECTRODE_OFFSET), none, "lab")

    def ideal_leak(self, case: Setting) -> float:
        """The lead's impedance and the input's own, to ground, form a divider."""
        parts, s, impedance = self.parts, 2j * math.pi * case.frequency, self.lead_impedance(case)
        stray: complex = s * parts.input_capacitance
        to_ground = stray + (0 if self.floating else 1 / parts.r2)
        return abs(impedance * to_ground / (1 + impedance * (stray + 1 / self._impedance(s))))

    def _pulse_specs(self, band: Band) -> Iterator[Spec]:
        ideal = self.ideal
        # The low-pass poles put off the deepest point, by when a little has recovered.
        depths = [
            undershoot(taus, PULSE_HEIGHT, PULSE_WIDTH, after)
            for taus in band.highpasses
            for after in (0.0, 8 * ideal.delay)
        ]
        nominal = undershoot(ideal.highpass, PULSE_HEIGHT, PULSE_WIDTH)
        yield Spec("undershoot", _ONLY, spanning(depths, "V", nominal))
        yield Spec("overshoot", _ONLY, Limit(nominal=0.0))
        height, width = _IMPULSE.pulse_height, _IMPULSE.pulse_width
        first, later = (undershoot(ideal.highpass, height, width, t) for t in (0.0, 1e-3))
        yield Spec("recovery_slope", _IMPULSE, Limit(unit="V/s", nominal=(first - later) / 1e-3))

    def _impedance(self, s: complex) -> complex:
        """Into the + input, with the − input grounded."""
        through = self.parts.r2 + 1 / (s * self.parts.c)
        return 2 / (1 / self.parts.r1 + 1 / through) if self.floating else through

    def _impedance_limit(self, frequency: float) -> Limit:
        current = replace(self.probe_for(_ONLY, frequency), net=("lead", "plus"))
        least = 1 / float(worst.largest(self.network, [current])[0][0])
        nominal = abs(self._impedance(2j * math.pi * frequency))
        return at_least(least * (1 - self.parts.impedance_margin), "Ω", nominal)


def undershoot(taus: Sequence[float], height: float, width: float, after: float = 0.0) -> float:
    """How far two high-pass poles leave the output below its baseline, `after` a pulse ends."""
    first, second = taus
    if math.isclose(first, second, rel_tol=1e-6):
        second = first * (1 + 1e-6)

    def step(time: float) -> float:
        return (first * math.exp(-time / second) - second * math.exp(-time / first)) / (
            first - second
        )

    return height * (step(after) - step(after + width))
