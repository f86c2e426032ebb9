"""The relay fixture and its cables, between the instruments and the board."""

import math
from collections.abc import Collection, Mapping

from benchlab.boards.parts.cables import GENERATOR_OHMS
from benchlab.boards.parts.fixture import GENERATOR_PROBE, LEADS, Fixture, Lead
from benchlab.circuit.design import AUXILIARY, MINUS, PLUS, THIRD_ELECTRODE
from benchlab.sim.circuits.rails import PoweredBoard
from benchlab.sim.netlist import GROUND, Netlist
from benchlab.sim.unit import Draw

GENERATOR, PROBE = "generator", "probe"
NODES = {GENERATOR, PROBE, PLUS, MINUS, AUXILIARY}  # the fixture's, that a netlist might also name
_SOURCE, _FEED = "fixture source", "fixture feed"
SCOPE_OHMS = 1e6
# What a hand-wired, shielded fixture has.
HUM_PEAK_V = (0.5e-6, 5e-6)
STRAY_F = (1e-12, 5e-12)
_NO_RAILS = (-math.inf, math.inf)

# Faults that any board can have, each with a pattern for the right diagnosis.
FAULTS = {
    "board-absent": "*absent or unpowered*",
    "board-unpowered": "*absent or unpowered*",
    "lead-open-plus": "*input lead is open*",
    "lead-open-minus": "*input lead is open*",
}
# The bench's own faults, for `benchlab doctor` to find. Read-back sees a coil, not its contacts.
WIRING_FAULTS = frozenset(
    {"cable-generator", "cable-probe"}
    | {f"relay-{bit}-stuck-{way}" for bit in range(48) for way in ("open", "closed")}
)


def _part(draw: Draw, name: str, nominal: float, tolerance: float) -> float:
    return draw.part(f"fixture_{name}", nominal, tolerance) if nominal else 0.0


class Leads:
    """The two input leads, with what can be put in them, their stray and their hum."""

    def __init__(self, fixture: Fixture, draw: Draw) -> None:
        self._faults = draw.faults
        self._series = {
            lead: {
                getattr(series, lead): (
                    _part(draw, f"{name}_{lead}_r", series.resistance, fixture.resistor_tolerance),
                    _part(
                        draw, f"{name}_{lead}_c", series.capacitance, fixture.capacitor_tolerance
                    ),
                )
                for name, series in fixture.series.items()
            }
            for lead in LEADS
        }
        self._offsets = {
            o.relay: o.volts * _part(draw, f"offset{o.relay}", 1.0, fixture.offset_tolerance)
            for o in fixture.offset
        }
        # A file that states less stray describes a better fixture, such as one with a driven guard.
        scale = min(fixture.stray / STRAY_F[1], 1.0)
        stray = (scale * STRAY_F[0], scale * STRAY_F[1])
        self._stray = {
            lead: draw.flaw(f"fixture_stray_{lead}", stray, "F", draw.bench.stray) for lead in LEADS
        }
        self._hum = draw.flaw("fixture_hum", HUM_PEAK_V, "V", draw.bench.hum)

    def wire(self, net: Netlist, sources: Mapping[Lead, str], closed: set[int]) -> None:
        """Each lead starts at its node in `sources`, or else at ground."""
        offset = sum(volts for relay, volts in self._offsets.items() if relay in closed)
        for lead, end in zip(LEADS, (PLUS, MINUS), strict=True):
            node = sources.get(lead, GROUND)
            for relay, (ohms, farads) in self._series[lead].items():
                if relay in closed:
                    net.resistor(node, f"fixture {relay}", ohms)
                    net.capacitor(node, f"fixture {relay}", farads)
                    node = f"fixture {relay}"
            net.capacitor(end, GROUND, self._stray[lead])
            if f"lead-open-{lead}" in self._faults:
                continue
            if end == PLUS:
                net.source(end, node, offset, hum=self._hum)
            else:
                net.resistor(end, node)


class Rig:
    """A board in the fixture."""

    start = 0  # every relay is open

    def __init__(
        self, fixture: Fixture, board: PoweredBoard, draw: Draw, fitted: Collection[int] | None
    ) -> None:
        self._fixture, self._board, self._faults = fixture, board, draw.faults
        self.channels = {1: GENERATOR, 2: PROBE}
        self._leads = Leads(fixture, draw)
        self._stuck = {
            way: sum(1 << bit for bit in range(48) if f"relay-{bit}-stuck-{way}" in draw.faults)
            for way in ("open", "closed")
        }
        if fitted is not None:
            self._stuck["open"] |= ~sum(1 << relay for relay in set(fitted))
        self._attenuators = {
            a.relay: (
                _part(draw, f"top{a.relay}", a.top, fixture.attenuator_tolerance),
                _part(draw, f"bottom{a.relay}", a.bottom, fixture.attenuator_tolerance),
            )
            for a in fixture.attenuator
        }
        self._network = (
            _part(draw, "network_series", fixture.network.series, fixture.capacitor_tolerance),
            _part(draw, "network_shunt", fixture.network.shunt, fixture.capacitor_tolerance),
        )
        feed = fixture.auxiliary.resistance if fixture.auxiliary else 0.0
        self._feed = _part(draw, "auxiliary", feed, fixture.attenuator_tolerance)

    def netlist(self, lines: int, relays: int, temperature: float, *, driven: bool) -> Netlist:
        relays = relays & ~self._stuck["open"] | self._stuck["closed"]
        closed = {bit for bit in range(48) if relays >> bit & 1}
        net = Netlist()
        net.resistor(GENERATOR, GROUND, SCOPE_OHMS)
        net.resistor(PROBE, GROUND, SCOPE_OHMS)
        if driven:
            net.generator(GENERATOR, GENERATOR_OHMS)
        if "cable-generator" not in self._faults:
            net.resistor(GENERATOR, _FEED)
        self._source(net, closed)
        driven_leads = (one for one in LEADS if getattr(self._fixture, f"drive_{one}") in closed)
        self._leads.wire(net, dict.fromkeys(driven_leads, _SOURCE), closed)
        self._auxiliary(net, closed)
        if self._fixture.source_probe in closed and "cable-probe" not in self._faults:
            net.resistor(_SOURCE, PROBE)
        on_board = self._board.wire(net, lines, temperature)
        probes = {GENERATOR_PROBE: _FEED, **on_board}
        rails = []
        for number, relay in enumerate(self._fixture.probes):
            if relay in closed and number in probes and "cable-probe" not in self._faults:
                net.resistor(probes[number], PROBE)
                rails.append(net.rails.get(probes[number], _NO_RAILS))
        if rails and self._fixture.source_probe not in closed:
            net.rails[PROBE] = (min(low for low, _ in rails), max(high for _, high in rails))
        return net

    def _source(self, net: Netlist, closed: set[int]) -> None:
        fixture = self._fixture
        if fixture.direct in closed:
            net.resistor(_FEED, _SOURCE)
        for relay, (top, bottom) in self._attenuators.items():
            if relay in closed:
                net.resistor(_FEED, _SOURCE, top)
                net.resistor(_SOURCE, GROUND, bottom)
        if fixture.network.relay in closed:
            net.capacitor(_FEED, _SOURCE, self._network[0])
            net.capacitor(_SOURCE, GROUND, self._network[1])
        if fixture.third_electrode in closed:
            contact = fixture.series[fixture.third_electrode_series]
            net.resistor(THIRD_ELECTRODE, _SOURCE, contact.resistance)
            net.capacitor(THIRD_ELECTRODE, _SOURCE, contact.capacitance)

    def _auxiliary(self, net: Netlist, closed: set[int]) -> None:
        lead = self._fixture.auxiliary
        if lead and lead.relay in closed:
            net.resistor(_SOURCE, AUXILIARY)
        elif lead and lead.current in closed:
            net.resistor(_SOURCE, AUXILIARY, self._feed)
        elif lead:
            net.resistor(AUXILIARY, GROUND)
