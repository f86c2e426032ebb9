"""The natural modes of a circuit while no switch moves and no amplifier meets or leaves a rail."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from benchlab.sim.decay import Complex, powers
from benchlab.sim.netlist import Equations
from benchlab.values import Array

# Rates run from 1e-8 to 1e12 per second. The eigenvalues of the equations shifted by this rate and
# inverted keep full precision in the slow modes, which are the ones that a bench sees.
_SHIFT = 10.0
_FASTEST = 1e11
_FAST = 1e4  # per second: such a mode is small, beside those of an integrator that has far to go
_SOLUTIONS = 32  # kept, since a wave that clips comes back to the same ones in every cycle


class Modes:
    """`clamped` maps an amplifier's output node to the rail at which it is held."""

    def __init__(self, equations: Equations, clamped: Mapping[int, float]) -> None:
        self.equations = equations
        self._held = list(clamped)
        (conduction, storage), states = self._matrices(), equations.states
        rebuild = np.linalg.inv(np.vstack([states, equations.islands @ conduction]))
        expand = rebuild[:, : len(states)]
        shifted = conduction + _SHIFT * storage
        inverse, vectors = np.linalg.eig(states @ np.linalg.solve(shifted, storage @ expand))
        inverse = np.where(abs(inverse) < 2 / _FASTEST, 1 / _FASTEST, inverse)
        rates = (_SHIFT - 1 / inverse).astype(complex)
        # Voltages are real, so one mode of each conjugate pair, doubled, stands for both.
        kept = rates.imag >= 0
        self.rates: Complex = rates[kept]
        self.shapes: Complex = (expand @ vectors * (1 + (rates.imag > 0)))[:, kept].astype(complex)
        self._project = np.linalg.solve(vectors, states)[kept]
        self._fast = abs(self.rates) > _FAST
        scaled = self._project[self._fast] / (1 - _SHIFT * inverse[kept][self._fast, None])
        self._project_fast = np.linalg.solve(shifted.T, scaled.T).T
        self._solve = lru_cache(maxsize=_SOLUTIONS)(self._solution)

    def _matrices(self) -> tuple[Array, Array]:
        """Conduction and storage. Hundreds of sets of modes are kept, so these are not."""
        conduction, storage = self.equations.conduction.copy(), self.equations.storage.copy()
        for row in self._held:
            conduction[row] = storage[row] = 0.0
            conduction[row, row], storage[row, row] = 1.0, 1 / _FASTEST
        return conduction, storage

    def steady(self, sources: Array) -> Array:
        return self._solve(sources.tobytes(), 0.0).real

    def phasor(self, sources: Array, frequency: float) -> Complex:
        return self._solve(sources.tobytes(), frequency)

    def _solution(self, sources: bytes, frequency: float) -> Complex:
        conduction, storage = self._matrices()
        matrix = conduction + 2j * np.pi * frequency * storage if frequency else conduction
        return np.linalg.solve(matrix, np.frombuffer(sources)).astype(complex)

    def amounts(self, voltages: Array) -> Complex:
        """How much of each mode makes up `voltages`."""
        return np.asarray(self._project @ voltages, dtype=complex)

    def transition(self, time: float) -> Array:
        """The matrix that takes a disturbance of the voltages to what it is `time` later."""
        return np.asarray((self.shapes * powers(self.rates, time) @ self._project).real)

    def departure(self, voltages: Array, sources: Array) -> tuple[Array, Complex]:
        """The steady level, and how much of each mode makes up the rest of `voltages`.

        Behind an amplifier at its rail, an integrator heads for megavolts. The rounding in its mode
        would pass for a fast one, so the fast ones come from what the equations leave unbalanced.
        """
        level = self.steady(sources)
        amounts = self.amounts(voltages - level)
        currents = self.equations.conduction @ voltages
        currents[self._held] = voltages[self._held]
        fast = self._project_fast @ (currents - sources)
        level = level + (self.shapes[:, self._fast] @ (amounts[self._fast] - fast)).real
        amounts[self._fast] = fast
        return level, amounts

    def noise_power(self, node: int, frequencies: Array) -> Array:
        """The density of noise at `node`, V²/Hz."""
        conduction, storage = self._matrices()
        inverse = np.linalg.inv(conduction + _SHIFT * storage)
        # The response at the shifted rate, less what each mode takes from it at each frequency.
        weights = (inverse[node] @ storage @ self.shapes / 2)[:, None] * (self._project @ inverse)
        beyond = 2j * np.pi * frequencies[:, None] - _SHIFT
        sensitivity = inverse[node].astype(complex)
        for rates, rows in ((self.rates, weights), (self.rates.conj(), weights.conj())):
            sensitivity = sensitivity - beyond / (1 + beyond / (_SHIFT - rates)) @ rows
        sensitivity[:, self._held] = 0.0
        power = abs(sensitivity @ self.equations.noise) ** 2
        return np.asarray(power.sum(axis=1) + power @ self.equations.corners / frequencies)
