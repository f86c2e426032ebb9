"""Loose cables and scope probes between the instruments and the board."""

from __future__ import annotations

import math
from collections.abc import Mapping

from benchlab.boards.parts.cables import GENERATOR_OHMS, Cables
from benchlab.boards.parts.fixture import GENERATOR_PROBE, INPUT_PROBES, LEADS, Fixture, Hookup
from benchlab.circuit.design import AUXILIARY, MINUS, PLUS
from benchlab.sim.circuits.fixture import GENERATOR, PROBE, SCOPE_OHMS, Leads
from benchlab.sim.circuits.rails import PoweredBoard
from benchlab.sim.netlist import GROUND, Netlist
from benchlab.sim.unit import Draw

_SOURCE, _FEED = "fixture source", "fixture feed"
_COAX_F = (50e-12, 100e-12)  # up to a metre, with the scope's input
_TIP_F = (2e-12, 5e-12)  # from a ×10 probe's tip to ground
_PROBE_TOLERANCE = 0.02  # of a ×10 probe's series resistor
_COMPENSATION = 0.02  # what is left after trimming a square wave flat by eye
_MOST_MOVES = 99

# A forgotten move is made when it is asked for again, and a refused one never is.
CABLE_FAULTS = frozenset(
    {"attenuator-missing", "probe-1-wrong", "probe-2-wrong"}
    | {f"move-{n}-{slip}" for n in range(1, _MOST_MOVES + 1) for slip in ("forgotten", "refused")}
)


class CabledRig:
    """A board on the bench. Loose parts are as good as the fixture's file says."""

    def __init__(
        self, cables: Cables, fixture: Fixture, board: PoweredBoard, draw: Draw, output: int
    ) -> None:
        self._board, self._faults, self._fixture = board, draw.faults, fixture
        self._leads = Leads(fixture, draw)
        self._dividers = {
            one.ratio: (
                draw.part(f"attenuator{number}_top", one.top, one.tolerance),
                draw.part(f"attenuator{number}_bottom", one.bottom, one.tolerance),
            )
            for number, one in enumerate(cables.dividers, 1)
        }
        self._probes = {
            tip: _Probe(tip, (factor == 10) != (f"probe-{channel}-wrong" in draw.faults), draw)
            for channel, tip, factor in zip((1, 2), (GENERATOR, PROBE), cables.probes, strict=True)
        }
        self.channels = {1: self._probes[GENERATOR].socket, 2: self._probes[PROBE].socket}
        # By hand, nothing is connected until the operator has been asked.
        self.start = None if cables.by_hand else Hookup("plus", cables.fitted_ratio, probe=output)

    def netlist(
        self, lines: int, hookup: Hookup | None, temperature: float, *, driven: bool
    ) -> Netlist:
        net = Netlist()
        for probe in self._probes.values():
            probe.wire(net)
        if driven:
            net.generator(GENERATOR, GENERATOR_OHMS)
        if "cable-generator" not in self._faults:
            net.resistor(GENERATOR, _FEED)
        nodes: Mapping[int, str] = {
            GENERATOR_PROBE: GENERATOR,
            INPUT_PROBES["plus"]: PLUS,
            INPUT_PROBES["minus"]: MINUS,
            **self._board.wire(net, lines, temperature),
        }
        hookup = hookup or Hookup()
        self._input(net, hookup)
        if hookup.probe is not None and hookup.probe in nodes and "cable-probe" not in self._faults:
            net.resistor(nodes[hookup.probe], PROBE)
            rails = net.rails.get(nodes[hookup.probe], (-math.inf, math.inf))
            probe = self._probes[PROBE]
            net.rails[PROBE] = rails
            net.rails[probe.socket] = (probe.ratio * rails[0], probe.ratio * rails[1])
        return net

    def _input(self, net: Netlist, hookup: Hookup) -> None:
        if hookup.ratio in self._dividers and "attenuator-missing" not in self._faults:
            top, bottom = self._dividers[hookup.ratio]
            net.resistor(_FEED, _SOURCE, top)
            net.resistor(_SOURCE, GROUND, bottom)
        else:
            net.resistor(_FEED, _SOURCE)
        net.resistor(AUXILIARY, GROUND)
        closed = self._fixture.lead_relays(hookup)
        driven = [lead for lead in LEADS if hookup.drive in (lead, "direct")]
        self._leads.wire(net, dict.fromkeys(driven, _SOURCE), set(closed))


class _Probe:
    """A ×10 probe, or a plain cable, with the scope's input."""

    def __init__(self, tip: str, times_ten: bool, draw: Draw) -> None:
        self._tip, self.socket = tip, f"scope's end of the {tip} lead" if times_ten else tip
        self._cable = draw.flaw(f"{tip}_cable", _COAX_F, "F")
        self._stray = draw.flaw(f"{tip}_tip", _TIP_F, "F")
        self._ohms = draw.part(f"{tip}_probe_r", 9 * SCOPE_OHMS, _PROBE_TOLERANCE)
        self._trim = draw.flaw(f"{tip}_probe_trim", (1 - _COMPENSATION, 1 + _COMPENSATION))
        self.ratio = SCOPE_OHMS / (SCOPE_OHMS + self._ohms) if times_ten else 1.0

    def wire(self, net: Netlist) -> None:
        net.resistor(self.socket, GROUND, SCOPE_OHMS)
        net.capacitor(self.socket, GROUND, self._cable)
        if self.socket != self._tip:
            net.resistor(self._tip, self.socket, self._ohms)
            across = self._trim * self._cable * SCOPE_OHMS / self._ohms
            net.capacitor(self._tip, self.socket, across)
            net.capacitor(self._tip, GROUND, self._stray)
