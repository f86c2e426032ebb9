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
from benchlab.doctor.signals import level, sees_source
from benchlab.doctor.tracer import Tracer, Transfer

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.values import Reading

_CLEAR = 3.0  # times the floor that a signal must be due to reach, for its absence to count
_SHOWS_WELL = 25 * _CLEAR  # times the floor: still clear after the network and the board's load
_UNBALANCED = 0.01  # a CMRR of 40 dB, which no good board has
_RISE_DELAYS = 2  # of the low-pass poles, by when most of a step has come through
_RECOVERY_TAUS = 6
_SHORT_REST_S, _LONGEST_REST_S = 3.0, 120.0  # before an offset's first try, and its second
_VISIBLE_STEP_V = 0.05  # at the output: more than what a meter's reading keeps of hum and noise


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
            found, relay = tracer.trace(path, trusting=True), getattr(series, lead)
            if found.overloaded:  # by the input's bias current, or by very much stray capacitance
                results[relay] = None
                continue
            seen[path] = found
            change = abs(found.value - balanced.value), found.floor + balanced.floor
            changes[relay] = (*change, abs(series.impedance(tracer.frequency)))
        # The board's input admittance, from the impedance that shows it best.
        admittance = max(
            (size / z for size, floor, z in changes.values() if size > floor), default=0
        )
        if abs(balanced.value) > _UNBALANCED:  # the largest is stuck in, and hides the others
            admittance = abs(balanced.value) / max((z for *_, z in changes.values()), default=1)
        for relay, (size, floor, z) in changes.items():
            due = admittance * z / (1 + admittance * z)
            results[relay] = size > floor + due / 4 or (False if due > _CLEAR * floor else None)
    yield from _tally("series impedances", results)
    # The smallest impedance that shows well: a large one can make a driven right leg oscillate.
    paths = sorted(seen, key=lambda path: abs(seen[path].value))
    clear = [path for path in paths if abs(seen[path].value) > _SHOWS_WELL * seen[path].floor]
    for path in clear[:1] or paths[-1:]:
        yield from _network(bench, tracer, path, seen[path])


def _network(bench: Bench, tracer: Tracer, path: Hookup, direct: Transfer) -> Iterator[Finding]:
    """`path` turns common mode into a signal, so it shows how much the network passes."""
    fixture, path = bench.board.fixture, replace(path, drive="network")
    found = tracer.trace(path, trusting=True)
    due = abs(direct.value) * source_level(fixture, path, 1.0)
    # Behind the network's capacitors, an input's bias current may saturate a good board.
    passes = found.floor < abs(found.value) < math.inf
    visible = 0 < _CLEAR * found.floor < due / 10  # the board's own input loads the network
    yield from _tally("network", {fixture.network.relay: passes or (False if visible else None)})
    driven = tracer.trace(replace(path, third_electrode=True), trusting=True)
    acts = found.floor + abs(found.value) / 2 < abs(driven.value - found.value) < math.inf
    acts |= found.overloaded and not driven.overloaded  # it gives the bias current a path
    yield from _tally("third electrode", {fixture.third_electrode: acts or None})


def _offsets(bench: Bench, tracer: Tracer) -> Iterator[Finding]:
    """One offset may leave a stage saturated, so a relay is blamed only after a long rest."""
    board, recovery = bench.board, _RECOVERY_TAUS * tracer.shape.tau
    results: dict[int, bool | None] = {}
    bench.generator.off()
    for source in board.fixture.offset:
        results[source.relay] = None
        if abs(source.volts) <= board.parts.max_input:
            found = _steps(bench, tracer, source.volts, min(recovery, _SHORT_REST_S))
            if not found and recovery > _SHORT_REST_S:
                patient = recovery <= _LONGEST_REST_S
                found = _steps(bench, tracer, source.volts, recovery) if patient else None
            results[source.relay] = found
    yield from _tally("electrode offsets", results)


def _steps(bench: Bench, tracer: Tracer, volts: float, rest_s: float) -> bool | None:
    """Whether the output follows an offset, which is switched in only for a moment."""
    shape, plain = tracer.shape, Hookup(probe=tracer.probe)
    bench.connect(plain)
    bench.clock.sleep(rest_s)
    before, step, closed = level(bench), shape.gain * volts, bench.clock.now()
    bench.connect(replace(plain, offset=volts))
    bench.clock.sleep(_RISE_DELAYS * shape.delay)
    moved = (level(bench) - before) * math.copysign(1, step)
    # The high-pass poles take the step away for as long as the instruments take to answer.
    kept = math.exp(-sum((bench.clock.now() - closed) / tau for tau in shape.highpass))
    bench.connect(plain)
    if (due := min(abs(step), shape.swing) * kept) < _VISIBLE_STEP_V:
        return None
    return moved > due / 4 or (False if abs(before - shape.rest) < shape.swing / 2 else None)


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
