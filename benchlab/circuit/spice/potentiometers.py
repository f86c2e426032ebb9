"""Reads KiCad's potentiometer as the two resistors on either side of its wiper."""

from benchlab.circuit.schematic import SHORT_OHMS, Element
from benchlab.circuit.spice.cards import Card, refusal
from benchlab.circuit.spice.draft import Draft, Line
from benchlab.circuit.spice.passives import GREATEST_VALUE

_DEFAULTS = {"r": "100k", "position": "0.5"}  # those of ngspice's code model


def potentiometer_model(line: Line) -> Card | None:
    """The model, if the line is `ARV1 end wiper end model` and the track is linear."""
    words = line.card.words
    model = line.scope.model(words[3]) if line.card.name[0] in "Aa" and len(words) == 4 else None
    if model is None or model.words[1].lower() != "potentiometer":
        return None
    return model if model.options.keys() <= _DEFAULTS.keys() else None


def read_potentiometer(line: Line, model: Card, draft: Draft) -> None:
    ohms, position = (line.parameters.value(model.options.get(*key)) for key in _DEFAULTS.items())
    if not (0 < ohms <= GREATEST_VALUE and 0 <= position <= 1):
        cause = f"{line.name} needs a resistance above zero, and a position from 0 to 1"
        raise refusal(model.place, cause)
    first, wiper, last = map(line.net, line.card.words[:3])
    for side, nodes, share in (("a", (first, wiper), position), ("b", (wiper, last), 1 - position)):
        if nodes[0] != nodes[1]:  # else it is wired as a variable resistor
            value = max(ohms * share, SHORT_OHMS)
            draft.add(Element(f"{line.name}.{side}", "R", nodes, value, place=line.place))
    draft.notes.append(
        f"{line.name} ({line.place}) is taken as set to {100 * position:g} % of its track. Its "
        f"sides are the resistors {line.name}.a and {line.name}.b; give their `tolerances`."
    )
