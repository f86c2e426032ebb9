"""The cables, and the generator's own path to the probe bus. Needs no board."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, GENERATOR_PROBE, PROBE_CHANNEL, Hookup
from benchlab.doctor.finding import Finding
from benchlab.doctor.signals import alive, level, probes, sees_source
from benchlab.doctor.tracer import Tracer
from benchlab.drivers.roles import Window

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

_CHECK = "probe bus"
_LEVEL = 0.5  # V
_WATCHERS = ("Scope channel 1", "Scope channel 2", "The meter")

# Causes by the fraction of the generator's voltage that is seen.
_FOR_ALL = {
    0.0: "check the cable and the tee at the generator's output 1",
    0.5: "something is terminated in 50 Ω; take it off, and set the scope's inputs to 1 MΩ",
    2.0: "the generator expects a 50 Ω load; set it to high impedance",
}
_FOR_SCOPE = {
    0.0: "check its cable",
    0.1: "it has a ×10 probe; use a plain cable, or switch the probe to ×1",
    -1.0: "it is inverted",
}
_FOR_METER = {
    0.0: "check its leads, and its front/rear switch",
    -1.0: "its leads are swapped",
}


def check(bench: Bench) -> Iterator[Finding]:
    faults = list(_faults(bench))
    yield from (Finding(_CHECK, "fault", text) for text in faults)
    if not faults:
        yield Finding(_CHECK, "ok", "The generator reaches the meter and both scope channels.")


def _faults(bench: Bench) -> Iterator[str]:
    own, *others = bench.board.fixture.probes
    other_stuck = f"one of relays {', '.join(map(str, others))} is stuck closed"
    if alive(bench, None):
        yield (
            f"It has a voltage with every relay open: {other_stuck}, or scope channel 2, "
            "whose 1 MΩ holds the bus at zero, is unplugged."
        )
        return
    unloaded, leak, _ = _fractions(bench, None)
    if not _near(leak, 0):
        yield f"Relay {own} is stuck closed: the generator is always on the bus."
        return
    if sees_source(bench, None):
        relay = bench.board.fixture.source_probe
        yield f"Relay {relay} is stuck closed: the source node is always on the bus."
        return
    fractions = _fractions(bench, GENERATOR_PROBE)
    if _near(fractions[0], unloaded):
        yield from _explain(bench, fractions)
    else:
        yield f"It loads the generator: {other_stuck}, or the bus has a short or a 50 Ω load."


def _fractions(bench: Bench, probe: int | None) -> list[float]:
    """How much of a step from the generator each of `_WATCHERS` sees."""
    bench.connect(Hookup(probe=probe))
    seen = []
    for channel in (GENERATOR_CHANNEL, PROBE_CHANNEL):
        bench.scope.vertical(channel, Window(8 * _LEVEL))
    for volts in (_LEVEL, -_LEVEL):
        bench.generator.dc(volts)
        bench.scope.start(0.02, 200)
        records = bench.scope.fetch([GENERATOR_CHANNEL, PROBE_CHANNEL])
        seen.append([*(record.volts.mean() for record in records), level(bench)])
    bench.generator.off()
    return [float(high - low) / (2 * _LEVEL) for high, low in zip(*seen, strict=True)]


def _explain(bench: Bench, fractions: list[float]) -> Iterator[str]:
    source, *on_bus = fractions
    if all(_near(fraction, 1) for fraction in fractions):
        return
    if all(_near(fraction, source) for fraction in on_bus):
        yield _sees("Every instrument", source, _FOR_ALL)
    elif _near(source, 1) and all(_near(fraction, 0) for fraction in on_bus):
        yield f"Only scope channel 1 sees the generator: {_where_it_stops(bench)}."
    else:
        causes = (_FOR_SCOPE, _FOR_SCOPE, _FOR_METER)
        for who, fraction, known in zip(_WATCHERS, fractions, causes, strict=True):
            if not _near(fraction, 1):
                yield _sees(who, fraction, known)


def _where_it_stops(bench: Bench) -> str:
    """A board in the fixture gives the bus a second source, and the generator a second path."""
    fixture, tracer = bench.board.fixture, Tracer(bench)
    relay = fixture.probes[GENERATOR_PROBE]
    ratio = max(filter(tracer.fits, fixture.ratios), default=min(fixture.ratios))
    transfer = tracer.trace(Hookup("plus", ratio), trusting=False)
    if abs(transfer.value) > max(transfer.floor, ratio / 2):
        return f"relay {relay} is stuck open"
    if any(alive(bench, probe) for probe in probes(bench.board, *bench.board.settings)):
        return "check the cable from the generator to the fixture"
    return (
        "check the probe bus's cable to the meter and scope channel 2; with no board fitted it "
        f"could also be the fixture's other cable, the coils' supply or relay {relay}"
    )


def _sees(who: str, fraction: float, causes: dict[float, str]) -> str:
    known = (cause for typical, cause in causes.items() if _near(fraction, typical))
    cause = next(known, "look for a load on it, or check the calibration")
    return f"{who} sees {round(fraction, 2) + 0.0:.0%} of the generator's voltage: {cause}."


def _near(fraction: float, wanted: float) -> bool:
    return math.isclose(fraction, wanted, rel_tol=0.08, abs_tol=0.03)
