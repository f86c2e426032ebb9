"""What the ECG and EEG amplifiers share: limits on noise, and on CMRR with a driven right leg."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.parts.biopotential import BiopotentialParts
from benchlab.boards.parts.fixture import LEADS, Lead
from benchlab.boards.spec import Spec
from benchlab.boards.stimuli import MAINS
from benchlab.boards.worst_case import (
    Range,
    at_least,
    at_most,
    decibels,
    named,
    set_by,
    spanning,
    tidy,
    toleranced,
)
from benchlab.circuit import worst
from benchlab.circuit.probes import Probes
from benchlab.values import Limit, Setting

# Times the right leg's corner: below it the feedback resistor shows, and above it the capacitor.
_LEG_TONES = (1 / 3, 5.0)
_OFF_THE_MAINS_HZ, _BETWEEN_HARMONICS_HZ = 10.0, 80.0  # a tone this near the mains goes there
_LEG_SWING = 0.6  # of its op-amp's, that the right leg needs to cancel the whole test signal
_LEG_MARGIN_DB = 1.2  # twice U, since a scope's finest scales cannot be calibrated
_LEAST_LEG_V = 0.5e-3  # peak: a scope measures no less


class BiopotentialBoard(CircuitBoard):
    parts: BiopotentialParts

    @abstractmethod
    def ideal_leak(self, case: Setting) -> float:
        """The signal made by a volt of common mode on the leads, by the paper's equation."""

    @property
    @abstractmethod
    def right_leg_swing(self) -> float: ...

    def input_capacitance(self, lead: Lead) -> Range:
        return toleranced(self.parts.input_capacitance, self.parts.margins.capacitance)

    def lead_impedance(self, case: Setting) -> complex:
        return complex(
            self.fixture.series[self.imbalance].impedance(case.frequency) * case.imbalance
        )

    def right_leg_gain(self, frequency: float) -> complex:
        leg = self.parts.right_leg
        return 1 / (leg.input * (1 / leg.feedback + 2j * math.pi * frequency * leg.capacitor))

    def cmrr_limits(self, setting: Setting) -> Iterator[tuple[Setting, Limit]]:
        """Through the network only a nominal is given: the worst case is past any bench's floor."""
        ways = [Setting(imbalance=False), *(Setting(imbalance=True, lead=lead) for lead in LEADS)]
        cases = [setting | {"frequency": int(hertz)} | way for hertz in MAINS for way in ways]
        direct = [case | {"drive": "direct"} for case in cases]
        yield from zip(direct, self._direct_limits(direct), strict=True)
        for case in cases:
            ideal = self.ideal_leak(case) * self._left_by_right_leg(case.frequency)
            nominal = -decibels(ideal) if ideal else None
            yield case | {"drive": "network"}, Limit(unit="dB", nominal=nominal)

    def right_leg_drive(self, frequency: float) -> float:
        """A peak of common mode on the `body` that the right leg can cancel without clipping."""
        probe = self.right_leg_probe(frequency)
        current = self.right_leg_swing / abs(probe.series[0][1] + self.parts.right_leg.protection)
        return float(min(_LEG_SWING * current * abs(probe.source), self.parts.max_common_mode / 2))

    def left_on_the_body(self, frequency: float) -> float:
        probe = self.right_leg_probe(frequency)
        return abs(self._held(frequency) / (self._held(frequency) + probe.source))

    def right_leg_specs(self, setting: Setting) -> Iterator[Spec]:
        network, leg = self.network, self.parts.right_leg
        for times in _LEG_TONES if self.body else ():
            frequency = float(f"{times / (math.tau * leg.feedback * leg.capacitor):.1g}")
            frequency = (
                _BETWEEN_HARMONICS_HZ
                if any(abs(frequency - f) <= _OFF_THE_MAINS_HZ for f in MAINS)
                else frequency
            )
            left = self.left_on_the_body(frequency)
            if left * self.right_leg_drive(frequency) < _LEAST_LEG_V:
                continue
            probes = Probes(network, [self.right_leg_probe(frequency)])
            found = probes.solve(network.nominal)
            slopes = (found.slopes / found.values[:, None]).real
            units = worst.corner_units(network, slopes, network.low < network.high)
            ends = -20 * np.log10(abs(probes.of_units(units)))
            limit = spanning(ends, "dB", -decibels(left), _LEG_MARGIN_DB)
            limit = replace(limit, source=set_by(network, slopes[0]))
            yield Spec("right_leg_rejection", setting | {"frequency": tidy(frequency)}, limit)

    def noise_limit(self, setting: Setting) -> Limit:
        typical = self.shape(setting).peak_to_peak
        return at_most(typical * self.parts.margins.noise, "V", typical)

    def _direct_limits(self, cases: Sequence[Setting]) -> Iterator[Limit]:
        network, fixture = self.network, self.fixture
        largest = 1 + max(fixture.resistor_tolerance, fixture.capacitor_tolerance)
        common = [self.probe_for(case, case.frequency, "both") for case in cases]
        common = [replace(p, series=tuple((at, z * largest) for at, z in p.series)) for p in common]
        leaks, effects, units = worst.largest(network, common)
        plain = [replace(probe, lead="plus", series=()) for probe in common]
        gains = abs(Probes(network, plain).solve(units, slopes=False).values)
        for case, leak, row in zip(cases, leaks / gains, effects, strict=True):
            ideal = self.ideal_leak(case)
            limit = at_least(-decibels(leak), "dB", -decibels(ideal) if ideal else None)
            yield replace(limit, source=named(network, row))

    def _held(self, frequency: float) -> complex:
        """The loop makes the third electrode this low an impedance."""
        electrode = self.fixture.series[self.fixture.third_electrode_series].impedance(frequency)
        return (electrode + self.parts.right_leg.protection) / (1 + self.right_leg_gain(frequency))

    def _left_by_right_leg(self, frequency: float) -> float:
        network, held = self.fixture.network, self._held(frequency)
        source = 1 / (2j * math.pi * frequency * (network.series + network.shunt))
        return abs(held / (held + source))
