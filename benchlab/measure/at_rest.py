"""A board at rest, on its input's bias: the level at a test point, or at a netlist's output."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.analysis.linear import fit
from benchlab.boards.netlist.shape import SolvedShape
from benchlab.boards.parts.cables import GENERATOR_OHMS
from benchlab.boards.parts.fixture import GENERATOR_PROBE, PROBE_CHANNEL, Drive, Hookup
from benchlab.errors import InputError
from benchlab.measure import channels, meter, scope_levels
from benchlab.measure.budget import bounded, combined
from benchlab.measure.grounding import as_if_grounded
from benchlab.measure.limits import limit_of
from benchlab.measure.reading import measured
from benchlab.measure.settle import disturbed, saturated, settle
from benchlab.measure.state import calibration, shared, state_of
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_POWER_UP_TAUS = 7.0  # before that, an inner stage may be at a rail while the output looks at rest
_LONGEST_POWER_UP_S = 120.0
_PATIENCE_S, _PATIENCE_TAUS = 2.0, 14.0
_LEAST_PAUSE_S = 0.03
_READINGS = 4
_SETTLED_SHARE = 0.005  # of the width of a level's limit
_UNSETTLED_SHARE = 0.02  # of the swing, that `settle` may leave
_LEAST_STEP_V = 30e-6
LOADING_ERROR = 0.08  # of a correction that is worked out from nominal parts


@dataclass(frozen=True, eq=False)
class Steady:
    burst: meter.Burst
    moved: float  # V since the reading before
    settled: bool

    @property
    def volts(self) -> float:
        return float(self.burst.volts.mean())


def dc_level(bench: Bench, board: Board, case: Setting) -> Reading:
    """The level at `case.test_point`, with no signal."""
    solved = isinstance(board.shape(case), SolvedShape)
    return measured("dc_level", bench, board, case, take_level if solved else _plain_level)


def _plain_level(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    """The output is waited for. Any other test point lies ahead of the board's slow poles."""
    setting, hookup = case.without("test_point", "series", "lead"), board.hookup(case)
    hookup, shape = replace(hookup, probe=board.probe(case)), board.shape(case)
    if at_output := hookup.probe == board.probe(setting):
        expected = abs(settle(bench, board, setting, hookup).output)
    else:
        disturbed(bench)
        bench.connect(hookup)
        bench.clock.sleep(_LEAST_PAUSE_S)
        expected = abs(limit_of(bench, board, "dc_level", case).high or 0.0)
    burst = meter.read(bench, _READINGS * effort, expected=expected)
    volts = float(burst.volts.mean())
    budget = (
        Term("noise and resolution", float(burst.volts.std(ddof=1)), random=True),
        burst.gain_error(volts),
        burst.zero_error(),
        bounded("settling", _UNSETTLED_SHARE * shape.swing * at_output),
    )
    reading = Reading(volts, "V", tuple(term for term in budget if term.u))
    return as_if_grounded(bench, board, case, reading)


def solved_shape(board: Board, case: Setting) -> SolvedShape:
    if not isinstance(shape := board.shape(case), SolvedShape):
        raise InputError(f"This measurement needs a board from a netlist; {board.name} is not one.")
    return shape


def take_level(bench: Bench, board: Board, case: Setting, effort: int) -> Reading:
    """An output at its rail is a level like any other: it says which rail, and so what is wrong."""
    shape = solved_shape(board, case)
    limit = limit_of(bench, board, "dc_level" if "test_point" in case else "offset", case)
    width = (limit.high or 0.0) - (limit.low or 0.0) or shape.swing
    rest_level(bench, board, case)
    hold(bench, board, case, resting(board, case))
    found = steady(bench, shape, max(_SETTLED_SHARE * width / effort, _LEAST_STEP_V), effort)
    burst = found.burst
    mean = fit([np.ones(len(burst.volts))], burst.volts)
    loading = float(probe_loading(bench, shape, 0.0).real)
    volts, budget = found.volts, [burst.gain_error(found.volts), burst.zero_error()]
    if "dmm" not in bench.file.entries:
        volts, (*budget,) = scope_levels.steady_level(bench, PROBE_CHANNEL)
    budget += [
        bounded("settling", 2 * found.moved),
        bounded("probe's load", LOADING_ERROR * loading * volts),
    ]
    noise = burst.noise(mean.weights[0], mean.residual, shape.noise_power)
    reading = Reading(volts * (1 + loading), "V", combined(noise, *(t for t in budget if t.u)))
    reading = as_if_grounded(bench, board, case, reading)
    if not found.settled:
        note = "still moving when the time allowed had passed"
        return replace(reading, bound="at least" if found.moved > 0 else "at most", note=note)
    return replace(reading, note="at a rail") if saturated(shape, burst.volts) else reading


def probe_loading(bench: Bench, shape: SolvedShape, frequency: float) -> complex:
    """The share by which the scope, which is always on the probe bus, lowers the probed net."""
    ohms = bench.scope.datasheet.resistance if "scope" in bench.file.entries else math.inf
    return complex(shape.solver.impedance(shape.survey.path.net, frequency)[0] / ohms)


def resting(board: Board, case: Setting) -> Hookup:
    drive: Drive = "plus" if solved_shape(board, case).bias else "none"
    return replace(board.hookup(case), drive=drive, probe=board.probe(case))


def hold(bench: Bench, board: Board, case: Setting, hookup: Hookup) -> float:
    """Connect `hookup` with no signal but the input's bias, and return the generator's level."""
    shape = solved_shape(board, case)
    drop = -GENERATOR_OHMS * float(shape.solver.rest @ shape.solver.drive("plus"))
    level = _generator_level(bench, shape.bias + drop) if shape.bias else 0.0
    disturbed(bench)
    if hookup.drive != "none":
        bench.generator.dc(level)
    bench.connect(hookup)
    bench.select(case)
    return level


@shared
def rest_level(bench: Bench, board: Board, case: Setting) -> Steady:
    """Where the probed net settles, near enough to centre a screen on."""
    shape = solved_shape(board, case)
    hold(bench, board, case, resting(board, case))
    powered = min(_POWER_UP_TAUS * shape.slowest, _LONGEST_POWER_UP_S)
    since = max(bench.power.since, state_of(bench).board.overdriven_at)
    bench.clock.sleep(max(since + powered - bench.clock.now(), 0.0))
    return steady(bench, shape, max(shape.swing / 200, _LEAST_STEP_V))


def steady(bench: Bench, shape: SolvedShape, within: float, effort: int = 1) -> Steady:
    """Reads until the level has twice moved by less than `within` in half a time constant."""
    # A resonance must not be caught at the same point of its cycle each time.
    pause, began = max(shape.tau / 2, _LEAST_PAUSE_S), bench.clock.now()
    burst, still = meter.read(bench, _READINGS), 0
    while True:
        bench.clock.sleep(pause)
        earlier, size = burst.volts.mean(), 1.2 * float(abs(burst.volts).max())
        burst = meter.read(bench, _READINGS * effort, expected=size)
        moved = float(burst.volts.mean() - earlier)
        noise = 3 * float(np.diff(burst.volts, 2).std()) + shape.peak_to_peak / 6
        still = still + 1 if abs(moved) < within + noise else 0
        late = bench.clock.now() - began > _PATIENCE_S + _PATIENCE_TAUS * shape.tau
        if late or (still >= 2 and not saturated(shape, burst.volts)):
            return Steady(burst, moved, still > 0)
        pause *= 1.5 if still >= 2 else 1.07


@calibration
def _generator_level(bench: Bench, wanted: float) -> float:
    """What to ask the generator for, so that the meter reads `wanted`."""
    if not channels.metered(bench):
        return round(wanted, 4)
    bench.connect(Hookup(probe=GENERATOR_PROBE))
    bench.generator.dc(wanted)
    read = float(meter.read(bench, 2, expected=abs(wanted)).volts.mean())
    return round(wanted + float(np.clip(wanted - read, -0.05 * abs(wanted), 0.05 * abs(wanted))), 4)
