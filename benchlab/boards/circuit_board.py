"""A board whose circuit is known: the engine judges its readings together, and finds its faults."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

from benchlab.boards import diagnosis, evidence
from benchlab.boards.board import Board
from benchlab.boards.parts.fixture import LEADS, Attenuator
from benchlab.circuit.coverage import Coverage, coverage
from benchlab.circuit.design import PLUS, THIRD_ELECTRODE, Design
from benchlab.circuit.network import Network, Surroundings
from benchlab.circuit.probes import AT_REST, Probe
from benchlab.errors import InputError
from benchlab.quantities.judged import Measurement
from benchlab.values import Limit, Reading, Setting

_LEAD_OHMS = 2.0  # assumed: the most in the fixture's lead to an input


class CircuitBoard(Board):
    # The measurements whose readings are judged together. A diagnosis uses all that it can.
    judged_together: ClassVar[frozenset[str]] = frozenset(
        {"gain", "highpass_corner", "lowpass_corner", "transfer", "input_impedance"}
    )

    @abstractmethod
    def design(self) -> Design: ...

    @property
    def model_error(self) -> float:
        """The share by which any reading of a good board may differ from its circuit's."""
        return float(self.parts.margins.model_error)

    @property
    def flatness(self) -> float:
        """dB more, for a reading that the shape of a filter sets."""
        return float(self.parts.margins.flatness)

    @cached_property
    def network(self) -> Network:
        margins = self.parts.margins
        surroundings = Surroundings(
            stray=margins.stray,
            leakage=margins.leakage,
            lead_ohms=_LEAD_OHMS,
            lead_stray=self.fixture.stray,
        )
        return Network(self.design(), surroundings)

    def probe_for(
        self, case: Setting, frequency: float = 0.0, lead: str = "plus", *, dc: bool = False
    ) -> Probe:
        """The circuit's side of a reading: with `case` in the leads, and `lead` driven."""
        design, hookup, fixture = self.network.design, self.hookup(case), self.fixture
        names = {one: getattr(hookup, one) for one in LEADS if one in design.leads}
        source = 0j
        if hookup.third_electrode:
            names[THIRD_ELECTRODE] = fixture.third_electrode_series  # type: ignore[index]
            source = 1 / (
                1j * math.tau * frequency * (fixture.network.series + fixture.network.shunt)
            )
        series = (
            (at, fixture.series[name].impedance(frequency)) for at, name in names.items() if name
        )
        net = design.probes[self.probe(case, dc=dc)]
        net = design.trimmers.get(net, net) if lead == AT_REST else net
        return Probe(self.lines(case), net, lead, frequency, tuple(series), source)

    @property
    def body(self) -> Attenuator | None:
        """The attenuator that a driven right leg is tried on: the one that it can move the most."""
        usable = self.fixture.attenuator if self.fixture.source_probe is not None else ()
        return max(usable, key=lambda one: one.top * one.ratio, default=None)

    def right_leg_probe(self, frequency: float) -> Probe:
        """What is left of a volt on the `body`, with both inputs and the third electrode on it."""
        if not self.body or THIRD_ELECTRODE not in (leads := self.network.design.leads):
            raise InputError(f"The board {self.name} has no right leg that its fixture can test.")
        electrode = self.fixture.series[self.fixture.third_electrode_series].impedance(frequency)
        series = ((THIRD_ELECTRODE, electrode),)
        return Probe(0, leads[PLUS], "both", frequency, series, self.body.top * self.body.ratio)

    def misfit(self, measurements: Sequence[Measurement]) -> tuple[Reading, Limit] | None:
        return diagnosis.misfit(self, measurements)

    def diagnose(self, measurements: Sequence[Measurement]) -> list[str]:
        return diagnosis.causes(self, measurements)

    def coverage(self) -> Coverage:
        """The defects that this board's `specs` would catch."""
        tests = evidence.of_a_nominal_unit(self)
        return coverage(self.network, tests, lambda net: evidence.at_a_test_point(self, net))
