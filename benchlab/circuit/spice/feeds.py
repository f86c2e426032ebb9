"""Finds the amplifiers whose rails are fed through resistance, so that their current counts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from benchlab.circuit.amplifiers.library import look_up
from benchlab.circuit.schematic import ASSUMED, GROUND, InAmp, OpAmp, Switch
from benchlab.circuit.spice.draft import Draft
from benchlab.circuit.spice.graph import reach
from benchlab.quantities.units import format_quantity

_FIRM_OHMS = 1.0  # through this much, an amplifier's current moves a rail by only millivolts
_STATED_TIMES = (0.5, 2.0)  # datasheets' maxima are up to twice the typical
_ASSUMED_TIMES = (0.001, 8.0)  # from a micropower part to one for audio


def count_supply_currents(
    draft: Draft, drawn: Sequence[OpAmp | InAmp], switches: Sequence[Switch]
) -> None:
    """`drawn` also has the spare op-amps. The others on the same rails share their current."""
    switched = {name for s in switches for values in s.positions.values() for name in values}
    firm = [e.nodes[:2] for e in draft.elements("VLEH")]
    firm += [
        r.nodes for r in draft.elements("R") if r.value <= _FIRM_OHMS and r.name not in switched
    ]
    firm += [(amplifier.out, GROUND) for amplifier in draft.amplifiers]
    grounded = reach([GROUND], firm)
    groups: dict[tuple[str, str], list[OpAmp | InAmp]] = {}
    for amplifier in drawn:
        if amplifier.rails and not set(amplifier.rails) <= grounded:
            groups.setdefault(amplifier.rails, []).append(amplifier)
    for (low, high), group in groups.items():
        kept = [one for one in group if one.name in draft.parts]
        if not kept or high in reach([low], firm):  # across a battery that a divider grounds
            continue
        typical, least, most = _currents(group)
        shares = typical / len(kept), least / len(kept), most / len(kept)
        draft.add(*(replace(one, supply_currents=shares) for one in kept))
        sources = dict.fromkeys(one.model.sources["supply_current"] for one in group)
        basis = f", going by {' and '.join(sources)}"
        if ASSUMED in sources:
            basis = ", which is assumed; give `supply_current` for closer limits"
        draft.notes.append(
            f"The supply of {', '.join(one.name for one in group)} comes through resistance, so "
            f"the limits allow for a supply current of {format_quantity(least, 'A', 2)} to "
            f"{format_quantity(most, 'A', 2)}{basis}."
        )


def _currents(group: Sequence[OpAmp | InAmp]) -> tuple[float, float, float]:
    """The typical, the least and the most. The most has the rest of each package, drawn or not."""
    typical = least = most = 0.0
    for model, count in Counter(one.model for one in group).items():
        is_assumed = model.sources["supply_current"] == ASSUMED
        fewer, more = _ASSUMED_TIMES if is_assumed else _STATED_TIMES
        undrawn = -count % (entry.channels(model.name) if (entry := look_up(model.name)) else 1)
        typical += model.supply_current * count
        least += model.supply_current * count * fewer
        most += model.supply_current * (count + undrawn) * more
    return typical, least, most
