"""What the ECG and EEG amplifiers share: limits on noise, and on CMRR with a driven right leg."""

import math
from abc import abstractmethod
from collections.abc import Iterator

from benchlab.boards.board import Board
from benchlab.boards.parts.biopotential import BiopotentialParts
from benchlab.boards.parts.fixture import LEADS, Lead
from benchlab.boards.stimuli import MAINS
from benchlab.boards.worst_case import Range, at_least, at_most, decibels, toleranced
from benchlab.values import Limit, Setting


class BiopotentialBoard(Board):
    parts: BiopotentialParts

    @abstractmethod
    def leak(self, case: Setting) -> tuple[float, float]:
        """The signal made by a volt of common mode on the leads: ideally, and at worst."""

    def resistor(self, ohms: float) -> Range:
        return toleranced(ohms, self.parts.resistor_tolerance)

    def capacitor(self, farads: float) -> Range:
        return toleranced(farads, self.parts.capacitor_tolerance)

    def input_capacitance(self, lead: Lead) -> Range:
        return toleranced(self.parts.input_capacitance, self.parts.margins.capacitance)

    def lead_impedance(self, case: Setting) -> tuple[complex, complex]:
        """The imbalance of `case`: nominal, and at its largest."""
        fixture = self.fixture
        nominal = fixture.series[self.imbalance].impedance(case.frequency) * case.imbalance
        return nominal, nominal * (1 + max(fixture.resistor_tolerance, fixture.capacitor_tolerance))

    def right_leg_gain(self, frequency: float) -> complex:
        leg = self.parts.right_leg
        return 1 / (leg.input * (1 / leg.feedback + 2j * math.pi * frequency * leg.capacitor))

    def cmrr_cases(self, setting: Setting) -> Iterator[Setting]:
        for drive in ("direct", "network"):
            for frequency in MAINS:
                case = setting | {"frequency": int(frequency), "imbalance": False, "drive": drive}
                yield case
                yield from (case | {"imbalance": True, "lead": lead} for lead in LEADS)

    def cmrr_limit(self, case: Setting) -> Limit:
        """Through the network only a nominal is given: the worst case is past any bench's floor."""
        ideal, worst = self.leak(case)
        if case.drive == "direct":
            return at_least(-decibels(worst), "dB", -decibels(ideal) if ideal else None)
        ideal *= self._left_by_right_leg(case.frequency)
        return Limit(unit="dB", nominal=-decibels(ideal) if ideal else None)

    def noise_limit(self, setting: Setting) -> Limit:
        typical = self.shape(setting).peak_to_peak
        return at_most(typical * self.parts.margins.noise, "V", typical)

    def _left_by_right_leg(self, frequency: float) -> float:
        """The loop makes the third electrode a low impedance, which loads the network's source."""
        fixture = self.fixture
        electrode = fixture.series[fixture.third_electrode_series].impedance(frequency)
        held = (electrode + self.parts.right_leg.protection) / (1 + self.right_leg_gain(frequency))
        source = 1 / (2j * math.pi * frequency * (fixture.network.series + fixture.network.shunt))
        return abs(held / (held + source))
