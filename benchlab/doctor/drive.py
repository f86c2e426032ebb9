"""The attenuators, the leads' changeover relays and the board's probes. Needs a good board.

Every path is traced, and then each relay is tried as the one that is stuck.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from benchlab.boards.parts.fixture import Fixture, Hookup
from benchlab.doctor.finding import Finding
from benchlab.doctor.signals import alive, probes
from benchlab.doctor.tracer import Tracer, Transfer
from benchlab.drivers.controller import RELAYS

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

_CHECK = "signal paths"
_TOLERANCE = 0.2  # far more than a good board's error, far less than a wrong path's
_LEAK = 0.03  # of the attenuator's ratio, for a path that should give nothing


def check(bench: Bench) -> Iterator[Finding]:
    fixture, tracer = bench.board.fixture, Tracer(bench)
    ratios = sorted(filter(tracer.fits, fixture.ratios), reverse=True)
    if not ratios:
        yield Finding(_CHECK, "unsure", "No attenuator is small enough for this board's gain.")
        return
    paths = [Hookup("plus", ratios[0])]
    if tracer.differential:
        paths += [replace(paths[0], drive="minus"), replace(paths[0], drive="direct")]
    paths += [Hookup("plus", ratio) for ratio in ratios[1:]]
    evidence = _Evidence(fixture, tracer.frequency)
    for path in paths:
        trusting = path.ratio < ratios[0] and not evidence.unexplained()
        evidence.seen[path] = tracer.trace(path, trusting=trusting)
    others = {
        probe: _shows(paths[0], Tracer(bench, probe).trace(paths[0], trusting=False))
        for probe in probes(bench.board, *bench.board.settings)
        if probe != tracer.probe
    }
    # An output that only some paths overload is getting a signal, and too much of it.
    overdriven = len({found.overloaded for found in evidence.seen.values()}) > 1
    if not (overdriven or any(_shows(path, found) for path, found in evidence.seen.items())):
        yield _nothing_passes(bench, tracer, any(others.values()))
    elif evidence.unexplained():
        yield Finding(_CHECK, "fault", evidence.blame())
    elif dead := [probe for probe, shows in others.items() if not shows]:
        yield from (Finding(_CHECK, "fault", _dead_probe(fixture, probe)) for probe in dead)
    else:
        faint = [path.ratio for path in paths if evidence.seen[path].floor > path.ratio / 2]
        listed = ", ".join(_ratio(ratio) for ratio in ratios if ratio not in faint)
        leads = "Both leads" if tracer.differential else "The + lead"
        yield Finding(_CHECK, "ok", f"{leads}, the board's probes and the ratios {listed}.")
        if unseen := ", ".join(_ratio(ratio) for ratio in ratios if ratio in faint):
            yield Finding(_CHECK, "skipped", f"Through {unseen} too little comes out to be seen.")
    if untried := ", ".join(_ratio(ratio) for ratio in fixture.ratios if ratio not in ratios):
        yield Finding(_CHECK, "skipped", f"Through {untried} this board would overload.")


def _shows(path: Hookup, found: Transfer) -> bool:
    return not found.overloaded and abs(found.value) > found.floor + _LEAK * path.ratio


def _nothing_passes(bench: Bench, tracer: Tracer, other_shows: bool) -> Finding:
    fixture = bench.board.fixture
    if other_shows:
        return Finding(_CHECK, "fault", _dead_probe(fixture, tracer.probe))
    if alive(bench, tracer.probe):
        relays = ", ".join(str(source.relay) for source in fixture.offset)
        text = (
            "The board is powered but passes no signal: check its input leads and their shield, "
            f"then whether an electrode offset (relays {relays}) is stuck closed, then try "
            "another board."
        )
        return Finding(_CHECK, "fault", text)
    text = f"Nothing comes from the board; fit and power a good {bench.board.name}, and try again."
    return Finding(_CHECK, "unsure", text)


def _dead_probe(fixture: Fixture, probe: int) -> str:
    return f"Relay {fixture.probes[probe]} is stuck open, or probe {probe} is off its test point."


@dataclass
class _Evidence:
    """The paths traced so far, held against the fixture's schematic."""

    fixture: Fixture
    frequency: float
    seen: dict[Hookup, Transfer] = field(default_factory=dict)

    def unexplained(self, stuck: Mapping[int, bool] | None = None) -> list[Hookup]:
        """The paths that give something else than they would with those relays `stuck`."""
        return [path for path in self.seen if not self._agrees(path, stuck or {})]

    def blame(self) -> str:
        fixture = self.fixture
        names = {relay: f"attenuator {_ratio(ratio)}" for ratio, relay in fixture.ratios.items()}
        names |= {fixture.direct: "direct", fixture.network.relay: "network"}
        names |= {fixture.drive_plus: "+ lead", fixture.drive_minus: "− lead"}
        suspects = [
            f"{relay} ({name}) is stuck {'closed' if closed else 'open'}"
            for relay, name in names.items()
            for closed in (False, True)
            if not self.unexplained({relay: closed})
        ]
        if suspects:
            return f"Relay {', or relay '.join(suspects)}."
        turned = {path: Transfer(-found.value, found.floor) for path, found in self.seen.items()}
        if not replace(self, seen=turned).unexplained():
            return "The + and − leads are swapped."
        wrong = "; ".join(_outcome(path, self.seen[path]) for path in self.unexplained())
        return (
            f"No one relay explains it ({wrong}): check the input leads, that no electrode "
            "offset is stuck in, that the board is good, and that the board file is its own."
        )

    def _agrees(self, path: Hookup, stuck: Mapping[int, bool]) -> bool:
        fixture, found = self.fixture, self.seen[path]
        word = fixture.relays(path)
        closed = {relay: bool(word >> relay & 1) for relay in range(RELAYS)} | dict(stuck)
        source = self._source(closed)
        due = (source or 0.0) * (closed[fixture.drive_plus] - closed[fixture.drive_minus])
        if found.overloaded:  # also by bias current, when an input floats
            return source is None or abs(due) > 2 * path.ratio
        # Some common mode gets through unequal leads; those are looked at later.
        leak = (0.5 if path.drive == "direct" else _LEAK) * path.ratio
        return abs(found.value - due) <= _TOLERANCE * abs(due) + leak + found.floor

    def _source(self, closed: Mapping[int, bool]) -> complex | None:
        """The source node, as a fraction of the generator's voltage; `None` if it floats."""
        fixture, s = self.fixture, 2j * math.pi * self.frequency
        if closed[fixture.direct]:
            return 1.0
        arms: list[tuple[complex, complex]]
        arms = [(1 / a.top, 1 / a.bottom) for a in fixture.attenuator if closed[a.relay]]
        if arms and closed[fixture.network.relay]:
            arms.append((s * fixture.network.series, s * fixture.network.shunt))
        return sum(upper for upper, _ in arms) / sum(map(sum, arms)) if arms else None


def _outcome(path: Hookup, found: Transfer) -> str:
    size = "overloads" if found.overloaded else f"gives {abs(found.value) / path.ratio:.0%}"
    return f"{path.drive} at {_ratio(path.ratio)} {size}"


def _ratio(ratio: float) -> str:
    return f"1:{1 / ratio:.6g}"
