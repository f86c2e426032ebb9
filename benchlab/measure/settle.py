"""Brings the board out of saturation and near to rest, by deblocking where it can."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.linear import fit_approach
from benchlab.measure import meter, source
from benchlab.measure.outcomes import SATURATED, Unmeasurable
from benchlab.measure.state import Rest, state_of

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.parts.fixture import Hookup
    from benchlab.boards.shape import Shape
    from benchlab.values import Array, Setting

CLEAR_OF_RAIL = 0.98  # of the way from rest to a rail
_PATIENCE_S = 8.0  # in saturation, beyond ten time constants
# After a step of DC: an integrator slews at what its offset leaves of the rail.
SLEWING_S = 60.0
_ROUNDS = 4
_WATCHED_TAUS = 0.05  # in less, noise would be taken for a drift
_SLOW_TAU_S = 0.5  # a slower board may be further from rest, since it drifts no faster for that
_SLOW_FILTER_S = 0.005  # a quicker filter has settled before the meter has its first reading
_QUICK_TAU_S = 0.02  # too quick for the meter to watch, and cheap to wait for


def prepare(
    bench: Bench, board: Board, setting: Setting, hookup: Hookup, *, level: float = 0.0
) -> Rest:
    """Like `settle`, but spares the wait if only a time constant has changed since the last one."""
    rest, leads = state_of(bench).board.rest, replace(hookup, probe=None)
    wanted = board.lines(board.deblock(setting)), leads, level
    if rest is None or wanted != (rest.lines, rest.hookup, rest.generator_level):
        return settle(bench, board, setting, hookup, level=level)
    if replace(bench.hookup, probe=None) != leads or rest.probe != board.probe(setting):
        return settle(bench, board, setting, hookup, level=level)
    if hookup.probe != bench.hookup.probe and not _sees_both(bench, board, setting):
        return settle(bench, board, setting, hookup, level=level)
    bench.connect(hookup)
    bench.select(setting)
    return rest


def settle(
    bench: Bench, board: Board, setting: Setting, hookup: Hookup, *, level: float = 0.0
) -> Rest:
    """Connect `hookup` with the generator at a steady `level`, deblock, and select `setting`.

    The output is then near the deblock setting's offset, and has yet to move to its own.
    """
    source.check_offset(board, hookup)
    now, deblock = state_of(bench).board, board.deblock(setting)
    test_point, output = board.probe(setting, dc=True), board.probe(setting)
    watched, shape = test_point, at_test_point(board.shape(deblock))
    if not (both := _sees_both(bench, board, setting)) and hookup.probe != test_point:
        watched, shape = output, board.shape(deblock)
    disturbed(bench)
    if hookup.drive != "none":
        bench.generator.dc(0.0)
    bench.connect(replace(hookup, probe=watched))
    bench.select(deblock)
    if level:
        bench.generator.dc(level)
    began = bench.clock.now()
    dc_input = source.dc_between_inputs(hookup, level)
    stepped, now.dc_input = dc_input != now.dc_input, dc_input
    within = shape.swing / 100 * min(max(shape.tau / _SLOW_TAU_S, 1), 20)
    levels = [come_to_rest(bench, shape, within, SLEWING_S * stepped)] * 2
    held = dc_input - (levels[0] - shape.rest) / shape.gain
    now.charges.append(((began + bench.clock.now()) / 2, held - sum(v for _, v in now.charges)))
    if both and test_point != output:
        bench.connect(replace(hookup, probe=output))
        levels[1] = float(meter.read(bench, 1).volts[0])
    bench.connect(hookup)
    bench.select(setting)
    now.rest = Rest(board.lines(deblock), replace(hookup, probe=None), level, output, *levels)
    return now.rest


def _sees_both(bench: Bench, board: Board, setting: Setting) -> bool:
    """The output and the DC test point. If not, the one that is probed stands for the other."""
    return all(bench.wiring.reaches(board.probe(setting, dc=dc)) for dc in (False, True))


def disturbed(bench: Bench) -> None:
    """Note that the board is no longer at rest, so that `prepare` does not spare the wait."""
    state_of(bench).board.rest = None


def at_test_point(shape: Shape) -> Shape:
    """With the rails of the node where offsets are read."""
    return replace(shape, rails=shape.test_point_rails) if shape.test_point_rails else shape


def come_to_rest(bench: Bench, shape: Shape, within: float, slewing: float = 0.0) -> float:
    """Watch the probed node until it is about `within` volts of its level, and return that."""
    tau = shape.tau
    if shape.delay > _SLOW_FILTER_S and shape.highpass:  # its edge would pass for the approach
        bench.clock.sleep(10 * shape.delay)
    for _ in range(_ROUNDS):
        if tau < _QUICK_TAU_S:
            bench.clock.sleep(8 * tau)
        *railed, burst = watch_saturation(bench, shape, slewing)
        if tau < _QUICK_TAU_S:
            if not railed:
                return float(burst.volts.mean())
            level = burst.volts[-1]
            continue
        railed_for = burst.times[0] - railed[0].times[0] if railed else 0.0
        if len(shape.highpass) > 1 and railed_for > 0.1 * tau > _SLOW_TAU_S / 2:
            _unwind(bench, shape, within)
        if (count := min(int(_WATCHED_TAUS * tau / meter.CYCLE_S), meter.MOST_READINGS)) > 3:
            burst = meter.read(bench, count, expected=burst.range.range)
        level, left = fit_approach(burst.times, burst.volts, tau).coefficients
        wait = tau * math.log(max(abs(left) / within, 1)) - len(burst.times) * burst.interval
        bench.clock.sleep(min(wait, 7 * tau))
        if wait < 5 * tau:
            break
    return float(level)


def _unwind(bench: Bench, shape: Shape, within: float) -> None:
    """After saturation, a second pole can hold the output still, or swing it through its rest."""
    near = 0
    for _ in range(30):
        bench.clock.sleep(shape.tau / 3)
        near = near + 1 if abs(meter.read(bench, 1).volts[0] - shape.rest) < within else 0
        if near == 2:
            return


def watch_saturation(bench: Bench, shape: Shape, slewing: float = 0.0) -> list[meter.Burst]:
    """A few readings now and then, of which only the last are clear of the rails."""
    railed: list[meter.Burst] = []
    began, expected = bench.clock.now(), 0.0
    while saturated(shape, (burst := meter.read(bench, 3, 1.0, max(expected, 10.0))).volts):
        if (waited := float(burst.times[-1]) - began) > _PATIENCE_S + slewing + 10 * shape.tau:
            raise Unmeasurable(SATURATED)
        expected = burst.range.range
        railed.append(burst)
        bench.clock.sleep(max(0.1, waited / 25))
    return [*railed, burst]


def headroom(shape: Shape, volts: Array | float) -> float:
    """How much further `volts` could go before they count as saturated."""
    return float(CLEAR_OF_RAIL * (shape.rails[1] - shape.rest) - np.abs(volts - shape.rest).max())


def saturated(shape: Shape, volts: Array) -> bool:
    return headroom(shape, volts) < 0
