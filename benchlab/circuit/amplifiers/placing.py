"""Makes the schematic's amplifiers from an X line, an order of pins and figures."""

import re

from benchlab.circuit.amplifiers import pins
from benchlab.circuit.amplifiers.figures import Figures, assemble, from_source
from benchlab.circuit.amplifiers.generic import generic_order
from benchlab.circuit.amplifiers.pins import Order
from benchlab.circuit.amplifiers.wiring import Wiring
from benchlab.circuit.description import OpAmpTable
from benchlab.circuit.schematic import ASSUMED, AmplifierModel, InAmp, InAmpModel, OpAmp
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.draft import Draft, Instance
from benchlab.circuit.spice.names import is_unconnected

MAX_OVER_TYPICAL = 3.0  # a macromodel's offset and bias current are typical ones
RAISED = f"{MAX_OVER_TYPICAL:g} times the macromodel's"
MIN_GAIN_BANDWIDTH_HZ = 100.0  # less is a slip, such as 10MHz, which SPICE reads as millihertz


def table_name(instance: Instance, is_inamp: bool) -> str:
    name = instance.model[:60]
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
    return f"[{'inamps' if is_inamp else 'opamps'}.{key}]"


def stated_order(instance: Instance, table: OpAmpTable | None) -> Order | None:
    line, count = instance.line, len(instance.nets)
    if table and table.pins:
        if len(table.pins) != count:
            raise refusal(
                line.place, f"{line.name} has {count} nets, and `pins` has {len(table.pins)}"
            )
        return table.pins
    for names in (instance.definition.ports if instance.definition else (), line.card.pin_names):
        if len(names) == count and (order := pins.order_from_names(names)):
            return order
    return None


def customary_order(instance: Instance, draft: Draft, wiring: Wiring, is_inamp: bool) -> Order:
    orders = pins.customary_orders(len(instance.nets), is_inamp=is_inamp)
    fitting = [order for order in orders if wiring.fits(instance, order)]
    if len(fitting) != 1:
        raise refusal(
            instance.line.place,
            f"the order of the pins of {instance.line.name} cannot be told from its nets; check "
            f"that its supplies have sources, or give `pins` in {table_name(instance, is_inamp)}",
        )
    spelt = ", ".join(fitting[0]).replace("v", "V").replace("rg", "RG")
    draft.notes.append(f"The pins of {instance.model} are taken in the usual order: {spelt}.")
    return fitting[0]


def build_model(
    instance: Instance,
    layers: list[Figures],
    typical: dict[str, float],
    supply_v: float,
    is_inamp: bool,
) -> AmplifierModel:
    line = instance.line
    try:
        model = assemble(instance.model, layers, supply_v, is_inamp)
    except KeyError as missing:
        cause = f"{line.name} needs `{missing.args[0]}` in {table_name(instance, is_inamp)}"
        raise refusal(line.place, cause) from None
    raised = {
        key: MAX_OVER_TYPICAL * value
        for key, value in typical.items()
        if model.sources[key] == ASSUMED and MAX_OVER_TYPICAL * value > getattr(model, key)
    }
    if model.gain_bandwidth < MIN_GAIN_BANDWIDTH_HZ or model.open_loop_gain <= 1:
        figures = f"a gain of {model.open_loop_gain:g} and a GBW of {model.gain_bandwidth:g} Hz"
        raise refusal(line.place, f"{line.name} has {figures}; in SPICE, a million is written Meg")
    return assemble(instance.model, [from_source(raised, RAISED), *layers], supply_v, is_inamp)


def place_amplifiers(
    instance: Instance, order: Order, model: AmplifierModel
) -> list[OpAmp | InAmp]:
    found: list[OpAmp | InAmp] = []
    for letter, nets in pins.channels(order, instance.nets):
        rails = (nets["v-"], nets["v+"]) if "v+" in nets else None
        if rails and all(map(is_unconnected, rails)) and instance.model.lower().endswith("1"):
            rails = None if generic_order(instance) else rails  # LTspice's level 1 ignores them
        name, place = instance.line.name + letter, instance.line.place
        plus, minus, out = nets["+"], nets["-"], nets["out"]
        if isinstance(model, InAmpModel):
            rg = (nets["rg-"], nets["rg+"]) if "rg+" in nets else None
            found.append(
                InAmp(
                    name=name,
                    model=model,
                    plus=plus,
                    minus=minus,
                    out=out,
                    ref=nets["ref"],
                    rg=rg,
                    rails=rails,
                    place=place,
                )
            )
        else:
            found.append(
                OpAmp(
                    name=name,
                    model=model,
                    plus=plus,
                    minus=minus,
                    out=out,
                    rails=rails,
                    place=place,
                )
            )
    return found
