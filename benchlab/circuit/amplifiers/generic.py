"""The drawing tools' generic op-amps, whose figures stand on the X line."""

import re
from pathlib import PurePosixPath

from benchlab.circuit.amplifiers.figures import Figures, from_source
from benchlab.circuit.amplifiers.pins import DUAL, MAKERS_OPAMP, QUAD, Order
from benchlab.circuit.spice.draft import Instance

_ORDERS = {
    "opamp": ("-", "+", "out"),
    r"level\.?(?:[124]|3[ab])|universalopamp\d?[ab]?": MAKERS_OPAMP,
    "kicad_builtin_opamp": MAKERS_OPAMP,
    "kicad_builtin_opamp_dual": DUAL,
    "kicad_builtin_opamp_quad": QUAD,
}
_OWN_FILES = re.compile(r"(?:opamp|universalopamps?\d?[ab]?)\.(?:sub|lib)|simulation_spice\.sp")
_LTSPICE_KEYS = {
    "aol": "open_loop_gain",
    "avol": "open_loop_gain",
    "gbw": "gain_bandwidth",
    "slew": "slew_rate",
    "vos": "vos_max",
    "en": "noise",
    "enk": "noise_corner",
    "in": "current_noise",
}
_DEFAULT_RIN_OHMS = 500e6  # it only keeps the inputs from floating in LTspice
_KICAD_DEFAULTS = {"gain": "20k", "pole": "20", "voff": "10m"}


def generic_order(instance: Instance) -> Order | None:
    """The pins, if this is a generic op-amp and not a user's own subcircuit of the same name."""
    own, name = instance.definition, instance.model.lower()
    if own and not _OWN_FILES.fullmatch(PurePosixPath(own.place.file).name.lower()):
        return None
    if name == "opamp" and not instance.line.card.options.keys() & {"aol", "gbw"}:
        return None  # LTspice always writes them, and anyone else's `opamp` has other pins
    orders = (order for names, order in _ORDERS.items() if re.fullmatch(names, name))
    return next((order for order in orders if len(order) == len(instance.nets)), None)


def generic_figures(instance: Instance) -> Figures:
    """A zero is a tool's default and no real part's figure, so it counts as not stated."""
    options, value = instance.line.card.options, instance.line.parameters.value
    if instance.model.lower().startswith("kicad"):
        gain, pole, offset = (abs(value(options.get(*item))) for item in _KICAD_DEFAULTS.items())
        figures = {"open_loop_gain": gain, "gain_bandwidth": gain * pole}
        return from_source(figures | ({"vos_max": offset} if offset else {}), "KiCad's op-amp")
    is_simple = instance.model.lower() == "opamp"
    defaults = {"open_loop_gain": 1e5 if is_simple else 1e6, "gain_bandwidth": 10e6}
    written = {
        name: abs(value(options[key])) for key, name in _LTSPICE_KEYS.items() if key in options
    }
    stated = {key: figure for key, figure in written.items() if figure}
    if "rin" in options and 0 < (ohms := value(options["rin"])) < _DEFAULT_RIN_OHMS:
        stated["input_resistance"] = ohms
    if "rail" in options:
        stated |= dict.fromkeys(("headroom_high", "headroom_low"), abs(value(options["rail"])))
    return {**from_source(defaults, "LTspice's default"), **from_source(stated, "the netlist")}
