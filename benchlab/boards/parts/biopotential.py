"""The parts that the ECG and EEG amplifiers have in common."""

from pydantic import Field

from benchlab.boards.parts.common import (
    FILM_ABSORPTION_PER_DECADE,
    Absorption,
    Allowances,
    Capacitor,
    OpAmpFigures,
    Parts,
    Resistor,
    Tolerance,
)
from benchlab.files.config import Table
from benchlab.files.quantity import Celsius, Decibels, Volts, VoltsPerDegree


class LeadOpAmp(OpAmpFigures):
    """One that the leads' common mode reaches."""

    swing: Volts = Field(gt=0)  # of the output, to either side of ground
    cmrr_typical: Decibels
    cmrr_min: Decibels
    vos_tempco: VoltsPerDegree | None = Field(default=None, ge=0)  # typical
    ib_doubling: Celsius = Field(default=10.0, ge=5)  # the rise that doubles I_B, as in a FET input

    @property
    def common_mode_error(self) -> float:
        """The most input offset for each volt of common mode."""
        return float(10 ** (-self.cmrr_min / 20))


class RightLeg(Table):
    """An inverting amplifier from the common mode to the third electrode."""

    input: Resistor
    feedback: Resistor
    capacitor: Capacitor  # across `feedback`
    protection: Resistor  # in series with the electrode


class BiopotentialParts(Parts):
    resistor_tolerance: Tolerance
    capacitor_tolerance: Tolerance
    c_absorption: Absorption = FILM_ABSORPTION_PER_DECADE
    input_capacitance: Capacitor  # from each amplifier input to ground
    right_leg: RightLeg
    margins: Allowances
