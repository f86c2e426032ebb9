"""The relay fixture and its cables, between the instruments and the board."""

import math
from collections.abc import Mapping
from dataclasses import replace

from benchlab.boards.parts.fixture import GENERATOR_PROBE, LEADS, Fixture
from benchlab.circuit.design import AUXILIARY, MINUS, PLUS, THIRD_ELECTRODE
from benchlab.sim.circuits.circuit import Circuit
from benchlab.sim.netlist import GROUND, Netlist
from benchlab.sim.unit import Draw

GENERATOR, PROBE = "generator", "probe"
NODES = {GENERATOR, PROBE, PLUS, MINUS, AUXILIARY}  # the fixture's, that a netlist might also name
_SOURCE, _FEED = "fixture source", "fixture feed"
_SCOPE = 1e6  # Ω
_GENERATOR = 50.0  # Ω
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


class Rig:
    """A board in the fixture."""

    def __init__(self, fixture: Fixture, board: Circuit, draw: Draw) -> None:
        self._fixture, self._board, self._faults = fixture, board, draw.faults
        self._stuck = {
            way: sum(1 << bit for bit in range(48) if f"relay-{bit}-stuck-{way}" in draw.faults)
            for way in ("open", "closed")
        }

        def part(name: str, nominal: float, tolerance: float) -> float:
            return draw.part(f"fixture_{name}", nominal, tolerance) if nominal else 0.0

        ohms, farads = fixture.resistor_tolerance, fixture.capacitor_tolerance
        self._attenuators = {
            a.relay: (
                part(f"top{a.relay}", a.top, fixture.attenuator_tolerance),
                part(f"bottom{a.relay}", a.bottom, fixture.attenuator_tolerance),
            )
            for a in fixture.attenuator
        }
        self._series = {
            lead: {
                getattr(series, lead): (
                    part(f"{name}_{lead}_r", series.resistance, ohms),
                    part(f"{name}_{lead}_c", series.capacitance, farads),
                )
                for name, series in fixture.series.items()
            }
            for lead in LEADS
        }
        self._offsets = {
            o.relay: o.volts * part(f"offset{o.relay}", 1.0, fixture.offset_tolerance)
            for o in fixture.offset
        }
        self._network = (
            part("network_series", fixture.network.series, farads),
            part("network_shunt", fixture.network.shunt, farads),
        )
        # A file that states less stray describes a better fixture, such as one with a driven guard.
        scale = min(fixture.stray / STRAY_F[1], 1.0)
        stray = (scale * STRAY_F[0], scale * STRAY_F[1])
        self._stray = {
            lead: draw.flaw(f"fixture_stray_{lead}", stray, "F", draw.bench.stray) for lead in LEADS
        }
        feed = fixture.auxiliary.resistance if fixture.auxiliary else 0.0
        self._feed = part("auxiliary", feed, fixture.attenuator_tolerance)
        self._hum = draw.flaw("fixture_hum", HUM_PEAK_V, "V", draw.bench.hum)

    def netlist(self, lines: int, relays: int, temperature: float, *, driven: bool) -> Netlist:
        relays = relays & ~self._stuck["open"] | self._stuck["closed"]
        closed = {bit for bit in range(48) if relays >> bit & 1}
        net = Netlist()
        net.resistor(GENERATOR, GROUND, _SCOPE)
        net.resistor(PROBE, GROUND, _SCOPE)
        if driven:
            net.generator(GENERATOR, _GENERATOR)
        if "cable-generator" not in self._faults:
            net.resistor(GENERATOR, _FEED)
        self._source(net, closed)
        self._leads(net, closed)
        self._auxiliary(net, closed)
        if self._fixture.source_probe in closed and "cable-probe" not in self._faults:
            net.resistor(_SOURCE, PROBE)
        probes: Mapping[int, str] = {GENERATOR_PROBE: _FEED}
        if "board-absent" not in self._faults:
            self._board.wire(net, lines, temperature)
            probes = {**probes, **self._board.probes}
        if "board-unpowered" in self._faults:
            net.amplifiers = [
                replace(amplifier, inputs={}, offset=0.0, gain=1.0, bandwidth=1e6, swing=_NO_RAILS)
                for amplifier in net.amplifiers
            ]
            net.rails.clear()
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

    def _leads(self, net: Netlist, closed: set[int]) -> None:
        offset = sum(volts for relay, volts in self._offsets.items() if relay in closed)
        for lead, end in zip(LEADS, (PLUS, MINUS), strict=True):
            node = _SOURCE if getattr(self._fixture, f"drive_{lead}") in closed else GROUND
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
