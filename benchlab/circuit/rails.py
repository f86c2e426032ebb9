"""Finds the amplifiers that a circuit's operating point drives to a rail, and holds them there."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from benchlab.circuit.network import ONE, Complex, Network
from benchlab.circuit.schematic import GROUND
from benchlab.values import Array

Matrices = TypeVar("Matrices", Array, Complex)


class Rails:
    """Arrays have a row for each case. `held` has the volts of each stage, or NaN if it is free."""

    def __init__(self, network: Network) -> None:
        stages, rows = network.stages, network.rows
        self.laws = np.array([rows["amplifier", stage.name] - 1 for stage in stages], dtype=int)
        self.outputs = np.array([rows[stage.out] - 1 for stage in stages], dtype=int)
        self._one = network.pick(ONE)
        supplies = [stage.rails or (GROUND, GROUND) for stage in stages]
        self._supplies = np.array([[rows[net] for net in pair] for pair in supplies], dtype=int)
        beyond = [(s.headroom[0], -s.headroom[1]) if s.rails else s.swing for s in stages]
        self._beyond = np.array(beyond).reshape(-1, 2)
        trimmers, outside = network.design.trimmers.values(), network.design.closed_outside
        self.never_held = np.array([s.ref in trimmers or s.name in outside for s in stages], bool)

    def ends(self, rest: Array) -> tuple[Array, Array]:
        """Where each stage's output stops. With too little supply, the two meet."""
        levels = np.pad(rest, ((0, 0), (1, 0)))[:, self._supplies.reshape(-1, 2)] + self._beyond
        low, high = levels[..., 0], levels[..., 1]
        shortfall = np.maximum(low - high, 0.0) / 2
        return low - shortfall, high + shortfall

    def holding(self, matrices: Matrices, held: Array) -> Matrices:
        cases, stages = np.nonzero(~np.isnan(held))
        if len(cases):
            matrices = matrices.copy()
            matrices[cases, self.laws[stages]] = -held[cases, stages, None] * self._one
            matrices[cases, self.laws[stages], self.outputs[stages]] = 1.0
        return matrices

    def settle(self, matrices: Array) -> tuple[Array, Array]:
        """`held`, and every unknown at DC.

        Each round lets go of the stages that are driven back inward, or holds the one furthest out.
        """
        held = np.full((len(matrices), len(self.laws)), np.nan)
        for left in reversed(range(2 * len(self.laws) + 2)):
            rest = np.asarray(np.linalg.solve(self.holding(matrices, held), self._one))
            if not (left and len(self.laws)):
                break
            (low, high), levels, free = self.ends(rest), rest[:, self.outputs], np.isnan(held)
            excess = (matrices[:, self.laws] @ rest[..., None])[..., 0]
            inward = (
                ~free & (low < high) & (excess * np.where(levels - low > high - levels, 1, -1) > 0)
            )
            beyond = np.where(free & ~self.never_held, np.maximum(low - levels, levels - high), 0.0)
            cases = np.flatnonzero((beyond.max(axis=1) > 0) & ~inward.any(axis=1))
            if not (len(cases) or inward.any()):
                break
            held[inward] = np.nan
            furthest = beyond[cases].argmax(axis=1)
            held[cases, furthest] = np.clip(levels, low, high)[cases, furthest]
        return held, rest
