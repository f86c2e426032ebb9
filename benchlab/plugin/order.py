"""The order of a run's tests, with each temperature visited once and few moves by hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from benchlab.quantities.measurements import DECLARED
from benchlab.values import Setting

if TYPE_CHECKING:
    from benchlab.boards.board import Board


@dataclass(frozen=True)
class Step:
    """What decides the place of a test."""

    repeat: int
    plan: int  # its place among the run's plans
    temperature: float | None
    drift: bool  # it is a change from room temperature, so it begins with readings in the room
    rank: tuple[int, ...] = ()  # among the tests at one temperature


def in_order(steps: Sequence[Step]) -> list[int]:
    """Indices of `steps`: the room first, then drift's temperatures, then any others, rising.

    A test that follows drift in its plan, such as the way back to the room, comes last.
    """
    by_plan = sorted(range(len(steps)), key=lambda index: steps[index].plan)
    of_drift = (steps[index].temperature for index in by_plan if steps[index].drift)
    others = sorted({step.temperature for step in steps if step.temperature is not None})
    visits = list(dict.fromkeys([None, *of_drift, *others]))
    drifted: set[int] = set()
    places = {}
    for index in by_plan:
        step = steps[index]
        last = step.temperature is None and step.plan in drifted
        visit = len(visits) if last else visits.index(step.temperature)
        places[index] = step.repeat, visit, not step.drift, step.rank
        if step.drift:
            drifted.add(step.plan)
    return sorted(by_plan, key=places.__getitem__)


def effort_ranks(
    bench: str, board: Board, cases: Sequence[tuple[str, Setting | None]]
) -> list[tuple[int, ...]]:
    """Supply currents come first; then each cabling in turn, and each setting that a hand makes.

    A test that is not one of the board's cases stays behind the test before it.
    """
    from benchlab.bench.file import load_bench
    from benchlab.bench.wiring.choices import Choices

    file = load_bench(bench)
    known = [(name, case) for name, case in cases if case is not None and name in DECLARED]
    cablings = dict.fromkeys(known, 0)
    if (cables := file.cables) and cables.by_hand:
        choices = Choices(board, (divider.ratio for divider in cables.dividers))
        wired = [pair for pair in cablings if pair[0] != "supply_current"]
        cablings |= zip(wired, choices.order([choices.want(*pair) for pair in wired]), strict=True)
    ranks: list[tuple[int, ...]] = []
    words: dict[int, int] = {}
    for name, case in cases:
        if case is None or name not in DECLARED:
            ranks.append(ranks[-1] if ranks else (1, 0, 0))
        elif name == "supply_current":
            ranks.append((0, "supply_voltage" in case))
        else:
            word = board.lines(case) if file.switches_by_hand else 0
            ranks.append((1, cablings[name, case], words.setdefault(word, len(words))))
    return ranks
