"""The things that may be wrong with a unit, and how to say each of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchlab.circuit.defects import Defect, defects, switch_defects
from benchlab.circuit.design import MINUS, PLUS
from benchlab.circuit.network import Mask, Network, Parameter
from benchlab.circuit.schematic import OPEN_OHMS
from benchlab.quantities.units import format_quantity
from benchlab.values import Array

_FACTORS = (1.0, 0.01, 0.1, 0.3, 0.6, 1.7, 3.3, 10.0, 100.0)  # on a value that is above zero
_SHARP_Q, _MOST_STARTS = 2.0, 100
_TIMES = (1.5, 4.0, 15.0, 100.0, 1000.0)  # the most of one that can be zero
_LEAKS_S = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
_SERIES_OHMS = (1e2, 1e3, 1e4, 1e5, 1e6)
_FAR = 50.0  # times its value, or under it: a part that is nearly an open or a short
_SIGNS = {PLUS: "+", MINUS: "−"}
# Added to a fit's cost: an open or a short is commoner than a wrong part, and that than the rest.
_COMPONENT_COST, _OTHER_COST = 2.0, 8.0


@dataclass(frozen=True, eq=False)
class WrongValue:
    """The parameters in `free` are out together; `index` is one of them."""

    network: Network
    index: int
    free: Mask
    tried: tuple[float, ...]  # values of that one, from which a search starts
    title: str
    complaint: str = ""

    @property
    def name(self) -> str:
        return self.network.quantities[self.index].name

    @property
    def cost(self) -> float:
        return _COMPONENT_COST if self._parameter.role == "component" else _OTHER_COST

    @property
    def _parameter(self) -> Parameter:
        return self.network.parameters[self.index]

    def trials(self, good: Array) -> Array:
        shares = good / good[self.index] if self.free.sum() > 1 else 1.0
        return np.array([np.where(self.free, value * shares, good) for value in self.tried])

    def bounds(self, found: Array) -> tuple[Array, Array]:
        """Every other parameter is inside its tolerance, and these are near what was `found`."""
        network, room = self.network, abs(found) / 4
        if self.free.sum() > 1:  # each keeps its own tolerance, about the factor that they share
            found = network.nominal * np.median(found[self.free] / network.nominal[self.free])
            room = found * (network.high[self.index] / network.nominal[self.index] - 1)
        return np.where(self.free, found - room, network.low), np.where(
            self.free, found + room, network.high
        )

    def is_inside(self, found: Array) -> bool:
        return bool(
            self.network.low[self.index] <= found[self.index] <= self.network.high[self.index]
        )

    def is_far_fetched(self, found: Array) -> bool:
        """A value that is not wrong at all, or an amplifier's figure that no amplifier has."""
        parameter, quantity = self._parameter, self._parameter.quantity
        if self.is_inside(found):
            return True
        if parameter.role != "figure" or not (parameter.owner or quantity.unit == "F"):
            return False
        size = abs(parameter.converted(float(found[self.index])))
        if quantity.nominal:
            return not 1 / _FAR < size / abs(quantity.nominal) < _FAR
        return size > _FAR * quantity.high

    def sentence(self, found: Array, *, known: bool) -> str | None:
        """`None` for a value that could not be. Unless it is `known`, only its side is given."""
        quantity, value = (
            self._parameter.quantity,
            self._parameter.converted(float(found[self.index])),
        )
        if value < 0 <= quantity.low:
            return None
        if quantity.unit == "S":
            return (
                f"{self.complaint}, of about {format_quantity(1 / value, 'Ω', 2)}"
                if value
                else None
            )
        seen = format_quantity(
            value if quantity.low >= 0 or quantity.nominal else abs(value),
            quantity.unit,
            3 if quantity.low > 0 else 2,
        )
        if self.complaint:
            return f"{self.complaint} (about {seen})" if known and quantity.unit else self.complaint
        if quantity.low <= value <= quantity.high:
            return f"{self.title} is just outside its tolerance"
        if not quantity.nominal:
            most = format_quantity(quantity.high, quantity.unit, 3)
            return f"{self.title} is {f'about {seen}, ' * known}over its maximum of {most}"
        ratio, meant = value / quantity.nominal, format_quantity(quantity.nominal, quantity.unit, 3)
        if not (known and 1 / _FAR < ratio < _FAR):
            above = (ratio > 1) == (quantity.nominal > 0)
            return f"{self.title} is far {'above' if above else 'below'} {meant}"
        values = f"about {seen}, not {meant}" if self.free.sum() == 1 and seen != meant else ""
        if ratio > 3 and values:
            return f"{self.title} is far too high: {values}"
        percent = 100 * abs(ratio - 1)
        size = f"{percent:.0f} %" if percent >= 1 else f"{percent:.2g} %"
        return f"{self.title} is {size} {'high' if ratio > 1 else 'low'}{values and f': {values}'}"


def hard_defects(network: Network) -> Iterator[Defect]:
    yield from defects(network.design)
    yield from switch_defects(network.design)
    leads = [lead for lead in _SIGNS if lead in network.design.leads]
    for lead in leads:
        which = f" (the {_SIGNS[lead]} one)" * (len(leads) > 1)
        yield Defect("", f"an input lead is open{which}", {f"lead.{lead}": OPEN_OHMS})


def wrong_values(network: Network, *, rare: bool, q: float = 0.0) -> Iterator[WrongValue]:
    """The `rare` ones are leaks where no part is, and resistance in a lead.

    A search finds a resonance only from within its width, so a high `q` gets starts close together.
    """
    fine = np.geomspace(0.5, 2.0, min(round(2 * q) + 6, _MOST_STARTS)) if q > _SHARP_Q else ()
    every = np.arange(len(network.parameters))
    for index, parameter in enumerate(network.parameters):
        quantity, tried = parameter.quantity, _tried(network, index)
        complaint = quantity.complaint
        if tried and parameter.role == "component" and quantity.low > 0:
            tried += tuple(float(network.nominal[index] * factor) for factor in fine)
        if parameter.role in ("layout", "lead"):
            lead = quantity.name.removeprefix("lead.")
            tried = _LEAKS_S if quantity.unit == "S" else _SERIES_OHMS if lead in _SIGNS else ()
            complaint = complaint or (
                f"the {_SIGNS.get(lead)} lead has resistance in it: a poor contact, or an "
                "imbalance relay of the fixture is stuck"
            )
        if tried and rare == (parameter.role in ("layout", "lead")):
            yield WrongValue(network, index, every == index, tried, quantity.title, complaint)
    for stage in () if rare else network.stages:
        for choices in (one for one in (stage.gain, stage.speed) if len(one) > 1):
            indices = [network.index[quantity.name] for quantity in choices]
            title = f"{stage.title}, in every setting,"
            yield WrongValue(
                network, indices[0], np.isin(every, indices), _tried(network, indices[0]), title
            )


def _tried(network: Network, index: int) -> tuple[float, ...]:
    nominal, low, high = (
        float(ends[index]) for ends in (network.nominal, network.low, network.high)
    )
    if low == high and not network.quantities[index].complaint:
        return ()
    if low > 0 or high < 0:
        return tuple(nominal * factor for factor in _FACTORS)
    return tuple(way * high * times for times in _TIMES for way in (1, -1)[: 1 + (low < 0)])
