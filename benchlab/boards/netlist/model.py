"""A netlist with its board file: its settings, and the nominal circuit in each of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Any

from benchlab.boards.netlist.checks import can_oscillate, check_operation, heavy_loads
from benchlab.boards.netlist.shape import SolvedShape
from benchlab.boards.parts.netlist import NetlistParts
from benchlab.circuit.lowering import Spreads, addresses_of, design_of
from benchlab.circuit.network import Network, Surroundings
from benchlab.circuit.solver import Path, Solver
from benchlab.circuit.survey import Survey
from benchlab.errors import InputError
from benchlab.files.spelling import suggest
from benchlab.quantities.units import format_quantity
from benchlab.values import Setting

_MOST_PARTS = 1200  # time grows as the cube of their number, and memory as the square
_ALL_SETTINGS = 16  # up to this many, every one is tested
_BIAS_ERROR = 0.002  # of the input's bias, once the meter has trimmed the generator
_BIAS_MATTERS = 0.01  # V at any amplifier, for each volt at the input
_DEAD_GAIN = 1e-5


class Model:
    def __init__(self, parts: NetlistParts) -> None:
        self.parts, self.schematic, margins = parts, parts.schematic, parts.margins
        schematic = self.schematic
        if len(schematic.elements) + len(schematic.opamps) + len(schematic.inamps) > _MOST_PARTS:
            raise InputError(f"benchlab can work out limits for {_MOST_PARTS} parts at most.")
        spreads = Spreads(
            gain_bandwidth=margins.gain_bandwidth,
            open_loop_gain=margins.open_loop_gain,
            supply=margins.supply,
        )
        surroundings = Surroundings(stray=margins.stray, leakage=margins.leakage, bias=_BIAS_ERROR)
        self.network = Network(design_of(schematic, spreads), surroundings)
        self._addresses = addresses_of(schematic.switches)
        self.switches = {switch.name: list(switch.positions) for switch in self.schematic.switches}
        self._solvers: dict[int, Solver] = {}
        self._shapes: dict[tuple[int, Path], SolvedShape] = {}
        if "test_point" in self.switches:
            raise InputError("the name test_point is taken by the measurements' own conditions.")
        for setting in self.tested:
            check_operation(self.solver(setting), setting)
        if len(self.schematic.inputs) == 2 and self.bias:
            raise InputError(
                f"the two inputs must rest at {self.bias:g} V, and the fixture can bias only one; "
                "put the board's coupling capacitors and bias resistors in the netlist, or give "
                "it supplies on both sides of ground."
            )
        if all(self.is_dead(setting) for setting in self.tested):
            raise InputError(
                f"no signal passes from {self.schematic.inputs[0]} to {self.schematic.output}."
            )

    @cached_property
    def settings(self) -> list[Setting]:
        every = product(*self.switches.values())
        return [Setting(**dict(zip(self.switches, names, strict=True))) for names in every]

    @cached_property
    def tested(self) -> list[Setting]:
        """All of a few settings. Of many, each switch moved alone, and then all of them in step."""
        if len(self.settings) <= _ALL_SETTINGS:
            return self.settings
        sizes = [len(names) for names in self.switches.values()]
        in_step = {tuple(step % size for size in sizes) for step in range(max(sizes))}
        return [
            setting
            for setting in self.settings
            if (positions := self.positions(setting)) in in_step or sum(map(bool, positions)) < 2
        ]

    @cached_property
    def warnings(self) -> list[str]:
        found = next(filter(None, (can_oscillate(self.solver(s)) for s in self.tested)), None)
        loads = list(heavy_loads(self.schematic))
        if found is None:
            return loads
        return [
            *loads,
            f"With its parts at the ends of their tolerances, the circuit oscillates at about "
            f"{format_quantity(found, 'Hz', 2)}; such a unit fails, though no part of it is wrong.",
        ]

    @property
    def has_output_resistance(self) -> bool:
        return any(one.model.output_resistance for one in self.schematic.opamps)

    @cached_property
    def bias(self) -> float:
        """The level that the input needs; 0 if a capacitor keeps it from the board."""
        nets = [self.schematic.output, *(stage.out for stage in self.network.stages)]
        gains = (
            abs(self.solver(setting).response(Path(net), 0.0)[0])
            for setting in self.tested
            for net in nets
        )
        bias = self.schematic.input_bias
        return bias if bias and max(gains) > _BIAS_MATTERS else 0.0

    @cached_property
    def max_input(self) -> float:
        """Unless the board file says, it is counted from the bias."""
        if "max_input" not in self.parts.model_fields_set:
            return self.parts.max_input + abs(self.bias)
        if self.parts.max_input <= 1.05 * abs(self.bias):
            raise InputError(f"max_input leaves no room above the input's bias of {self.bias:g} V.")
        return self.parts.max_input

    def positions(self, case: Mapping[str, Any]) -> tuple[int, ...]:
        """A switch that `case` does not name is in its first position."""
        for switch, names in self.switches.items():
            if str(case.get(switch, names[0])) not in names:
                raise InputError(
                    f"The board {self.parts.name} has no {switch} of {case[switch]!r}."
                )
        return tuple(names.index(str(case.get(s, names[0]))) for s, names in self.switches.items())

    def word(self, case: Mapping[str, Any]) -> int:
        return sum(a.word(at) for a, at in zip(self._addresses, self.positions(case), strict=True))

    def path(self, case: Mapping[str, Any]) -> Path:
        """`lead` is the driven one, unless it says where an imbalance goes."""
        net, points = case.get("test_point", self.schematic.output), self.schematic.test_points
        if net not in (self.schematic.output, *points):
            hint = suggest(str(net), points) if points else "list it in `test_points`."
            raise InputError(f"The board {self.parts.name} has no test point {net!r}; {hint}")
        lead = "plus" if case.keys() & {"imbalance", "series"} else case.get("lead", "plus")
        if lead == "minus" and len(self.schematic.inputs) == 1:
            raise InputError(f"The board {self.parts.name} has no − input.")
        return Path(net, lead)

    def solver(self, case: Mapping[str, Any]) -> Solver:
        if (word := self.word(case)) not in self._solvers:
            self._solvers[word] = Solver(self.network, word)
        return self._solvers[word]

    def shape(self, case: Mapping[str, Any]) -> SolvedShape:
        if (key := (self.word(case), self.path(case))) not in self._shapes:
            survey = Survey(self.solver(case), key[1])
            self._shapes[key] = SolvedShape.of(survey, self.bias, self.max_input)
        return self._shapes[key]

    def is_dead(self, case: Mapping[str, Any]) -> bool:
        """Whether next to no signal is meant to come through, as in a setting that mutes."""
        peak = self.shape(case).survey.peak
        return peak < _DEAD_GAIN or not math.isfinite(peak)
