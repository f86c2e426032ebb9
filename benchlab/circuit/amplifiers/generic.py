"""LTspice's two generic op-amps, whose figures stand on the X line."""

import re
from pathlib import PurePosixPath

from benchlab.circuit.amplifiers.figures import Figures, from_source
from benchlab.circuit.amplifiers.pins import MAKERS_OPAMP, Order
from benchlab.circuit.spice.draft import Instance

_UNIVERSAL = re.compile(r"level\.?(?:[124]|3[ab])|universalopamp\d?[ab]?")
_OWN_FILES = re.compile(r"(?:opamp|universalopamps?\d?[ab]?)\.(?:sub|lib)")
_KEYS = {
    "aol": "open_loop_gain",
    "avol": "open_loop_gain",
    "gbw": "gain_bandwidth",
    "slew": "slew_rate",
    "vos": "vos_max",
    "en": "noise",
    "enk": "noise_corner",
    "in": "current_noise",
}


def generic_order(instance: Instance) -> Order | None:
    """The pins, if this is one of the two and not a user's own subcircuit of the same name."""
    own = instance.definition
    if own and not _OWN_FILES.fullmatch(PurePosixPath(own.place.file).name.lower()):
        return None
    name, count = instance.model.lower(), len(instance.nets)
    if name == "opamp" and count == 3 and instance.line.card.options.keys() & {"aol", "gbw"}:
        return ("-", "+", "out")
    return MAKERS_OPAMP if _UNIVERSAL.fullmatch(name) and count == 5 else None


def generic_figures(instance: Instance) -> Figures:
    """A zero is LTspice's default and no real part's figure, so it counts as not stated."""
    options, value = instance.line.card.options, instance.line.parameters.value
    is_simple = instance.model.lower() == "opamp"
    defaults = {"open_loop_gain": 1e5 if is_simple else 1e6, "gain_bandwidth": 10e6}
    written = {_KEYS[key]: abs(value(text)) for key, text in options.items() if key in _KEYS}
    stated = {key: figure for key, figure in written.items() if figure}
    if "rail" in options:
        stated |= dict.fromkeys(("headroom_high", "headroom_low"), abs(value(options["rail"])))
    return {**from_source(defaults, "LTspice's default"), **from_source(stated, "the netlist")}
