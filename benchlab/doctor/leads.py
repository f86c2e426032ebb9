"""What relays put into the leads, and the common-mode network. Needs a good board.

An impedance in one lead works against the board's input impedance, and so turns common mode
into a signal in proportion to itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab import measure
from benchlab.bench.guards import source_level
from benchlab.boards.parts.fixture import LEADS, SOURCE_PROBE, Hookup
from benchlab.doctor.finding import Finding
from benchlab.doctor.signals import Tracer, Transfer, level, sees_source

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.values import Reading

_CLEAR = 3.0  # times the floor that a signal must be due to reach, for its absence to count
_UNBALANCED = 0.01  # a CMRR of 40 dB, which no good board has
_READING = 0.06  # s from a relay's closing to the middle of the meter's reading, about


def check(bench: Bench) -> Iterator[Finding]:
    fixture, tracer = bench.board.fixture, Tracer(bench)
    if fixture.source_probe is not None:
        yield from _tally("source probe", {fixture.source_probe: sees_source(bench, SOURCE_PROBE)})
    if tracer.differential and bench.board.parts.max_common_mode > 0:
        yield from _common_mode(bench, tracer)
    else:
        text = "This board cannot take the common mode that would show them, or the network."
        yield Finding("series impedances", "skipped", text)
    yield from _offsets(bench, tracer)
    yield from _auxiliary(bench)


def _auxiliary(bench: Bench) -> Iterator[Finding]:
    if lead := bench.board.fixture.auxiliary:
        results = {
            lead.relay: _reads_true(bench, "calibration_gain", measure.calibration_gain),
            lead.current: _reads_true(bench, "electrode_impedance", measure.electrode_impedance),
        }
        yield from _tally("auxiliary lead", results)


def _reads_true(bench: Bench, name: str, take: Callable[..., Reading]) -> bool | None:
    """Whether the board's first case of a measurement is near its nominal, if it has one."""
    for case in bench.board.cases(name)[:1]:
        if bench.board.has_limit(name, case) and (nominal := bench.board.limit(name, case).nominal):
            return math.isclose(take(bench, bench.board, case).value or 0.0, nominal, rel_tol=0.3)
    return None


def _common_mode(bench: Bench, tracer: Tracer) -> Iterator[Finding]:
    fixture = bench.board.fixture
    balanced = tracer.trace(Hookup("direct"), trusting=True)
    seen: dict[Hookup, Transfer] = {}
    results: dict[int, bool | None] = {}
    for lead in LEADS:
        changes = {}
        for name, series in fixture.series.items():
            path = Hookup("direct", plus=name) if lead == "plus" else Hookup("direct", minus=name)
            seen[path] = found = tracer.trace(path, trusting=True)
            change = abs(found.value - balanced.value), found.floor + balanced.floor
            changes[getattr(series, lead)] = (*change, abs(series.impedance(tracer.frequency)))
        # The board's input admittance, from the impedance that shows it best.
        admittance = max(
            (size / z for size, floor, z in changes.values() if size > floor), default=0
        )
        if abs(balanced.value) > _UNBALANCED:  # the largest is stuck in, and hides the others
            admittance = abs(balanced.value) / max(z for *_, z in changes.values())
        for relay, (size, floor, z) in changes.items():
            due = admittance * z / (1 + admittance * z)
            results[relay] = size > floor + due / 4 or (False if due > _CLEAR * floor else None)
    yield from _tally("series impedances", results)
    if seen:
        yield from _network(bench, tracer, *max(seen.items(), key=lambda each: abs(each[1].value)))


def _network(bench: Bench, tracer: Tracer, path: Hookup, direct: Transfer) -> Iterator[Finding]:
    """`path` turns common mode into a signal, so it shows how much the network passes."""
    fixture, path = bench.board.fixture, replace(path, drive="network")
    found = tracer.trace(path, trusting=True)
    due = abs(direct.value) * source_level(fixture, path, 1.0)
    passes = abs(found.value) > found.floor
    visible = _CLEAR * found.floor < due / 10  # the board's own input loads the network
    yield from _tally("network", {fixture.network.relay: passes or (False if visible else None)})
    driven = tracer.trace(replace(path, third_electrode=True), trusting=True)
    acts = abs(driven.value - found.value) > found.floor + abs(found.value) / 2
    yield from _tally("third electrode", {fixture.third_electrode: acts or None})


def _offsets(bench: Bench, tracer: Tracer) -> Iterator[Finding]:
    """Each is switched in only for a moment, since it may saturate the board."""
    board, shape = bench.board, tracer.shape
    results: dict[int, bool | None] = {}
    rest = Hookup(probe=tracer.probe)
    bench.generator.off()
    bench.connect(rest)
    kept = math.exp(-sum(_READING / tau for tau in shape.highpass))
    for source in board.fixture.offset:
        step = shape.gain * source.volts
        due = min(abs(step), shape.swing) * kept
        results[source.relay] = None
        if abs(source.volts) <= board.parts.max_input and due > 0.02:
            bench.clock.sleep(min(10 * shape.tau, 3.0))
            before = level(bench)
            bench.connect(replace(rest, offset=source.volts))
            moved = (level(bench) - before) * math.copysign(1, step)
            bench.connect(rest)
            results[source.relay] = moved > due / 4
    yield from _tally("electrode offsets", results)


def _tally(check: str, results: dict[int, bool | None]) -> Iterator[Finding]:
    """By relay: whether it did what it should, or `None` if this board cannot show that."""

    def relays(result: bool | None) -> str:
        chosen = [str(relay) for relay in sorted(results) if results[relay] is result]
        return f"Relay{'s' * (len(chosen) > 1)} {', '.join(chosen)}" if chosen else ""

    if good := relays(True):
        yield Finding(check, "ok", f"{good}.")
    if bad := relays(False):
        yield Finding(check, "fault", f"{bad}: stuck, or the part behind it is not connected.")
    if unseen := relays(None):
        yield Finding(check, "skipped", f"{unseen}: cannot be traced through this board.")
