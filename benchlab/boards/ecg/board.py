"""The ECG amplifier's equations and limits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from benchlab.boards.biopotential import BiopotentialBoard
from benchlab.boards.ecg.diagnosis import diagnose
from benchlab.boards.parts.ecg import EcgParts
from benchlab.boards.shape import Density, Shape, pole
from benchlab.boards.spec import Spec
from benchlab.boards.stimuli import PULSE_HEIGHT, PULSE_WIDTH
from benchlab.boards.worst_case import (
    absorbed,
    at_least,
    corners,
    spanning,
    sweep_specs,
    symmetric,
    toleranced,
)
from benchlab.values import FOUR_KT, Array, Limit, Setting

if TYPE_CHECKING:
    from benchlab.quantities.judged import Measurement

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

    def diagnose(self, measurements: Sequence[Measurement]) -> list[str]:
        return diagnose(measurements)

    def specify(self) -> Iterator[Spec]:
        yield from self._response_specs()
        yield Spec("offset", _ONLY, self._offset_limit(), "lab")
        for case in self.cmrr_cases(_ONLY):
            yield Spec("cmrr", case, self.cmrr_limit(case))
        yield from self._pulse_specs()
        yield Spec("noise", _ONLY, self.noise_limit(_ONLY))
        yield Spec("input_impedance", Setting(frequency=10), self._impedance_limit(10))
        # The coupling capacitors take a minute over each change of offset.
        none = Limit(nominal=0.0)
        yield Spec("gain_shift", Setting(electrode_offset=_ELECTRODE_OFFSET), none)
        yield Spec("gain_shift", Setting(electrode_offset=-_ELECTRODE_OFFSET), none, "lab")

    def leak(self, case: Setting) -> tuple[float, float]:
        parts, opamp, margins = self.parts, self.parts.opamp, self.parts.margins
        s = complex(0, 2 * math.pi * case.frequency)
        least, most = toleranced(parts.input_capacitance, margins.capacitance)
        r2, c = self.resistor(parts.r2), self.capacitor(parts.c)

        def to_ground(ohms: float, stray: float) -> complex:
            return s * stray + (0 if self.floating else 1 / ohms)

        impedance, largest = self.lead_impedance(case)
        loaded = s * parts.input_capacitance + 1 / self._impedance(s, parts.r1, parts.r2, parts.c)
        ideal = impedance * to_ground(parts.r2, parts.input_capacitance) / (1 + impedance * loaded)
        slow, fast = toleranced(opamp.gain_bandwidth, margins.gain_bandwidth)
        worst = (
            largest * to_ground(r2[0], most + self.fixture.stray),
            # Each coupling capacitor is an imbalance too, by as much as the two differ.
            to_ground(r2[0], most) / (s * c[0]) - to_ground(r2[1], least) / (s * c[1]),
            2 * opamp.common_mode_error + margins.open_loop_gain / opamp.open_loop_gain,
            case.frequency * (1 / slow - 1 / fast),
            2 * parts.resistor_tolerance / self._gains.min(),  # of the difference amplifier
        )
        return abs(ideal), float(sum(map(abs, worst)))

    @cached_property
    def _gains(self) -> Array:
        parts = self.parts
        r3, r4, top, bottom, open_loop = corners(
            *map(self.resistor, (parts.r3, parts.r4, parts.r_difference, parts.r_difference)),
            (parts.opamp.open_loop_gain / parts.margins.open_loop_gain, math.inf),
        )
        return np.asarray(top / bottom / (1 / (1 + 2 * r4 / r3) + 1 / open_loop))

    @cached_property
    def _taus(self) -> list[tuple[float, float]]:
        """The network's and the integrator's time constants: both shortest, then both longest."""
        parts = self.parts
        side = self.resistor(parts.r1), self.resistor(parts.r2), self.capacitor(parts.c)
        above, below = coupling(*corners(*side, *side))
        network = below[0] / (below[1] - above[1])  # the one pole that droops as the network does
        r, c, top, bottom = corners(
            self.resistor(parts.r_integrator),
            self.capacitor(parts.c_integrator),
            *[self.resistor(parts.r_difference)] * 2,
        )
        integrator = r * c * top / bottom
        first, second = (
            taus.max() * absorbed(parts.c_absorption, taus.max()) for taus in (network, integrator)
        )
        return [(network.min(), integrator.min()), (first, second)]

    def _response_specs(self) -> Iterator[Spec]:
        parts, ideal = self.parts, self.ideal
        yield Spec("gain", _ONLY, spanning(self._gains, "V/V", ideal.gain))
        lowers = [Shape(1.0, taus).highpass_corner for taus in self._taus]
        yield Spec("highpass_corner", _ONLY, spanning(lowers, "Hz", ideal.highpass_corner))

        slowest = parts.opamp.gain_bandwidth * (1 - parts.margins.gain_bandwidth)
        lags = [(), (pole(slowest / self._gains.max()),)]
        filters = [
            (*map(complex, np.roots([r * r * feedback * shunt, 2 * r * shunt, 1])), *lag)
            for r in self.resistor(parts.r_filter)
            for feedback in self.capacitor(parts.c_filter)
            for shunt in self.capacitor(parts.c_filter)
            for lag in lags
        ]
        uppers = [Shape(1.0, (), poles).lowpass_corner for poles in filters]
        yield Spec("lowpass_corner", _ONLY, spanning(uppers, "Hz", ideal.lowpass_corner))
        shapes = [Shape(1.0, taus, poles) for taus in self._taus for poles in filters]
        yield from sweep_specs(_ONLY, ideal, shapes, parts.margins.flatness, parts.frequencies)

    def _pulse_specs(self) -> Iterator[Spec]:
        ideal = self.ideal
        # The low-pass poles put off the deepest point, by when a little has recovered.
        depths = [
            undershoot(taus, PULSE_HEIGHT, PULSE_WIDTH, after)
            for taus in self._taus
            for after in (0.0, 8 * ideal.delay)
        ]
        nominal = undershoot(ideal.highpass, PULSE_HEIGHT, PULSE_WIDTH)
        yield Spec("undershoot", _ONLY, spanning(depths, "V", nominal))
        yield Spec("overshoot", _ONLY, Limit(nominal=0.0))
        height, width = _IMPULSE.pulse_height, _IMPULSE.pulse_width
        first, later = (undershoot(ideal.highpass, height, width, t) for t in (0.0, 1e-3))
        yield Spec("recovery_slope", _IMPULSE, Limit(unit="V/s", nominal=(first - later) / 1e-3))

    def _offset_limit(self) -> Limit:
        """The integrator's own offset, and the filter's after it."""
        parts, opamp = self.parts, self.parts.opamp
        ohms = self.resistor(parts.r_integrator + 2 * parts.r_filter)[1]
        return symmetric(2 * opamp.vos_max + ohms * opamp.ib_max, "V", 0.0)

    def _impedance(self, s: complex, r1: Any, r2: Any, c: Any, stray: Any = 0.0) -> Any:
        """Into the + input, with the − input grounded."""
        through = r2 + 1 / (s * c)
        return 1 / (s * stray + ((1 / r1 + 1 / through) / 2 if self.floating else 1 / through))

    def _impedance_limit(self, frequency: float) -> Limit:
        parts, s = self.parts, 2j * math.pi * frequency
        stray = parts.input_capacitance * (1 + parts.margins.capacitance) + self.fixture.stray
        ranges = self.resistor(parts.r1), self.resistor(parts.r2), self.capacitor(parts.c)
        least = abs(self._impedance(s, *corners(*ranges, (0.0, stray)))).min()
        nominal = abs(self._impedance(s, parts.r1, parts.r2, parts.c))
        return at_least(least * (1 - parts.impedance_margin), "Ω", float(nominal))


def coupling(
    r1: Any, r2: Any, c: Any, r1_other: Any, r2_other: Any, c_other: Any
) -> tuple[list[Any], list[Any]]:
    """The floating network with unmatched parts: G(s) as two polynomials, highest power first."""
    tau, tau_other = r2 * c, r2_other * c_other
    p, q = r1 * (r1_other * c_other + tau_other), r1_other * (r1 * c + tau)
    a, b = p * tau + q * tau_other, r1 * tau + r1_other * tau_other
    return [a, b, 0], [a, b + p + q, r1 + r1_other]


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
