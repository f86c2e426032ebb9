"""A simulated board's rails: what it draws from each, and what their voltages do to it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from benchlab.boards.parts.rails import Rail
from benchlab.sim.circuits.circuit import Circuit
from benchlab.sim.netlist import Netlist
from benchlab.sim.unit import Draw

Levels = tuple[tuple[float, float], ...]  # each rail's nominal volts, and those that it has

_SPREAD = 0.15  # assumed: of a board's current, from one unit to the next
_RESISTIVE_SHARE = 0.2  # assumed: of that current, which goes as the voltage
_SHORT_OHMS = 0.5
_HIGH_SHARE = 0.95  # of the current limit, that a damaged part draws
_DEAD_SHARE = 0.5  # of a rail, below which a board whose supplies are not drawn is dead
_WAKES_AT_V = 1.5  # assumed: below it an amplifier's bias circuit is off, and looks like a resistor


@dataclass(frozen=True)
class Load:
    """Amplifiers, whose current hardly depends on the rail, with a resistance across them."""

    quiescent: float  # A
    conductance: float  # S

    def amps(self, volts: float) -> float:
        return self.quiescent * min(volts / _WAKES_AT_V, 1.0) + self.conductance * volts

    def volts(self, amps: float) -> float:
        """Where the rail sags to, from a supply that gives no more than `amps`."""
        if amps <= self.amps(_WAKES_AT_V):
            return _WAKES_AT_V * amps / self.amps(_WAKES_AT_V)
        return (amps - self.quiescent) / self.conductance


def rail_faults(rails: Sequence[Rail]) -> set[str]:
    return {f"rail-{rail.name}-{how}" for rail in rails for how in ("short", "high")}


def loads(rails: Sequence[Rail], draw: Draw) -> dict[int, Load]:
    """By the supply's channel."""
    found = {}
    for rail in rails:
        amps = draw.part(f"rail_{rail.name.lower()}_current", rail.usual_current, _SPREAD, "A")
        if f"rail-{rail.name}-high" in draw.faults:
            amps = _HIGH_SHARE * rail.current_limit
        shorted = f"rail-{rail.name}-short" in draw.faults
        siemens = _RESISTIVE_SHARE * amps / abs(rail.volts) + shorted / _SHORT_OHMS
        found[rail.channel] = Load((1 - _RESISTIVE_SHARE) * amps, siemens)
    return {} if draw.faults & {"board-absent", "board-unpowered"} else found


class PoweredBoard:
    """A circuit on the `levels` of a bench supply; or with none, on a supply of its own."""

    def __init__(self, circuit: Circuit, faults: Collection[str]) -> None:
        self._circuit, self._faults = circuit, faults
        self.levels: Levels = ()

    def wire(self, net: Netlist, lines: int, temperature: float) -> Mapping[int, str]:
        """Returns the node under each probe."""
        if "board-absent" in self._faults:
            return {}
        followed = self._circuit._follow_supply(self.levels)
        self._circuit.wire(net, lines, temperature)
        least = _WAKES_AT_V if followed else math.inf
        starved = any(abs(v) < min(_DEAD_SHARE * abs(n), least) for n, v in self.levels)
        if starved or "board-unpowered" in self._faults:
            unbounded = (-math.inf, math.inf)
            net.amplifiers = [
                replace(amplifier, inputs={}, offset=0.0, gain=1.0, bandwidth=1e6, swing=unbounded)
                for amplifier in net.amplifiers
            ]
            net.rails.clear()
        elif self.levels and not followed:  # so every swing moves with the outermost rails
            ends = sorted([*self.levels, (0.0, 0.0)])
            low, high = (volts - nominal for nominal, volts in (ends[0], ends[-1]))
            net.amplifiers = [
                replace(a, swing=(a.swing[0] + low, a.swing[1] + high)) for a in net.amplifiers
            ]
            net.rails = {node: (ends[0] + low, ends[1] + high) for node, ends in net.rails.items()}
        return self._circuit.probes
