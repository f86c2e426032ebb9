"""Numbers as SPICE reads them: in any letter case, so `1M` is a thousandth and `1Meg` a million."""

import math
import re

_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_MAX_CHARACTERS = 100
_METRES_PER_MIL = 25.4e-6
_SCALE = "meg|[tgkmunpf]"
# After a scale, any letters are a unit. With none, an unknown letter may be a scale that was meant.
_UNIT = "ohms?|[ωrevahswc]|volts?|amps?|[va](?:dc|ac|pp|pk)|henry|hz|sec|deg|db"
_PLAIN = re.compile(
    rf"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:e([-+]?\d{{1,3}}))?(?:(mil|{_SCALE})[a-zω]*|{_UNIT})?",
    re.ASCII,
)
_INFIX = re.compile(rf"([-+]?\d+)({_SCALE}|[rv])(\d+)(?:f|{_UNIT})?", re.ASCII)  # 4k7, 2R2, 3V3


def spice_number(word: str) -> float | None:
    """The value of `word`, or `None` if it is not a number."""
    if len(word) > _MAX_CHARACTERS:
        return None
    word = re.sub("â?[µμ]", "u", word.lower())  # Â: UTF-8 that an editor once took for Latin-1
    if plain := _PLAIN.fullmatch(word):
        digits, power, scale = plain[1], int(plain[2] or 0), plain[3]
    elif infix := _INFIX.fullmatch(word):
        digits, power, scale = f"{infix[1]}.{infix[3]}", 0, infix[2]
    else:
        return None
    value = float(f"{digits}e{power + _POWERS.get(scale, 0)}")
    if not math.isfinite(value):
        return None
    return value * _METRES_PER_MIL if scale == "mil" else value
