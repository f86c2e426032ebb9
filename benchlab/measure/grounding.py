"""An input that is grounded through the generator or an attenuator, and not by a relay."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.netlist.shape import SolvedShape, largest_input
from benchlab.boards.parts.cables import GENERATOR_OHMS
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL
from benchlab.circuit.probes import Probes
from benchlab.measure import channels, scope_levels
from benchlab.measure.budget import bounded, total
from benchlab.values import Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board

_NEARLY_DC_HZ = 1e-6
_USUAL_BIAS_A = 100e-9  # assumed: the most into an input whose circuit is not known
_GAIN_ERROR = 0.05  # of a correction that is worked out from the nominal gain
_NEGLIGIBLE_V = 1e-6


def dc_room(board: Board, case: Setting) -> float:
    """The DC at the input that takes a stage to its rail, as far as the board's model says."""
    shape = board.shape(case)
    if not isinstance(shape, SolvedShape):
        return math.inf if shape.highpass else shape.swing / abs(shape.gain)
    if shape.bias:
        return math.inf
    return largest_input(shape.solver, shape.survey.path.lead, _NEARLY_DC_HZ)


def as_if_grounded(bench: Bench, board: Board, case: Setting, level: Reading) -> Reading:
    """Takes from a DC level what the generator's own offset put there, and budgets the rest."""
    bias, present = getattr(board.shape(case), "bias", 0.0), bench.wiring.present
    if level.value is None or (channels.metered(bench) if bias else bench.wiring.has_relays):
        return level
    gain, sheet = _dc_gain(board, case, present.drive), bench.generator.datasheet
    divider = bench.wiring.dividers.get(present.ratio)
    ohms = divider.resistance if divider else GENERATOR_OHMS
    budget = [bounded("source resistance", ohms * _input_current(board, case) * gain)]
    added, most = 0.0, gain * (sheet.offset_floor + sheet.offset_error * abs(bias))
    unseen = bench.file.settings.probes[0] == 10  # whose offset is more than the generator's
    if bias or abs(most) < _NEGLIGIBLE_V or (unseen and not divider):
        budget.append(bounded("generator's offset", most))
    elif not divider:
        offset, errors = scope_levels.steady_level(bench, GENERATOR_CHANNEL)
        added = gain * offset
        error = math.hypot(gain * total(errors), bounded("", _GAIN_ERROR * added).u)
        budget.append(Term("generator's offset", error))
    budget = [*level.budget, *(term for term in budget if term.u)]
    return replace(level, value=level.value - added, budget=tuple(budget))


def _dc_gain(board: Board, case: Setting, drive: str) -> float:
    """From the lead that the generator is on, to where the level is read."""
    if not isinstance(board, CircuitBoard):
        shape = board.shape(case)
        return float((shape.gain * shape.response(0.0)).real) * (-1 if drive == "minus" else 1)
    probe = board.probe_for(case, 0.0, "both" if drive == "direct" else drive, dc=True)
    found = Probes(board.network, [probe]).solve(board.network.nominal, slopes=False)
    return float(found.values[0].real)


def _input_current(board: Board, case: Setting) -> float:
    """The most that may flow at rest."""
    if not isinstance(board, CircuitBoard):
        return _USUAL_BIAS_A
    biases = (stage.ib for stage in board.network.stages if stage.ib)
    most = max((max(abs(ib.low), abs(ib.high)) for ib in biases), default=0.0)
    shape = board.shape(case)
    if isinstance(shape, SolvedShape) and not shape.bias:
        most += abs(float(shape.solver.rest @ shape.solver.drive("plus")))
    return float(most)
