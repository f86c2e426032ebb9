"""What the heading of a sweep's or a waveform's column says that it holds."""

import math
import re
from contextlib import suppress
from typing import Literal

from benchlab.files.headings import Column
from benchlab.quantities.units import unit_power

Axis = Literal["frequency", "time"]
End = Literal["input", "output"]

# Of a sine, the rms for each volt that is stated in one of these ways.
RMS_PER_VOLT = {"pp": 1 / math.sqrt(8), "pk": 1 / math.sqrt(2), "rms": 1.0}


def _words(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{'|'.join(patterns)})(?![^\W\d_])")


_FREQUENCY = re.compile(
    r"((input|signal|test|set|measured|generator|log(10)?) ?[ _(])?"
    r"(f|f_?in|fr[eé][qck]\w*\.?|[km]?hz|частота|频率|周波数)([ _)].*|\(.*)?"
)
_TIME = re.compile(
    r"t|seconds?|(relative |elapsed )?time(?! of day)( .*)?|zeit|tiempo|temps|tempo|время|时间|時間"
)
_ANY_AXIS = re.compile(r"x|x-axis")
_OTHER_SCALE = _words(
    "ln", "min", "minutes?", "h", "hours?", "index", "samples?", "ticks?", "rad", "k"
)
_LOGARITHM = _words("log", "lg")
_GAIN = _words(
    *("gains?", "ratio", "transfer", "transmission", "response", "amplification", "s21", "av"),
    *("ganancia", "ganho", "guadagno", "verst(ä|ae)rkung", r"^\|?[agh](_?[uv]|\(\w+\))?\|?$"),
    r"[vu]?[_(]?(out(put)?|o|a|2)\)? ?/ ?[vu]?[_(]?(in(put)?|i|e|1)",
    r"v\(\w+\)/v\(\w+\)",
)
_MAGNITUDE = _words(r"mag\w*", "abs", "betrag", "modul[oe]", "vm")
_AMPLITUDE = _words(r"ampl\w*", "level")
_DECIBELS = _words("v?db", r"20 ?[*·x]? ?(log|lg)")
_NOT_A_GAIN = _words(
    *(r"phase\w*", "fase", "angle", "real", "re", r"imag\w*", "im", "delay", r"err\w*", r"unc\w*"),
    *(r"dev(iation)?", "std", "stdev", "sigma", "limit", "margin", "tolerance", "min", "max"),
    *(r"atten\w*", "atenuaci[oó]n", "dämpfung", "loss", "noise", "thd", "[cp][ms]rr", "snr"),
    *(
        "s11",
        "s22",
        "reflection",
        "impedance",
        "admittance",
        "setting",
        r"norm\w*",
        "power(?! gain)",
    ),
    r"[vu]?[_(]?(in(put)?|i)\)? ?/ ?[vu]?[_(]?(out(put)?|o)",
)
_PREDICTED = _words(
    *(r"th?e[oó]r\w*", "theo", r"sim(ul\w*)?", r"\w*spice", "expected", "ideal", "nominal"),
    *(r"calc\w*", "predicted", r"model\w*", r"fit(ted)?", "target", "soll", "design"),
)
_ENDS = {
    "input": _words(r"[vu]?_?(in|input|ein|entrada)", r"[vu]_?[ie]", r"vin(pp|rms|pk)"),
    "output": _words(r"[vu]?_?(out|output|aus|salida)", r"[vu]_?o", "u_?a", r"vout(pp|rms|pk)"),
}
_NOT_A_SIGNAL = _words(
    *(r"phase\w*", "fase", "index", "^(n|no|nr|sample|point)\\.?$", "comments?", "notes?"),
    *("remarks?", "date", "current", r"temp(erature)?", "counts?", "codes?", "adc"),
)
_MEASURES = {
    "pp": _words(r"\w*?(p-?p|pk-?pk|peak.to.peak)"),
    "rms": _words(r"\w*?(rms|eff)"),
    "pk": _words(r"\w*?(pk|peak)", "[muµ]?vp"),
}


def axis_of(column: Column) -> Axis | None:
    """The unit overrules the name: PicoScope can head its milliseconds `Frequency`."""
    frequency, time = _FREQUENCY.fullmatch(column.name), _TIME.fullmatch(column.name)
    unnamed = is_unnamed_axis(column)
    if column.unit == "rad/s" and (frequency or column.name in ("w", "ω", "omega")):
        return "frequency"
    if column.unit and (frequency or time or unnamed or column.name in ("", column.unit.lower())):
        if is_in(column, "Hz"):
            return "frequency"
        if is_in(column, "s"):
            return "time"
    return "frequency" if frequency else "time" if time or unnamed else None


def has_another_scale(column: Column) -> bool:
    """Whether an axis with no unit is evidently in neither seconds nor hertz."""
    return not column.unit and bool(_OTHER_SCALE.search(column.name))


def has_a_factor(column: Column) -> bool:
    """As `Vin x10` has, which may or may not have been applied."""
    return bool(re.search(r"(?<![a-z])[x×*/] ?10+(?!\d)|(?<!\d)10+ ?[x×]", column.name))


def is_unnamed_axis(column: Column) -> bool:
    return bool(_ANY_AXIS.fullmatch(column.name))


def is_logarithm(column: Column) -> bool:
    return bool(_LOGARITHM.search(_text(column)))


def is_in(column: Column, unit: str) -> bool:
    """Whether the column states `unit`, with or without a prefix."""
    with suppress(ValueError):
        unit_power(column.unit, unit)
        return bool(column.unit) and column.unit not in ("m", "k", "M", "F")
    return False


def is_in_decibels(column: Column) -> bool:
    return column.unit.lower() == "db" or (not column.unit and bool(_DECIBELS.search(column.name)))


def is_level_in_decibels(column: Column) -> bool:
    """dBV, dBm and their like."""
    return bool(re.fullmatch(r"db.+", column.unit.lower()))


def says_gain(column: Column) -> bool:
    """Whether the name is that of a ratio, not just of a size."""
    return bool(_GAIN.search(column.name)) or column.unit.lower() == "v/v"


def could_be_gain(column: Column) -> bool:
    if _NOT_A_GAIN.search(column.name) or (end_of(column) == "input"):
        return False
    if is_in_decibels(column):
        return True
    if "power" in column.name or is_logarithm(column) or (column.unit and not is_in(column, "V/V")):
        return False
    sized = _MAGNITUDE.search(column.name) or _AMPLITUDE.search(column.name)
    return says_gain(column) or bool(sized and (column.unit or not end_of(column)))


def could_be_volts(column: Column) -> bool:
    """Of a column that could be a gain: `Amplitude`, with no unit, is as likely to be volts."""
    return not says_gain(column) and not _MAGNITUDE.search(column.name)


def could_be_signal(column: Column) -> bool:
    return bool(column.name or column.unit) and (
        is_in(column, "V") or not _NOT_A_SIGNAL.search(column.name)
    )


def is_predicted(column: Column) -> bool:
    """Whether it holds what theory or a simulator gives."""
    return bool(_PREDICTED.search(_text(column)))


def end_of(column: Column) -> End | None:
    """The end of the board whose voltage this is."""
    if says_gain(column) or _NOT_A_GAIN.search(column.name) or _NOT_A_SIGNAL.search(column.name):
        return None
    if _ENDS["output"].search(column.name):
        return "output"
    # In `CH2 in volts`, the word is no end.
    return (
        "input" if _ENDS["input"].search(re.sub(r"(?<=\w\w) in (?=\w)", " ", column.name)) else None
    )


def measure_of(column: Column) -> str:
    """Whether an amplitude is stated as `pp`, `pk` or `rms`; empty if it does not say."""
    for text in (column.unit.lower(), column.name):
        for measure, pattern in _MEASURES.items():
            if pattern.search(text):
                return measure
    return ""


def without_measure(unit: str) -> str:
    """`mV` for `mVpp`."""
    return re.sub(r"(?i)(?:(?<=v)|^) ?_?(p-?p|pk-?pk|peak|pk|p|rms|eff)$", "", unit)


def channel_of(text: str) -> str:
    """`2`, `CH2` and `Channel 2 Magnitude` are one channel; so are `B` and `Channel B`."""
    text = text.strip().lower()
    found = re.match(
        r"(?:channel|ch|c|kanal|canal)? ?(\d+)|(?:channel|ch|kanal|canal) ?([a-h])\b", text
    )
    return (found[1] or found[2]) if found else text


def _text(column: Column) -> str:
    return f"{column.name} {column.unit.lower()}"
