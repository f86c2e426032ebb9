"""What the ECG and EEG amplifiers share: limits on noise, and on CMRR with a driven right leg."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.parts.biopotential import BiopotentialParts
from benchlab.boards.parts.fixture import LEADS, Lead
from benchlab.boards.stimuli import MAINS
from benchlab.boards.worst_case import Range, at_least, at_most, decibels, named, toleranced
from benchlab.circuit import worst
from benchlab.circuit.probes import Probes
from benchlab.values import Limit, Setting


class BiopotentialBoard(CircuitBoard):
    parts: BiopotentialParts

    @abstractmethod
    def ideal_leak(self, case: Setting) -> float:
        """The signal made by a volt of common mode on the leads, by the paper's equation."""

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

    def _left_by_right_leg(self, frequency: float) -> float:
        """The loop makes the third electrode a low impedance, which loads the network's source."""
        fixture = self.fixture
        electrode = fixture.series[fixture.third_electrode_series].impedance(frequency)
        held = (electrode + self.parts.right_leg.protection) / (1 + self.right_leg_gain(frequency))
        source = 1 / (2j * math.pi * frequency * (fixture.network.series + fixture.network.shunt))
        return abs(held / (held + source))
