"""Judges an order of pins by the nets that it puts them on."""

import re

from benchlab.circuit.amplifiers.pins import Order, channels
from benchlab.circuit.schematic import Diode
from benchlab.circuit.spice.draft import Draft, Instance, Part, nets_of
from benchlab.circuit.spice.names import bare, is_like_ground, is_like_supply
from benchlab.circuit.spice.supplies import source_levels, supply_levels

USUAL_SUPPLY_V = 15.0  # stands in for a rail whose level is not known


class Wiring:
    def __init__(self, draft: Draft) -> None:
        self._fixed = source_levels((source, 0.0) for source in draft.elements("V"))
        self._levels = supply_levels(draft)
        diodes = [part for part in draft.parts.values() if isinstance(part, Diode)]
        self._fed: dict[str, float] = {}  # through one large resistor or a diode
        feeds: list[Part] = [*draft.elements("R"), *diodes]
        for feed in feeds:
            for net in nets_of(feed):
                if level := self._levels.get(net):
                    self._fed |= dict.fromkeys(nets_of(feed), level)

    def _level(self, net: str) -> float | None:
        if net in self._levels:
            return self._levels[net]
        if is_like_supply(net):
            is_negative = re.search(r"-|ee|ss", bare(net))
            return self._fed.get(net, -USUAL_SUPPLY_V if is_negative else USUAL_SUPPLY_V)
        return 0.0 if is_like_ground(net) else self._fed.get(net)

    def rails(self, instance: Instance, order: Order) -> tuple[float, float] | None:
        """The levels on the negative and the positive supply pin, if both are known."""
        if "v+" not in order:
            return -USUAL_SUPPLY_V, USUAL_SUPPLY_V
        low, high = (self._level(instance.nets[order.index(pin)]) for pin in ("v-", "v+"))
        return None if low is None or high is None else (low, high)

    def fits(self, instance: Instance, order: Order) -> bool:
        """Whether the supply pins are on supplies, the right way round, and no output is."""
        if len(order) != len(instance.nets):
            return False
        rails = self.rails(instance, order)
        free = ("out", "rg-", "rg+")
        wired = [nets for _, nets in channels(order, instance.nets)]
        is_tied = any(nets.get(role) in self._fixed for nets in wired for role in free)
        return rails is not None and rails[0] < rails[1] and not is_tied
