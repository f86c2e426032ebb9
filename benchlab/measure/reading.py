"""What every call from a plan or a script goes through: its conditions, and longer readings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.boards.no_circuit import NoCircuit
from benchlab.errors import BenchError, Lacking, Shorted
from benchlab.measure import channels
from benchlab.measure.budget import bounded, random_part, total
from benchlab.measure.grounding import dc_room
from benchlab.measure.outcomes import Inconclusive, NoNumber, Unmeasurable, number, repeated_if_lost
from benchlab.measure.state import State, state_of
from benchlab.measure.temperature import apply_temperature, reach
from benchlab.quantities.conditions import AMBIENT, Applied, check_quantities
from benchlab.quantities.measurements import DECLARED
from benchlab.values import ROOM_TEMPERATURE, Reading, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

# A case without its temperature or supply, and an effort: how many times the usual length to take.
Take = Callable[["Bench", "Board", Setting, int], Reading]

_DISAGREE = 2.0  # times the expanded uncertainty of a difference
_DISPUTE = "readings that disagree"  # a term of the budget, which a third reading may settle
_LONGER, _LONGEST = 4, 16  # times the first effort
_MORE_EXACT = 1.3  # times less systematic error: the earlier method then has nothing to add
_NOISE_SHARE = 0.25  # of U: with less from noise, a longer reading gains too little


def soak(bench: Bench, board: Board, temperature: float) -> float:
    """Bring the air to `temperature`, then wait until the board's own offset stops moving.

    Later readings are taken there, and say so. Returns the share of its change that the board may
    have yet to make.
    """
    check_quantities(Setting(temperature=temperature))
    with _call(bench) as state:
        try:
            share_left = reach(bench, board, temperature).share_left
        except NoNumber as why:
            raise BenchError(f"The soak did not end: {why}.") from None
        state.board.held_at = temperature
    return share_left


def measured(
    name: str,
    bench: Bench,
    board: Board,
    case: Setting,
    take: Take,
    before: Callable[[], object] = lambda: None,
) -> Reading:
    """Apply the case's supply and temperature, and `take` it; `before` runs ahead of any soak.

    The reading's `longer` takes it for 4 and then 16 times as long, by a more exact method where
    there is one, and pools each with those before it.
    """
    declared, plain = DECLARED[name], case.without(*AMBIENT)
    of_a_rail = "supply" in declared.instruments and board.parts.rail  # which needs no circuit
    if isinstance(board, NoCircuit) and not of_a_rail:
        raise board.refusal("benchlab's own measurements")
    switches = {key for setting in board.settings for key in setting}
    declared.check(case, switches)
    check_quantities(case.without(*switches))

    def no_number(why: NoNumber) -> Reading:
        inconclusive = isinstance(why, Inconclusive)
        return Reading(
            None,
            declared.unit,
            conditions=Applied(**case),
            note=str(why),
            inconclusive=inconclusive,
        )

    def attempt(effort: int, earlier: Reading | None) -> Reading:
        try:
            with _within_the_benchs_means():
                reading = repeated_if_lost(lambda: take(bench, board, plain, effort))
        except NoNumber as why:
            if earlier and isinstance(why, Inconclusive):
                return earlier
            return no_number(why)
        reading = replace(
            pooled(earlier, reading) if earlier else reading, conditions=Applied(**case)
        )
        noisy = random_part(reading.budget) > _NOISE_SHARE * (reading.uncertainty or math.inf)
        improving = not earlier or _MORE_EXACT * total(reading.budget) < total(earlier.budget)
        disputed = any(term.source == _DISPUTE for term in reading.budget)
        improving &= not channels.uncalibrated(bench)  # where no method could do better
        if effort == _LONGEST or not (improving or noisy or disputed or reading.bound):
            return reading
        changes = state.changes

        def longer() -> Reading:
            with _call(bench):  # a board that may have changed cannot add to this reading
                return attempt(effort * _LONGER, reading) if state.changes == changes else reading

        return replace(reading, longer=longer)

    with _call(bench) as state:
        usual = ROOM_TEMPERATURE if state.board.held_at is None else state.board.held_at
        state.answer(name, Setting(temperature=usual) | case)
        try:
            with _within_the_benchs_means():
                for role in declared.instruments:
                    if role not in bench.file.entries:
                        raise Lacking(f"a [{role}] in the bench file")
                _apply_supply(bench, case.get("supply_voltage"))
                bench.wiring.dc_room = math.inf if of_a_rail else dc_room(board, plain)
                before()
                case |= apply_temperature(bench, board, case.get("temperature"))
        except NoNumber as why:
            return no_number(why)
        return attempt(1, None)


def pooled(earlier: Reading, later: Reading) -> Reading:
    first, second = random_part(earlier.budget) ** 2, random_part(later.budget) ** 2
    if earlier.bound or later.bound or not first:
        return later
    weight, budget = 1.0, list(later.budget)
    fixed = [total(t for t in one.budget if not t.random) for one in (earlier, later)]
    if fixed[0] < _MORE_EXACT * fixed[1] + math.sqrt(first):
        # What did not shrink with the longer reading is too slow to differ between the two.
        common = min(max((_LONGER * second - first) / (_LONGER - 1), 0.0), first)
        weight = first / (first + second)
        variance = common + (1 - weight) ** 2 * (first - common) + weight**2 * (second - common)
        shrink = math.sqrt(variance / second) if second else 0.0
        budget = [replace(t, u=t.u * shrink) if t.random else t for t in budget]
    change = number(later) - number(earlier)
    if abs(change) > _DISAGREE * math.hypot(earlier.uncertainty or 0.0, later.uncertainty or 0.0):
        budget.append(bounded(_DISPUTE, change))
    value = number(earlier) + weight * change
    return replace(later, value=value, budget=tuple(budget))


def _apply_supply(bench: Bench, volts: float | None) -> None:
    """A plan that has set the supply itself keeps it so, unless the case names a voltage."""
    power, before = bench.power, bench.power.volts
    if volts is not None or (power.rails and not power.held):
        power.up(volts)
    if power.volts != before:
        state_of(bench).board_changed()
        state_of(bench).room_records.clear()


@contextmanager
def _within_the_benchs_means() -> Iterator[None]:
    try:
        yield
    except Lacking as lacking:
        raise Inconclusive(lacking.note) from None
    except Shorted as shorted:
        raise Unmeasurable(shorted.note) from None


@contextmanager
def _call(bench: Bench) -> Iterator[State]:
    """An error skips `leave`, so that the next call trusts no record."""
    state = state_of(bench)
    state.enter(bench)
    yield state
    state.leave(bench)
