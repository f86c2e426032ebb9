"""The board that a netlist describes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.netlist import limits
from benchlab.boards.netlist.model import Model
from benchlab.boards.netlist.shape import SolvedShape, largest_input
from benchlab.boards.parts.fixture import Fixture
from benchlab.boards.parts.netlist import NetlistParts
from benchlab.boards.spec import Spec
from benchlab.boards.stimuli import MAINS
from benchlab.circuit.design import Design
from benchlab.circuit.network import Network
from benchlab.circuit.spice.passives import SURPRISING_SCALE
from benchlab.errors import InputError
from benchlab.quantities.units import format_quantity
from benchlab.values import Setting

_OUTPUT_PROBE = 1  # the test points follow it, in the board file's order


class NetlistBoard(CircuitBoard):
    schema = NetlistParts
    parts: NetlistParts
    switch_time = 0.01  # assumed: long enough for a relay
    judged_together = frozenset({"magnitude", "phase", "gain", "offset", "dc_level"})

    def __init__(self, parts: NetlistParts, fixture: Fixture, text: str = "") -> None:
        try:
            self.model = Model(parts)
            if len(parts.schematic.test_points) > (most := len(fixture.probes) - _OUTPUT_PROBE - 1):
                raise InputError(f"the fixture has probes for only {most} test points.")
            ratings = {"max_input": self.model.max_input, "max_common_mode": self._common_mode()}
        except InputError as error:
            slips = [note for note in parts.schematic.notes if SURPRISING_SCALE in note]
            raise InputError(" ".join([f"{parts.circuit}: {error}", *slips[:1]])) from None
        super().__init__(parts.model_copy(update=ratings), fixture, text)

    @property
    def settings(self) -> Sequence[Setting]:
        return self.model.settings

    def lines(self, setting: Setting) -> int:
        return self.model.word(setting)

    def probe(self, setting: Setting, *, dc: bool = False) -> int:
        nets = (self.model.schematic.output, *self.model.schematic.test_points)
        return _OUTPUT_PROBE + nets.index(self.model.path(setting).net)

    def shape(self, setting: Setting) -> SolvedShape:
        return self.model.shape(setting)

    def specify(self) -> Iterator[Spec]:
        return (
            s for s in self._specified if _is_bounded(s) or not self.model.has_output_resistance
        )

    def remarks(self, *, brief: bool = False) -> list[str]:
        schematic, model = self.model.schematic, self.model
        remarks = list(map(str, schematic.left_out))
        if brief and remarks:
            names = ", ".join(dict.fromkeys(one.name for one in schematic.left_out))
            remarks = [f"Left out of the circuit: {names}; `benchlab limits` says why."]
        remarks += [*schematic.notes, *model.warnings]
        if model.has_output_resistance and (loose := self._unbounded()):
            remarks.append(
                f"The response at {', '.join(loose)} is not tested, since an amplifier rings there "
                "with its load, by an amount that its figures do not bound."
            )
        sources = [abs(p.value.nominal) for p in self.network.design.parts if p.kind == "V"]
        remarks += [
            f"The netlist has no supply of {abs(rail.volts):g} V, so its limits do not follow the "
            f"rail {rail.name}."
            for rail in self.parts.rail
            if self.network.stages
            and not any(math.isclose(v, abs(rail.volts), rel_tol=0.02) for v in sources)
        ]
        if model.bias:
            remarks.append(
                f"The input is held at {model.bias:g} V, so noise and drift are not tested."
            )
        if len(model.tested) < len(model.settings):
            remarks.append(
                f"{len(model.tested)} of the {len(model.settings)} settings are tested, "
                "which between them use every position of every switch."
            )
        return remarks

    def design(self) -> Design:
        return self.network.design

    @cached_property
    def network(self) -> Network:
        return self.model.network

    @cached_property
    def _specified(self) -> list[Spec]:
        return list(limits.specify(self.model))

    def _unbounded(self) -> list[str]:
        cases = (spec.conditions for spec in self._specified if not _is_bounded(spec))
        tones = {case["frequency"] for case in cases if "frequency" in case}
        return [format_quantity(tone, "Hz", 3) for tone in sorted(tones)]

    def _common_mode(self) -> float:
        """Unless the board file says, no more than the input stages have room for."""
        parts = self.model.parts
        if "max_common_mode" in parts.model_fields_set or len(parts.schematic.inputs) == 1:
            return parts.max_common_mode
        rooms = (largest_input(self.model.solver(s), "both", MAINS[0]) for s in self.model.tested)
        return min(parts.max_common_mode, *rooms)


def _is_bounded(spec: Spec) -> bool:
    return spec.limit.low is not None or spec.limit.high is not None
