"""What is most likely wrong with a front end, from the pattern across its modes and gains."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from benchlab.boards.diagnosis import Findings, by_how_much
from benchlab.boards.front_end import modes
from benchlab.boards.parts.common import stuck
from benchlab.boards.parts.fixture import LEADS
from benchlab.boards.parts.front_end import STRAPS, strapped
from benchlab.values import Setting

if TYPE_CHECKING:
    from benchlab.boards.board import Board
    from benchlab.boards.parts.front_end import FrontEndParts
    from benchlab.quantities.judged import Measurement

_SIGNS = {"plus": "+", "minus": "−"}
# What each contact is stuck at, if it acts as though its line were always low, or always high.
_STUCK = (
    ("SW1", "open, or that input lead is open", "closed"),
    ("SW2", "closed", "open"),
    ("SW3", "on ground", "on the generator"),
)
_PLAIN = {
    ("offset", "offset_drift"): "The INA110's offset, or its drift, is above its datasheet's",
    ("gain_drift",): "The gain drifts with temperature: the INA110, or a gain relay's contact",
    ("auto_zero_error",): "A relay's contact makes a voltage that auto-zero cannot see",
    ("electrode_impedance",): "The path from the generator input is leaky",
    ("noise",): "The INA110 is noisy",
    ("cmrr",): "Common mode gets through: too much capacitance at an input, or a poor INA110",
    ("lowpass_corner",): "The low-pass filter's corner is wrong",
}
_ALIKE = 0.2  # of a gain: near enough to be the same path
_NOTHING = 5e-4  # of the amplifier's gain


def diagnose(board: Board, measurements: Sequence[Measurement]) -> list[str]:
    """A stuck contact spoils most other measurements, so it is named alone."""
    found = Findings(measurements)
    alive = any(abs(m.value or 0.0) > _ALIKE for m in found.valued("transfer"))
    return ([] if alive else found.dead()) or _stuck_relays(board, found) or list(_others(found))


def _contacts() -> Iterator[tuple[str, int, int]]:
    """Each way that a contact can stick, with the line and the level that it then acts by."""
    for index, lead in enumerate(LEADS):
        for bit, (relay, *ways) in enumerate(_STUCK):
            for level, way in enumerate(ways):
                yield (
                    f"{relay} of the {_SIGNS[lead]} terminal is stuck {way}",
                    3 * index + bit,
                    level,
                )
    for strap, line in STRAPS.items():
        for level, way in enumerate(("open", "closed")):
            yield f"The gain relay for {strap} is stuck {way}", line, level


def _stuck_relays(board: Board, found: Findings) -> list[str]:
    """Those that would give every gain and transfer as it was read."""
    named = (*found.named("transfer"), *found.named("gain"))
    readings = [(m, board.lines(Setting(**m.conditions))) for m in named]
    if all(m.verdict != "fail" or _gives(board, m, word) for m, word in readings):
        return []
    floating = {}
    for cause, line, level in _contacts():
        held = [(m, stuck(word, line, level)) for m, word in readings]
        if all(_gives(board, m, word) for m, word in held):
            floating[cause] = sum(modes.floats(word) for _, word in held)
    # A floating input can give anything, so a guess that needs fewer of them explains more.
    return [cause for cause, count in floating.items() if count == min(floating.values())]


def _gives(board: Board, reading: Measurement, lines: int) -> bool:
    if modes.floats(lines):
        return True
    parts: FrontEndParts = board.parts
    source = str(reading.conditions.get("input", "plus"))
    gain = parts.gain_with(strapped(lines))
    due: float = gain * modes.share(lines, source, parts.r1, parts.r2)
    if reading.value is None:
        return reading.note == "no response" and abs(due) < 0.01 * (reading.nominal or 0.0)
    return abs(reading.value - due) < _ALIKE * abs(due) + _NOTHING * gain


def _others(found: Findings) -> Iterator[str]:
    for m in found.failed("transfer"):
        if m.conditions["mode"] == "attenuation" and m.value and m.nominal:
            ratio = by_how_much(abs(m.value / m.nominal))
            yield f"R2 over R1 of the {_SIGNS[str(m.conditions['input'])]} terminal is {ratio}"
    wrong = {m.conditions["g"]: m for m in found.failed("gain") if m.value}
    if wrong and (m := wrong[min(wrong)]).value and m.nominal:
        error = f"{100 * (m.value / m.nominal - 1):+.2g} %"
        yield f"The gain of {min(wrong)} is out by {error}: the INA110, or its gain relay's contact"
    if leaky := [*found.failed("bias_current"), *found.failed("bias_at_temperature")]:
        worst = max(leaky, key=lambda m: math.inf if m.value is None else abs(m.value))
        yield f"The {_SIGNS[str(worst.conditions['lead'])]} input leaks, or draws too much bias"
    yield from (cause for names, cause in _PLAIN.items() if any(map(found.beyond, names)))
