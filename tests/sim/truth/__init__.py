"""What a simulated unit really does, from its netlist: no instrument, no noise and no hum.

It shares no code with benchlab.measure or benchlab.analysis, which it is there to check.
"""

import math

from benchlab.boards.netlist.board import NetlistBoard
from benchlab.boards.pga.board import PgaBoard
from benchlab.boards.stages.board import StagesBoard
from tests.sim.truth.netlist import NetlistTruth
from tests.sim.truth.readings import PgaTruth, StagesTruth, Truth


def truth_for(board, unit):
    """Its `of(measurement)` is the true value; so is `gain(case)`, and so on for every name."""
    if isinstance(board, NetlistBoard):
        return NetlistTruth(board, unit)
    if isinstance(board, PgaBoard):
        return PgaTruth(board, unit)
    return (StagesTruth if isinstance(board, StagesBoard) else Truth)(board, unit)


def error_in_u(measurement, true):
    """The reading less the truth, over U. A bound is in error only on its wrong side.

    A wrong bound that states no uncertainty is infinitely far out.
    """
    error = measurement.value - true
    if measurement.bound:
        error = max(error, 0.0) if measurement.bound == "at least" else min(error, 0.0)
    if measurement.uncertainty:
        return error / measurement.uncertainty
    return math.copysign(math.inf, error) if error else 0.0
