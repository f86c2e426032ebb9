"""Numbers with SI prefixes and units, read and written as engineers do."""

import math
import re
from typing import Literal

DecimalMark = Literal[".", ",", ""]  # empty where the file does not show which it uses

_LONGEST = 100  # characters

_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"\u03bc": "µ", "\u2126": "Ω", "º": "°", "℃": "°C", "’": "'"}
)
_SYMBOLS = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
# Capitals are taken only where they can mean nothing else: m and M keep their case.
_POWERS = {symbol: power for power, symbol in _SYMBOLS.items()} | {
    **{"P": -12, "N": -9, "u": -6, "U": -6, "K": 3},
    **dict.fromkeys(("meg", "Meg", "MEG"), 6),
}
_FRACTIONS = {"%": -2, "ppm": -6}
_UNPREFIXED = ("dB", "°C", "°", "%")
_PREFIXED = {"V", "A", "Hz", "s", "Ω", "F", "W", "V/s", "V/°C", "V/√Hz"}  # when written
_RATIOS = ("", "V/V")
_SPELLINGS = {
    "": ("v/v", "x", "×", "ratio"),
    "V/V": ("x", "×", "ratio"),
    "V": ("volt", "volts"),
    "A": ("amp", "amps", "ampere"),
    "Ω": ("ohm", "ohms", "r"),
    "F": ("farad",),
    "Hz": ("hertz",),
    "s": ("sec", "second", "seconds"),
    "°": ("deg", "degree", "degrees"),
    "°C": ("c", "degc"),
    "V/°C": ("v/c", "v/degc", "v/k"),
    "V/√Hz": ("v/rthz", "v/sqrt(hz)", "v/sqrthz"),
}

_NUMBER = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,' ]*\d)?\.?)(?:[eE]([-+]?\d+))? ?(.*)", re.ASCII)
_INFIX = re.compile(r"([-+]?\d+)([pnuµmkKMGRrVv])(\d+) ?(\D*)", re.ASCII)  # IEC 60062: 4k7, 4R7
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def plain(text: str) -> str:
    """`text` with one spelling of each look-alike sign, and no stray spaces."""
    return " ".join(text.translate(_LOOKALIKES).split())


def parse_quantity(text: object, unit: str = "", decimal: DecimalMark = "") -> float:
    """The value of `4.7 kΩ`, `4k7` or `4700` in `unit`. Raises `ValueError` with the cause."""
    if isinstance(text, bool) or not isinstance(text, int | float | str):
        raise ValueError(f"a number{f' in {unit}' if unit else ''} is needed")
    if not isinstance(text, str):
        text, decimal = str(text), "."
    typed = plain(text)
    if infix := _INFIX.fullmatch(typed[:_LONGEST]):
        typed, decimal = f"{infix[1]}.{infix[3]} {infix[2]}{infix[4]}", "."
    match = _NUMBER.fullmatch(typed) if len(text) <= _LONGEST else None
    if not match or re.search(r"\d", match[4]):
        raise ValueError(f"{text[:40]!r} is not a number")
    sign, digits, exponent, suffix = match.groups()
    power = int(exponent or 0) + unit_power(suffix, unit)
    # One conversion from decimal digits, so that 4k7 is exactly 4700.
    value = float(f"{sign}{_with_point(digits, decimal, exponent)}e{power}")
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return value


def unit_power(written: str, unit: str) -> int:
    """The power of ten that takes a number in `written` (`mV`, or a bare `m`) to `unit`."""
    symbol = plain(written).replace(" ", "")
    for spelling in (unit.lower(), *_SPELLINGS.get(unit, ()), ""):
        if not symbol.lower().endswith(spelling):
            continue
        lead = symbol[: len(symbol) - len(spelling)]
        if lead in _POWERS and not (lead and unit in _UNPREFIXED):
            return _POWERS[lead]
        if lead.lower() in _FRACTIONS and (unit in _RATIOS or unit.startswith("/")):
            return _FRACTIONS[lead.lower()]
    wanted = "a plain number" if unit in _RATIOS else f"a value in {unit}"
    raise ValueError(f"the unit is {written.strip()[:40]!r}, but {wanted} is needed")


def decimal_mark(text: str) -> DecimalMark:
    """The mark that the number in `text` proves to be decimal: none for `12`, nor for `1,234`."""
    match = _NUMBER.fullmatch(plain(text[:_LONGEST]))
    if not match or re.search(r"\d", match[4]) or (_GROUPED.fullmatch(match[2]) and not match[3]):
        return ""
    marks = re.sub("[^.,]", "", match[2])
    if not marks or marks.count(marks[-1]) > 1:
        return ""
    return "," if marks[-1] == "," else "."


def _with_point(digits: str, decimal: DecimalMark, exponent: str | None) -> str:
    """`digits` with no thousands separators, and a point for the decimal mark."""
    if _EITHER_WAY.fullmatch(digits) and not exponent:
        mark = digits[-4]
        if mark == "," and decimal == ".":
            return digits.replace(",", "")
        if mark != (decimal or "."):
            raise ValueError(
                f"{digits!r} could mean {digits.replace(mark, '')} or "
                f"{digits.replace(mark, '.')}; leave out the separator, or add a fourth decimal"
            )
    elif _GROUPED.fullmatch(digits) and not exponent:
        return re.sub(r"\D", "", digits)
    parts = re.fullmatch(r"(.*)([.,])(\d*)", digits)
    whole, mark, fraction = parts.groups() if parts else (digits, ".", "")
    if mark in whole or not (re.fullmatch(r"\d*", whole) or _GROUPED.fullmatch(whole)):
        raise ValueError(f"{digits!r} is not a number")
    return re.sub(r"\D", "", whole) + "." + fraction


def prefix(size: float, unit: str) -> tuple[float, str]:
    """The factor to divide by, and the prefixed unit, that suit a value of this size."""
    if unit in _PREFIXED and size and math.isfinite(size):
        power = 3 * math.floor(math.log10(abs(size)) / 3)
        if power in _SYMBOLS:
            return 10.0**power, _SYMBOLS[power] + unit
    return 1.0, unit


def format_quantity(value: float, unit: str = "", digits: int = 4) -> str:
    """`4.7 kΩ`, to `digits` significant figures. Only SI units take a prefix."""
    rounded = float(f"{value:.{digits}g}") + 0.0  # adding zero drops the sign of -0.0
    factor, unit = prefix(rounded, unit)
    return f"{rounded / factor:.{max(digits, 9)}g}{'' if unit in ('', '°') else ' '}{unit}"
