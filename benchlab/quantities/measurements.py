"""Each measurement, declared once. Limits, methods, reports and `judge` look it up here."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from benchlab.errors import InputError
from benchlab.quantities.conditions import AMBIENT, BENCH_CONDITIONS
from benchlab.values import Condition

# What the fixture can put in the leads during a measurement that has no use of its own for them.
_IN_THE_LEADS = ("electrode_offset", "imbalance", "series")
_INITIALS = {"ac", "cm", "cmrr", "dc", "dmm", "thd"}  # words that a title has in capitals
_PATH = ("lead", "test_point", *_IN_THE_LEADS)  # the driven input, and the probed net
_PULSE = ("pulse_height", "pulse_width", *_IN_THE_LEADS)
_METER = ("dmm",)
_OFFSET = "An amplifier has too much V_OS or bias current, or a capacitor or a switch is leaky"
_CLIPS = "A stage clips early: an amplifier has too much V_OS, or the supply is low"
_BIAS = "An input leaks, or draws too much bias current"


@dataclass(frozen=True)
class Declaration:
    """Temperature and supply voltage apply to every measurement, so none lists them."""

    name: str
    unit: str
    title: str
    needs: tuple[str, ...] = ()  # conditions without which it cannot be made
    takes: tuple[str, ...] = _IN_THE_LEADS  # further conditions that it can apply
    _: KW_ONLY
    # The conditions that a limit gets on a board that does not list it, unless it names others.
    offered: Mapping[str, Condition] | None = None
    listed_only: bool = False  # it works the board's switches, so the board itself must list it
    solved: bool = False  # its method needs the circuit itself, as a netlist gives it
    series: str | None = None  # the fixture's series impedance that its method puts in a lead
    instruments: tuple[str, ...] = ()  # roles for which its method has no stand-in
    # A signal through to the output; or at the DC test point, the input at rest or a step on it.
    connection: Literal["signal", "rest", "step"] = "signal"
    at_output: bool = False  # so a limit at the input is multiplied by the gain
    peak_to_peak: bool = False
    percent: bool = False  # a ratio that people are shown as a percentage
    absolute: bool = False  # a captured file's gain error passes into it, as it does into no ratio
    short_title: str = ""  # for a narrow table, and another name in a table of readings
    # A half of a Bode plot; a waveform of that name; or a change from room temperature.
    plot: Literal["magnitude", "phase", "pulse", "sweep", "drift"] | None = None
    # Which case stands for it where op-amps are compared: that of the least limit, or the most.
    by_opamp: Literal["least", "most"] | None = None
    usual_cause: str = ""  # of a failure in which the circuit can point to no one part

    def check(self, case: Mapping[str, Condition], switches: Collection[str]) -> None:
        """Refuse a case that lacks a condition, or has one that would not be applied.

        `switches` are the board's own conditions, whose names come before the bench's.
        """
        applied = {*self.needs, *self.takes, *AMBIENT, *switches}
        if applied & case.keys() & {"imbalance", "series"}:
            applied.add("lead")
        for key in case:
            if key in BENCH_CONDITIONS and key not in applied:
                known = ", ".join(sorted({*self.needs, *self.takes, *AMBIENT}))
                raise InputError(f"{self.name} cannot apply the condition {key}; it takes {known}.")
        if missing := [key for key in self.needs if key not in case]:
            raise InputError(f"{self.name} needs the condition {missing[0]}.")


DECLARED: Mapping[str, Declaration] = {
    declared.name: declared
    for declared in (
        Declaration("ac_range", "V", "AC range", usual_cause=_CLIPS, instruments=_METER),
        Declaration(
            "attenuation", "", "Attenuation", takes=(), listed_only=True, instruments=_METER
        ),
        Declaration(
            "auto_zero_error",
            "V",
            "Auto zero error",
            listed_only=True,
            at_output=True,
            usual_cause="A relay's contact makes a voltage that auto-zero cannot see",
            instruments=_METER,
            connection="rest",
        ),
        Declaration(
            "bias_at_temperature",
            "A",
            "Bias at temperature",
            ("lead",),
            (),
            series="5M",
            usual_cause=_BIAS,
            instruments=_METER,
            connection="rest",
        ),
        Declaration(
            "bias_current",
            "A",
            "Bias current",
            ("lead",),
            (),
            series="5M",
            usual_cause=_BIAS,
            instruments=_METER,
            connection="rest",
        ),
        Declaration(
            "calibration_gain", "V/V", "Calibration gain", listed_only=True, instruments=_METER
        ),
        Declaration(
            "centre_frequency", "Hz", "Centre frequency", takes=(), listed_only=True, solved=True
        ),
        Declaration(
            "cmrr",
            "dB",
            "CMRR",
            ("frequency", "drive"),
            ("lead", *_IN_THE_LEADS),
            offered={"frequency": 50, "imbalance": False, "drive": "direct"},
            usual_cause="Common mode gets through: an input has too much capacitance, "
            "or an amplifier a poor CMRR",
        ),
        Declaration(
            "common_mode_range", "V", "Common mode range", usual_cause=_CLIPS, instruments=_METER
        ),
        Declaration("crosstalk", "dB", "Crosstalk", ("frequency", "aggressor"), listed_only=True),
        Declaration(
            "dc_level",
            "V",
            "DC level",
            ("test_point",),
            ("series",),
            listed_only=True,
            usual_cause="A wrong DC level comes from an offset, a bias current or a supply, "
            "at or before the first test point that shows it",
            connection="rest",
        ),
        Declaration("dc_range", "V", "DC range", takes=("imbalance", "series"), usual_cause=_CLIPS),
        Declaration(
            "dc_suppression",
            "V",
            "DC suppression",
            at_output=True,
            usual_cause="A capacitor that blocks DC is leaky",
            instruments=_METER,
            connection="step",
        ),
        Declaration(
            "distortion",
            "",
            "Distortion",
            ("frequency",),
            ("amplitude", *_IN_THE_LEADS),
            percent=True,
            offered={"frequency": 10},
            instruments=_METER,
        ),
        Declaration(
            "electrode_impedance",
            "Ω",
            "Electrode impedance",
            ("series", "lead"),
            (),
            listed_only=True,
            usual_cause="The path from the generator input is leaky",
            instruments=_METER,
        ),
        Declaration(
            "gain",
            "V/V",
            "Gain",
            takes=("frequency", *_IN_THE_LEADS),
            offered={},
            absolute=True,
            plot="sweep",
        ),
        Declaration(
            "gain_drift",
            "",
            "Gain drift",
            ("temperature",),
            percent=True,
            plot="drift",
            usual_cause="The gain drifts with temperature: "
            "an amplifier, a resistor or a relay's contact",
        ),
        Declaration(
            "gain_shift",
            "",
            "Gain shift",
            ("electrode_offset",),
            ("frequency", *_IN_THE_LEADS),
            percent=True,
            usual_cause="A coupling capacitor is leaky, or a stage clips",
        ),
        Declaration("highpass_corner", "Hz", "High-pass corner"),
        Declaration(
            "input_impedance",
            "Ω",
            "Input impedance",
            ("frequency",),
            ("electrode_offset",),
            offered={"frequency": 10},
            series="impedance",
        ),
        Declaration("lowpass_corner", "Hz", "Low-pass corner"),
        Declaration("magnitude", "dB", "Magnitude", ("frequency",), _PATH, plot="magnitude"),
        Declaration("misfit", "", "Misfit of all readings together", takes=(), listed_only=True),
        Declaration(
            "noise",
            "V",
            "Noise",
            offered={},
            at_output=True,
            peak_to_peak=True,
            absolute=True,
            by_opamp="most",
            usual_cause="More than one amplifier is noisy, or something that is not in the circuit",
        ),
        Declaration(
            "offset",
            "V",
            "Offset",
            offered={},
            at_output=True,
            by_opamp="least",
            usual_cause=_OFFSET,
            connection="rest",
        ),
        Declaration("notch_depth", "dB", "Notch depth", takes=(), listed_only=True, solved=True),
        Declaration(
            "offset_drift",
            "V",
            "Offset drift",
            ("temperature",),
            at_output=True,
            short_title="Drift",
            plot="drift",
            by_opamp="most",
            usual_cause="An amplifier's V_OS or bias current drifts too much",
            instruments=_METER,
            connection="rest",
        ),
        Declaration(
            "offset_spread",
            "V",
            "Offset spread (ΔVos)",
            listed_only=True,
            at_output=True,
            short_title="ΔVos",
            by_opamp="most",
            usual_cause=_OFFSET,
            instruments=_METER,
            connection="rest",
        ),
        Declaration(
            "overshoot",
            "",
            "Overshoot",
            takes=("pulse_width", *_IN_THE_LEADS),
            offered={},
            percent=True,
        ),
        Declaration("phase", "°", "Phase", ("frequency",), _PATH, plot="phase"),
        Declaration("q", "", "Q", takes=(), listed_only=True, solved=True),
        Declaration(
            "recovery_slope", "V/s", "Recovery slope", takes=_PULSE, offered={}, instruments=_METER
        ),
        Declaration(
            "recovery_time",
            "s",
            "Recovery time",
            usual_cause="The deblock switch does not close, or an offset slows the recovery",
            instruments=_METER,
            connection="step",
        ),
        Declaration(
            "relative_response",
            "dB",
            "Relative response",
            ("frequency", "reference"),
            offered={"frequency": 40, "reference": 10},
        ),
        Declaration("response", "dB", "Response", ("frequency",), plot="magnitude"),
        Declaration(
            "right_leg_rejection",
            "dB",
            "Right leg's rejection",
            ("frequency",),
            (),
            listed_only=True,
            usual_cause="The driven right leg is not working as it should",
        ),
        Declaration(
            "supply_current",
            "A",
            "Supply current",
            ("rail",),
            (),
            listed_only=True,
            instruments=("supply",),
            usual_cause="A part is shorted, damaged, missing or fitted the wrong way round",
        ),
        Declaration(
            "transfer",
            "V/V",
            "Transfer",
            ("input",),
            ("lead", *_IN_THE_LEADS),
            listed_only=True,
            instruments=_METER,
        ),
        Declaration(
            "undershoot",
            "V",
            "Undershoot",
            takes=_PULSE,
            offered={},
            plot="pulse",
            instruments=_METER,
        ),
    )
}


def declaration(name: str) -> Declaration:
    """A name of a plan's own has a title made from it, and nothing else."""
    if name in DECLARED:
        return DECLARED[name]
    text = " ".join(word.upper() if word in _INITIALS else word for word in name.split("_"))
    return Declaration(name, "", text[:1].upper() + text[1:], takes=())
