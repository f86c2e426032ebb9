"""How a circuit's voltages creep from one cycle to the next, while it clips or oscillates.

Within a piece, a small disturbance evolves by a matrix. Their product over a cycle (its monodromy
matrix), with what the cycle fails to close by, gives the voltages any number of cycles later.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from benchlab.sim.history import Cycle
from benchlab.sim.netlist import Equations
from benchlab.sim.piece import Piece
from benchlab.values import Array


def step(cycle: Cycle) -> Array:
    """The matrix that advances a drift by one cycle, which must be made of pieces alone.

    Its rows are the nodes, the cosine and sine of the generator's phase, and a constant one.
    """
    opening, closing, size = cycle.opening, cycle.closing, len(cycle.opening.initial)
    matrix, each = np.eye(size + 3), np.eye(size + 3)
    for piece, length in _lengths(cycle):
        each[:size, :size] = free = piece.modes.transition(length)
        if cycle.own and piece.signal.shape == "sine":
            turn = piece.turn(length) / piece.turn(0.0)
            forced = piece.phasors * turn - free @ piece.phasors
            each[:size, size], each[:size, size + 1] = forced.imag, forced.real
            each[size:-1, size:-1] = [[turn.real, -turn.imag], [turn.imag, turn.real]]
        matrix = each @ matrix
    if cycle.own:  # it ends when an amplifier meets a rail, be that early or late
        (node,) = closing.clamped.keys() - piece.clamped.keys()
        slopes = piece.slopes(length)
        with np.errstate(all="ignore"):
            matrix[:size] -= np.outer(slopes / slopes[node], matrix[node])
    turned = closing.turn(0.0) - opening.turn(0.0)
    matrix[:-1, -1] = np.append(closing.initial - opening.initial, [turned.real, turned.imag])
    return matrix


def after(matrix: Array, cycles: int) -> Array:
    """How far each node has drifted from the opening of a cycle, `cycles` later, V."""
    with np.errstate(all="ignore"):  # a cycle that is not stable runs away
        return np.linalg.matrix_power(matrix, cycles)[:-3, -1]


def share_of_swing(equations: Equations, volts: Array) -> float:
    """The largest of `volts`, each against the range of its node."""
    share = float((abs(volts) / _swings(equations)).max())
    return share if math.isfinite(share) else math.inf


def difference(one: Cycle, other: Cycle) -> float:
    """The most by which the time in any state of the rails differs, as a share of a cycle."""
    seconds: dict[object, float] = defaultdict(float)
    for sign, cycle in ((1, one), (-1, other)):
        for piece, length in _lengths(cycle):
            seconds[frozenset(piece.clamped.items())] += sign * length
    return max(map(abs, seconds.values())) / one.period


def _lengths(cycle: Cycle) -> Iterator[tuple[Piece, float]]:
    for piece, following in zip(
        cycle.stretches, [*cycle.stretches[1:], cycle.closing], strict=True
    ):
        assert isinstance(piece, Piece)
        yield piece, following.start - piece.start


@lru_cache(maxsize=16)
def _swings(equations: Equations) -> Array:
    """Between each node's rails, or the widest rails in the circuit where it has none, V."""
    spans = {name: high - low for name, (low, high) in equations.rails.items()}
    spans = {name: span for name, span in spans.items() if 0 < span < math.inf}
    widest = max(spans.values(), default=1.0)
    return np.array([spans.get(name, widest) for name in equations.nodes])
