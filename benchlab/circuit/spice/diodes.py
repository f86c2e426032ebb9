"""Reads diodes, and the voltage at which each breaks down."""

import re

from benchlab.circuit.schematic import Diode
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.draft import Draft, Line
from benchlab.circuit.spice.numbers import spice_number

# The common series of Zener diodes, whose models stay in the tools' own libraries: the first 1N
# number of each, and the volts of that part and of those that follow it.
_ZENER_SERIES_V = {
    746: "3.3 3.6 3.9 4.3 4.7 5.1 5.6 6.2 6.8 7.5 8.2 9.1 10 12",
    4728: "3.3 3.6 3.9 4.3 4.7 5.1 5.6 6.2 6.8 7.5 8.2 9.1 10 11 12 13 15 16 18 20 22 24",
    5226: "3.3 3.6 3.9 4.3 4.7 5.1 5.6 6 6.2 6.8 7.5 8.2 8.7 9.1 10 11 12 13 14 15",
}
_ZENER_V = {
    first + step: float(volts)
    for first, series in _ZENER_SERIES_V.items()
    for step, volts in enumerate(series.split())
}
_VOLTS_IN_NAME = (
    r"BZ[A-Z]\d\d[-_]?[BC](\d\d?)(?:V(\d))?",  # BZX84C6V2, BZX55C12
    r"(?:^|Z|ZENER_?)(\d\d?)(?:[V.](\d)V?|V)(?!\d)",  # 5V1, 5.1V, MM3Z12V
)


def read_diode(line: Line, draft: Draft) -> None:
    words = line.card.words
    if len(words) < 3:
        raise refusal(line.place, f"{line.name} needs an anode, a cathode and a model")
    model = line.scope.model(words[2])
    if not (model or all(map(_is_setting, words[3:]))):
        cause = f"{line.name} has more than two nets, and benchlab cannot tell its diodes' ends"
        raise refusal(line.place, f"{cause}; if they stay off, name it in `leave_out`")
    options = model.options if model else {}
    written = options.get("bv") or options.get("vrev")
    breakdown = abs(line.parameters.value(written)) if written else _zener_volts(words[2])
    draft.add(Diode(line.name, line.net(words[0]), line.net(words[1]), breakdown, line.place))


def _is_setting(word: str) -> bool:
    """What may follow a diode's model: its area, or OFF. 1N4148 also reads as a number."""
    is_area = word[0] in "{'" or (spice_number(word) is not None and "n" not in word.lower())
    return is_area or word.lower() == "off"


def _zener_volts(model: str) -> float | None:
    if numbered := re.match(r"(?i)D?1N(\d{3,4})(?!\d)", model):
        return _ZENER_V.get(int(numbered[1]))
    for pattern in _VOLTS_IN_NAME:
        if found := re.search(pattern, model, re.IGNORECASE):
            return float(f"{found[1]}.{found[2] or 0}")
    return None
