"""What an amplifier's pins add to its ideal stage: resistance, and current from the supplies."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from benchlab.circuit.design import Design, Part
from benchlab.circuit.network import Network
from benchlab.circuit.quantity import exact, ranged
from benchlab.circuit.schematic import GROUND, InAmp, OpAmp
from benchlab.circuit.solver import Solver
from benchlab.errors import InputError
from benchlab.quantities.units import format_quantity

_OUTPUT_SPREAD = 1.5  # assumed: times more or less than the typical output resistance
_LEAST_SUPPLY_SHARE = 0.25  # of an amplifier's unloaded supply; with less, it hardly works
_LEAST_LOAD = 0.1  # of the supply current: a smaller steady load is lost in that one's spread


def add_terminals(design: Design, amplifiers: list[OpAmp | InAmp]) -> None:
    for amplifier in amplifiers:
        _add_inputs(design, amplifier)
        _add_output(design, amplifier)
    fed = [amplifier for amplifier in amplifiers if amplifier.supply_currents]
    for amplifier in fed:
        _add_supply(design, amplifier)
    if fed:
        loads = _Loads(Network(replace(design, parts=list(design.parts))))
        for amplifier in fed:
            _add_load(design, amplifier, loads)
        with suppress(np.linalg.LinAlgError):  # such a circuit is refused later, with the reason
            _make_passive(design)


def _add_inputs(design: Design, amplifier: OpAmp | InAmp) -> None:
    """From each input to the middle of the supplies, as in LTspice's op-amp."""
    if math.isinf(ohms := amplifier.model.input_resistance):
        return
    ends = amplifier.rails or (GROUND,)
    for side, net in (("plus", amplifier.plus), ("minus", amplifier.minus)):
        for number, end in enumerate(ends):
            name, title = f"{amplifier.name}.rin_{side}{number}", f"{amplifier.name}'s Rin"
            design.inherent("R", net, end, exact(name, title, "Ω", ohms * len(ends)))


def _add_output(design: Design, amplifier: OpAmp | InAmp) -> None:
    if ohms := amplifier.model.output_resistance:
        name = f"{amplifier.name}.output_resistance"
        figures = ohms, ohms / _OUTPUT_SPREAD, ohms * _OUTPUT_SPREAD
        value = ranged(name, f"{amplifier.name}'s output resistance", "Ω", figures)
        design.inherent("R", *_break_output(design, amplifier, name), value)


def _add_supply(design: Design, amplifier: OpAmp | InAmp) -> None:
    assert amplifier.rails and amplifier.supply_currents
    name, meter = f"{amplifier.name}.supply_current", _meter(amplifier)
    value = ranged(name, f"{amplifier.name}'s supply current", "A", amplifier.supply_currents)
    design.parts.append(Part("I", amplifier.rails[::-1], value, name, owner=amplifier.name))
    ends = _break_output(design, amplifier, meter)
    design.inherent("V", *ends, exact(meter, f"{amplifier.name}'s output", "V", 0.0))


def _add_load(design: Design, amplifier: OpAmp | InAmp, loads: _Loads) -> None:
    """A stage's output current comes from ground. This takes it from the rail that carries it."""
    assert amplifier.rails
    for way, rail in zip((-1, 1), amplifier.rails, strict=True):
        name = f"{amplifier.name}.load{way:+}"
        share = exact(name, f"{amplifier.name}'s load", "", 1.0)
        share = share.selected(partial(loads.flows, amplifier, way))
        design.parts.append(Part("F", (rail, GROUND), share, name, control=_meter(amplifier)))


def _make_passive(design: Design) -> None:
    """Turns each supply current into the conductance that draws as much.

    A rail whose feed is open then falls to nothing, where a fixed current would reverse it.
    """
    network = Network(design)
    draws = {index: part for index, part in enumerate(design.parts) if part.owner}
    is_draw = np.isin(np.arange(len(network.nominal)), list(draws))
    units = [
        Solver(network, 0, np.where(is_draw, ends, network.nominal))
        for ends in (network.nominal, network.low, network.high)
    ]
    for index, part in draws.items():
        (high, low), amps = part.nodes, part.value
        typical, idle, busy = (unit.level(high) - unit.level(low) for unit in units)
        if busy <= _LEAST_SUPPLY_SHARE * max(idle, 0.0):
            left, most = format_quantity(max(busy, 0), "V", 2), format_quantity(amps.high, "A", 2)
            raise InputError(
                f"the resistance in the supply of {part.owner} would leave it {left} if it drew "
                f"{most}; check that resistance, or give the amplifier's `supply_current`."
            )
        siemens = amps.nominal / typical, amps.low / idle, amps.high / busy
        value = ranged(f"{part.owner}.supply_conductance", amps.title, "S", siemens)
        value = value.blamed(f"{part.owner} draws too much or too little current")
        design.parts[index] = replace(part, kind="G", nodes=part.nodes * 2, value=value)


def _meter(amplifier: OpAmp | InAmp) -> str:
    return f"{amplifier.name}.output_current"


def _break_output(design: Design, amplifier: OpAmp | InAmp, part: str) -> tuple[str, str]:
    """Moves the stage back to a new net, and gives the two nets that `part` must join."""
    index = [stage.name for stage in design.stages].index(amplifier.name)
    stage, inner = design.stages[index], f"before {part}"
    design.stages[index] = replace(stage, out=inner, pin=amplifier.out)
    design.shielded |= {inner, amplifier.out}
    return inner, stage.out


class _Loads:
    """The steady current out of each amplifier, in any setting."""

    def __init__(self, network: Network) -> None:
        self._network, self._solvers = network, dict[int, Solver]()

    def flows(self, amplifier: OpAmp | InAmp, way: int, word: int) -> bool:
        if word not in self._solvers:
            self._solvers[word] = Solver(self._network, word)
        try:
            amps = self._solvers[word].rest @ self._network.pick(("current", _meter(amplifier)))
        except np.linalg.LinAlgError:  # such a circuit is refused later, with the reason
            return False
        return bool(way * amps > _LEAST_LOAD * amplifier.model.supply_current)
