"""Each measurement, declared once. Limits, methods, reports and `judge` look it up here."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from benchlab.errors import InputError
from benchlab.quantities.conditions import BENCH_CONDITIONS
from benchlab.values import Condition

# What the fixture can put in the leads during a measurement that has no use of its own for them.
_IN_THE_LEADS = ("electrode_offset", "imbalance", "series")
_PULSE = ("pulse_height", "pulse_width", *_IN_THE_LEADS)


@dataclass(frozen=True)
class Declaration:
    """Temperature applies to every measurement, so none lists it."""

    name: str
    unit: str
    title: str
    needs: tuple[str, ...] = ()  # conditions without which it cannot be made
    takes: tuple[str, ...] = _IN_THE_LEADS  # further conditions that it can apply
    # If any board can have it: the conditions that a limit gets when it names none.
    offered: Mapping[str, Condition] | None = field(default=None, kw_only=True)

    def check(self, case: Mapping[str, Condition], switches: Collection[str]) -> None:
        """Refuse a case that lacks a condition, or has one that would not be applied.

        `switches` are the board's own conditions, whose names come before the bench's.
        """
        applied = {*self.needs, *self.takes, "temperature", *switches}
        if applied & case.keys() & {"imbalance", "series"}:
            applied.add("lead")
        for key in case:
            if key in BENCH_CONDITIONS and key not in applied:
                known = ", ".join(sorted({*self.needs, *self.takes, "temperature"}))
                raise InputError(f"{self.name} cannot apply the condition {key}; it takes {known}.")
        if missing := [key for key in self.needs if key not in case]:
            raise InputError(f"{self.name} needs the condition {missing[0]}.")


DECLARED: Mapping[str, Declaration] = {
    declaration.name: declaration
    for declaration in (
        Declaration("ac_range", "V", "AC range"),
        Declaration("attenuation", "", "Attenuation", takes=()),
        Declaration("auto_zero_error", "V", "Auto zero error"),
        Declaration("bias_at_temperature", "A", "Bias at temperature", ("lead",), ()),
        Declaration("bias_current", "A", "Bias current", ("lead",), ()),
        Declaration("calibration_gain", "V/V", "Calibration gain"),
        Declaration(
            "cmrr",
            "dB",
            "CMRR",
            ("frequency", "drive"),
            ("lead", *_IN_THE_LEADS),
            offered={"frequency": 50, "imbalance": False, "drive": "direct"},
        ),
        Declaration("common_mode_range", "V", "Common mode range"),
        Declaration("crosstalk", "dB", "Crosstalk", ("frequency", "aggressor")),
        Declaration("dc_range", "V", "DC range", takes=("imbalance", "series")),
        Declaration("dc_suppression", "V", "DC suppression"),
        Declaration(
            "distortion",
            "",
            "Distortion",
            ("frequency",),
            ("amplitude", *_IN_THE_LEADS),
            offered={"frequency": 10},
        ),
        Declaration("electrode_impedance", "Ω", "Electrode impedance", ("series", "lead"), ()),
        Declaration("gain", "V/V", "Gain", takes=("frequency", *_IN_THE_LEADS), offered={}),
        Declaration("gain_drift", "", "Gain drift", ("temperature",)),
        Declaration(
            "gain_shift", "", "Gain shift", ("electrode_offset",), ("frequency", *_IN_THE_LEADS)
        ),
        Declaration("highpass_corner", "Hz", "High-pass corner"),
        Declaration(
            "input_impedance",
            "Ω",
            "Input impedance",
            ("frequency",),
            ("electrode_offset",),
            offered={"frequency": 10},
        ),
        Declaration("lowpass_corner", "Hz", "Low-pass corner"),
        Declaration("noise", "V", "Noise", offered={}),
        Declaration("offset", "V", "Offset", offered={}),
        Declaration("offset_drift", "V", "Offset drift", ("temperature",)),
        Declaration("offset_spread", "V", "Offset spread (ΔVos)"),
        Declaration(
            "overshoot", "", "Overshoot", takes=("pulse_width", *_IN_THE_LEADS), offered={}
        ),
        Declaration("phase", "°", "Phase", ("frequency",)),
        Declaration("recovery_slope", "V/s", "Recovery slope", takes=_PULSE, offered={}),
        Declaration("recovery_time", "s", "Recovery time"),
        Declaration(
            "relative_response",
            "dB",
            "Relative response",
            ("frequency", "reference"),
            offered={"frequency": 40, "reference": 10},
        ),
        Declaration("response", "dB", "Response", ("frequency",)),
        Declaration("transfer", "V/V", "Transfer", ("input",), ("lead", *_IN_THE_LEADS)),
        Declaration("undershoot", "V", "Undershoot", takes=_PULSE, offered={}),
    )
}
