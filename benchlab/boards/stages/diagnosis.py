"""Which stage, or which switch line, would explain a chain's readings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

from benchlab.boards.diagnosis import Findings, by_how_much
from benchlab.boards.parts.common import stuck
from benchlab.boards.parts.stages import KINDS, Kind, StagesParts
from benchlab.quantities.units import format_quantity
from benchlab.values import Setting

if TYPE_CHECKING:
    from benchlab.boards.stages.chain import Chain
    from benchlab.quantities.judged import Measurement

_NAMES: dict[Kind, str] = {
    "gain": "gain",
    "highpass": "highpass_corner",
    "lowpass": "lowpass_corner",
}
_REACH = math.log(1e4)  # how far from its nominal a stage is looked for


class Staged(Protocol):
    """As much of the board as its diagnosis needs."""

    parts: StagesParts

    def lines(self, setting: Setting) -> int: ...
    def chain(self, word: int) -> Chain: ...


def diagnose(board: Staged, measurements: Sequence[Measurement]) -> list[str]:
    found = Findings(measurements)
    if dead := found.dead():
        if board.chain(0).of("highpass") and found.saturated("offset"):  # an open lead is DC
            return ["A stage is saturated by its own offset, or by too much gain", *dead[:1]]
        reasons = {m.note for m in found.named("gain")}
        if reasons <= {"saturated", "no response"}:
            return [*dead, "A stage is open"]
        return [f"A stage is far from what the board file says: {min(reasons)}"]
    causes = list(_stuck_lines(board, found))
    for kind, name in _NAMES.items():
        causes += _wrong_stages(board, kind, found.named(name))
    if found.failed("offset") or found.failed("offset_drift"):
        causes.append("An amplifier's offset is too large, in the last high-pass stage or after it")
    if found.beyond("noise"):
        causes.append("The first stage is noisy")
    if not causes and (found.failed("response") or found.failed("phase")):
        causes.append(
            "A filter stage is far from its value, or the board has a pole not in its file"
        )
    return causes


def _word(board: Staged, measurement: Measurement) -> int:
    return board.lines(Setting(**measurement.conditions))


def _stuck_lines(board: Staged, found: Findings) -> Iterator[str]:
    """With a line stuck, each reading suits the setting that the lines then really pick."""
    readings = [(kind, m) for kind, name in _NAMES.items() for m in found.valued(name)]
    if not any(m.verdict == "fail" for _, m in readings):
        return

    def suits(kind: Kind, m: Measurement, word: int) -> bool:
        low, high = (board.chain(word).pushed(**{kind: way}).figure(kind) for way in (-1, 1))
        return 0.98 * low < (m.value or 0.0) < 1.02 * high

    for name, lines in board.parts.lines.items():
        for line in lines:
            for level, way in enumerate(("low", "high")):
                if all(suits(k, m, stuck(_word(board, m), line, level)) for k, m in readings):
                    yield f"Line {line}, of the switch {name}, is stuck {way}"


def _wrong_stages(board: Staged, kind: Kind, readings: Sequence[Measurement]) -> list[str]:
    """Each stage that could alone explain the failures, starting with the least far out."""
    failed = [m for m in readings if m.verdict == "fail"]
    if not failed:
        return []
    first = next((m for m in failed if m.value), failed[0])
    chain, suspects = board.chain(_word(board, first)), []
    for index, stage in enumerate(board.parts.stage):
        if stage.kind != kind:
            continue
        name = f"{index + 1} ({KINDS[kind]})"
        positions = {m.conditions.get(stage.switch or "") for m in failed}
        alike = [m for m in readings if m.conditions.get(stage.switch or "") in positions]
        passes = sum(m.verdict == "pass" for m in alike)
        if stage.switch and len(positions) == 1:
            name += f" with {stage.switch} = {positions.pop()}"
        if not first.value:
            suspects.append((passes, 0.0, f"{name} is open, or far from its value"))
        elif factor := _factor(chain, index, first.value):
            nominal = chain.values[index]
            seen, meant = (format_quantity(v, stage.unit, 3) for v in (nominal * factor, nominal))
            cause = f"{name} is {by_how_much(factor)}: about {seen}, not {meant}"
            suspects.append((passes, abs(math.log(factor)), cause))
    if not suspects:
        return [f"The {KINDS[kind]} is wrong, and no one stage of the board file explains it"]
    suspects.sort(key=lambda one: (one[0], round(one[1], 6)))
    # A stage that was also in use in readings that passed is less likely than one that was not.
    likely = [text for passes, _, text in suspects if passes == suspects[0][0]]
    return [f"Stage {'; or stage '.join(likely)}"]


def _factor(chain: Chain, index: int, measured: float) -> float | None:
    """What one stage's value must be multiplied by to give `measured`, if anything can."""
    low, high = -_REACH, _REACH
    for _ in range(24):
        middle = (low + high) / 2
        figure = chain.scaled(index, math.exp(middle)).figure(chain.stages[index].kind)
        low, high = (middle, high) if figure < measured else (low, middle)
    return math.exp(low) if abs(low) < 0.99 * _REACH else None
