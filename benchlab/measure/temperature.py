"""Brings the board to the temperature that a reading is to be taken at."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from benchlab.drivers.roles import ARRIVED
from benchlab.errors import NEEDS, BenchError
from benchlab.measure.level import Level, level
from benchlab.measure.outcomes import Inconclusive, NoNumber, repeated_if_lost
from benchlab.measure.settle import at_test_point
from benchlab.measure.state import Soak, state_of
from benchlab.values import ROOM_TEMPERATURE, Setting

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

DOUBLING_C = 10.0  # the fastest that bias current grows
_SLOWEST_RAMP_C_PER_S = 0.25 / 60
_RAMP_GRACE_S = 600.0  # for the air's last degree, which comes slowly
_POLL_S = 30.0
_BETWEEN_LOOKS_S = 300.0  # about a small board's thermal lag
_MOST_LOOKS = 24
_BLIND_LOOKS = 6  # with no offset to watch: six lags leave a quarter of a per cent
_STEADY_SHARE = 0.003  # of the change so far


def apply_temperature(bench: Bench, board: Board, wanted: float | None) -> Setting:
    """Returns the condition that readings now have.

    With none `wanted`, that is where the plan's own soak left the board, or else the room.
    """
    now = state_of(bench).board
    if now.soak and now.soak.temperature != bench.setpoint:  # moved by the plan, or made safe
        now.held_at = None
        if bench.setpoint != ROOM_TEMPERATURE:
            now.soak = None
    if wanted is not None:
        reach_if_able(bench, board, wanted)
        return Setting(temperature=wanted)
    if now.held_at not in (None, ROOM_TEMPERATURE):
        return Setting(temperature=reach(bench, board, now.held_at).temperature)
    if now.soak and (now.soak.temperature != ROOM_TEMPERATURE or not now.soak.steady):
        reach(bench, board, ROOM_TEMPERATURE)
    return Setting()


def reach_if_able(bench: Bench, board: Board, temperature: float) -> None:
    if "chamber" not in bench.file.entries:
        raise Inconclusive(f"{NEEDS} a chamber, to hold the board at {temperature:g} °C")
    reach(bench, board, temperature)


def reach(bench: Bench, board: Board, temperature: float) -> Soak:
    """Bring the air to `temperature`, then wait until the board's own offset stops moving."""
    state, chamber = state_of(bench), bench.chamber
    started = chamber.temperature()
    there = abs(started - temperature) <= ARRIVED
    soak = state.board.soak
    if there and soak and soak.steady and soak.temperature == bench.setpoint == temperature:
        return soak
    # The last case is the one that temperature moves most.
    watched = (board.cases("offset_drift") or board.settings)[-1].without("temperature")
    first = earlier = _look(bench, board, watched)
    chamber.set_temperature(temperature)
    state.board.soak = Soak(temperature)
    _await_air(bench, temperature)
    for look in range(1, _MOST_LOOKS + 1):
        bench.clock.sleep(_BETWEEN_LOOKS_S)
        _await_air(bench, temperature)  # a board is as steady in a chamber that has gone cold
        latest = _look(bench, board, watched)
        steady, share_left, change = look >= _BLIND_LOOKS, 0.0, 0.0
        if latest and earlier:
            step, moved = latest.less(earlier), abs(latest.volts - earlier.volts)
            change = abs(latest.volts - (first.volts if first else 0.0))
            steady = moved < _STEADY_SHARE * change + 1.5 * (step.uncertainty or 0.0)
            steady &= there or look >= _BLIND_LOOKS / 2
            share_left = min(moved / change, 5 * _STEADY_SHARE) if change else 0.0
        elif first:  # it has gone into a rail
            rails = at_test_point(board.shape(watched)).rails
            change = max(abs(rail - first.volts) for rail in rails)
        if steady:
            slope = 0.0 if there else steepest_slope(change, temperature - started)
            state.board.soak = Soak(temperature, True, share_left, slope)
            return state.board.soak
        earlier = latest
    raise Inconclusive(f"the offset is still moving after two hours at {temperature:g} °C")


def steepest_slope(change: float, rise: float) -> float:
    """Per °C, at the end of a `rise`: exponential as bias current is, or straight if cooling."""
    if rise < 0:
        return abs(change / rise)
    return abs(change) * math.log(2) / DOUBLING_C / (1 - 2 ** (-(rise or 1.0) / DOUBLING_C))


def _await_air(bench: Bench, temperature: float) -> None:
    chamber = bench.chamber
    ramp = abs(chamber.temperature() - temperature) / _SLOWEST_RAMP_C_PER_S
    deadline = bench.clock.now() + _RAMP_GRACE_S + ramp
    while abs((air := chamber.temperature()) - temperature) > ARRIVED:
        if bench.clock.now() > deadline:
            raise BenchError(
                f"The chamber is at {air:.1f} °C, and never reached {temperature:g} °C."
            )
        bench.clock.sleep(_POLL_S)


def _look(bench: Bench, board: Board, setting: Setting) -> Level | None:
    state_of(bench).board_changed()
    try:
        return repeated_if_lost(lambda: level(bench, board, setting))
    except NoNumber:
        return None
