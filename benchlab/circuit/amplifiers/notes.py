"""Tells the user the figures of an amplifier that were measured, or that nobody stated."""

from collections.abc import Iterator

from benchlab.circuit.amplifiers.figures import MACROMODEL
from benchlab.circuit.amplifiers.placing import RAISED, table_name
from benchlab.circuit.schematic import ASSUMED, AmplifierModel, InAmpModel
from benchlab.circuit.spice.draft import Instance
from benchlab.quantities.units import format_quantity

_UNITS = {
    "Hz": ("gain_bandwidth", "bandwidth"),
    "V": ("vos_max", "headroom_high", "headroom_low"),
    "A": ("ib_max", "supply_current"),
    "Ω": ("output_resistance", "gain_resistance"),
}
_SAID_WHERE_THEY_COUNT = ("supply_current", "output_resistance", "input_resistance")


def figure_notes(instance: Instance, model: AmplifierModel, *, in_library: bool) -> Iterator[str]:
    sources = {key: source for key, source in model.sources.items() if getattr(model, key)}
    if measured := [key for key, source in sources.items() if source.startswith(MACROMODEL)]:
        figures = ", ".join(_figure(model, key) for key in measured)
        raised = [_figure(model, key) for key, source in sources.items() if source == RAISED]
        more = f" The limits use {' and '.join(raised)}, {RAISED}." if raised else ""
        yield f"From {sources[measured[0]]}, {model.name} has {figures}.{more}"
    if sources.get("input_resistance", ASSUMED) != ASSUMED:
        yield (
            f"Each input of {instance.line.name} has its Rin of "
            f"{format_quantity(model.input_resistance, 'Ω', 3)} to mid-supply, as in LTspice."
        )
    if not in_library and model.sources["vos_max"] in (ASSUMED, RAISED):
        assumed = [
            key
            for key, source in model.sources.items()
            if source == ASSUMED and key not in _SAID_WHERE_THEY_COUNT
        ]
        yield (
            f"These figures of {model.name} are assumed: {', '.join(assumed)}. Give them in "
            f"{table_name(instance, isinstance(model, InAmpModel))}, or name a part there with "
            "`like`."
        )


def _figure(model: AmplifierModel, key: str) -> str:
    unit = next((unit for unit, keys in _UNITS.items() if key in keys), "")
    return f"{key} {format_quantity(getattr(model, key), unit, 3)}"
