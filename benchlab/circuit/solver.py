"""One unit in one setting: its operating point, responses, sensitivities, poles and noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchlab.circuit.network import ONE, Network
from benchlab.circuit.primitives import UNDRAWN_RAILS_V, Positions
from benchlab.values import FOUR_KT, Array

Complex = NDArray[np.complex128]

_BATCH_ENTRIES = 1_000_000  # of the matrices that are solved at once, which bounds memory
# The eigenvalues of the equations, shifted by this rate and inverted, keep the slow poles precise.
_SHIFT_PER_S = 10.0
_FASTEST_PER_S = 1e10  # beyond this an eigenvalue is rounding


@dataclass(frozen=True)
class Path:
    """From a lead to a net. The lead "both" is the common mode."""

    net: str
    lead: str = "plus"


class Solver:
    """`clamped` holds some of the network's stages, by their index, each at a voltage."""

    def __init__(
        self,
        network: Network,
        positions: Positions = (),
        values: Array | None = None,
        clamped: Mapping[int, float] | None = None,
    ) -> None:
        self.network, self.positions, self.clamped = network, positions, dict(clamped or {})
        self.values = network.nominal if values is None else values
        self.active = network.active(positions)
        self.coefficients = network.coefficients(self.values) * self.active
        self.left, fixed = network.left, network.fixed
        if clamped:
            self.left, fixed = self.left.copy(), fixed.copy()
        for index, volts in self.clamped.items():
            stage = network.stages[index]
            row = network.rows["amplifier", stage.name] - 1
            self.left[row], fixed[row] = 0.0, network.vector([(stage.out, 1.0), (ONE, -volts)])
        self.matrices = [
            self.left[:, used] * self.coefficients[used] @ network.right[:, used].T
            for used in (network.orders == order for order in range(3))
        ]
        self.matrices[0] += fixed

    def with_values(self, values: Array) -> Solver:
        return Solver(self.network, self.positions, values)

    def drive(self, lead: str) -> Array:
        leads = ("plus", "minus") if lead == "both" else (lead,)
        return self.network.vector([(("lead", one), 1.0) for one in leads])

    def matrix(self, s: ArrayLike) -> Complex:
        rate = np.asarray(s)[..., None, None]
        return np.asarray(self.matrices[0] + rate * (self.matrices[1] + rate * self.matrices[2]))

    def solve(self, s: ArrayLike, sources: Array, *, adjoint: bool = False) -> Complex:
        """Every unknown, with a row for each complex frequency `s`."""
        rates = np.atleast_1d(s)
        step = max(_BATCH_ENTRIES // len(sources) ** 2, 1)
        found = []
        for first in range(0, len(rates), step):
            matrices = self.matrix(rates[first : first + step])
            found.append(np.linalg.solve(matrices.mT if adjoint else matrices, sources))
        return np.concatenate(found)

    def signals(self, lead: str, frequencies: ArrayLike) -> Complex:
        return self.solve(_s(frequencies), self.drive(lead))

    def response(self, path: Path, frequencies: ArrayLike) -> Complex:
        return np.asarray(self.signals(path.lead, frequencies) @ self.network.pick(path.net))

    def slopes(self, s: ArrayLike, forward: Complex, adjoint: Complex) -> Complex:
        """The derivative of `adjoint @ sources` by each parameter's value, a row for each `s`."""
        network = self.network
        chain = np.where(network.reciprocal, -(self.coefficients**2), self.active)
        powers = np.atleast_1d(s)[:, None] ** network.orders
        return np.asarray(-(adjoint @ self.left) * (forward @ network.right) * powers * chain)

    def sensitivity(self, path: Path, frequencies: ArrayLike) -> tuple[Complex, Complex]:
        """The response, and its derivative by each parameter."""
        s, probe = _s(frequencies), self.network.pick(path.net)
        forward = self.solve(s, self.drive(path.lead))
        return forward @ probe, self.slopes(s, forward, self.solve(s, probe, adjoint=True))

    @cached_property
    def rest(self) -> Array:
        """Every unknown at DC."""
        return np.asarray(np.linalg.solve(self.matrices[0], self.network.pick(ONE)))

    def level(self, net: str) -> float:
        return float(self.rest[row - 1]) if (row := self.network.rows[net]) else 0.0

    def level_slopes(self, net: str) -> Array:
        adjoint = self.solve(0.0, self.network.pick(net), adjoint=True)
        return np.asarray(self.slopes(0.0, self.rest[None].astype(complex), adjoint)[0].real)

    def rails(self, index: int) -> tuple[float, float]:
        """Where a stage's output stops. With too little supply, the two meet."""
        stage = self.network.stages[index]
        if stage.rails is None:
            return UNDRAWN_RAILS_V
        low = self.level(stage.rails[0]) + stage.model.headroom_low
        high = self.level(stage.rails[1]) - stage.model.headroom_high
        return (low, high) if low < high else ((low + high) / 2, (low + high) / 2)

    def within_rails(self) -> Solver:
        """The same unit, with each amplifier that its operating point drives to a rail held."""
        solver = self
        for _ in range(2 * len(self.network.stages) + 2):
            clamped = self._next_clamps(solver)
            if clamped.keys() == solver.clamped.keys():
                break
            solver = Solver(self.network, self.positions, self.values, clamped)
        return solver

    def _next_clamps(self, present: Solver) -> dict[int, float]:
        """Lets go of those that are driven back inward; or else holds the one furthest out."""
        clamped, beyond = dict(present.clamped), {}
        for index, stage in enumerate(self.network.stages):
            (low, high), level = present.rails(index), present.level(stage.out)
            if index not in clamped:
                if not low <= level <= high:
                    beyond[index] = max(low - level, level - high), min(max(level, low), high)
                continue
            excess = self.matrices[0][self.network.rows["amplifier", stage.name] - 1] @ present.rest
            if low < high and excess * (level - (low + high) / 2) > 0:
                del clamped[index]
        if beyond and len(clamped) == len(present.clamped):
            furthest = max(beyond, key=beyond.__getitem__)
            clamped[furthest] = beyond[furthest][1]
        return clamped

    @cached_property
    def poles(self) -> Complex:
        """Rad/s, with both of each pair. Amplifiers count with one pole."""
        used = (self.network.orders == 1) & (self.coefficients != 0)
        shifted = self.matrices[0] + _SHIFT_PER_S * self.matrices[1]
        stored = np.linalg.solve(shifted, self.left[:, used] * self.coefficients[used])
        inverse = np.linalg.eigvals(self.network.right[:, used].T @ stored).astype(complex)
        return np.asarray(_SHIFT_PER_S - 1 / inverse[abs(inverse) > 1 / _FASTEST_PER_S])

    def impedance(self, net: str, frequencies: ArrayLike) -> Complex:
        """Looking into `net`, with the leads held."""
        probe = self.network.pick(net)
        return np.asarray(self.solve(_s(frequencies), probe) @ probe)

    def input_admittance(self, lead: str, frequencies: ArrayLike) -> Complex:
        return np.asarray(-self.signals(lead, frequencies) @ self.drive(lead))

    def noise_powers(self, net: str, frequencies: Array) -> Array:
        """V²/Hz at `net`, with a row for each frequency and a column for each parameter."""
        network = self.network
        adjoint = self.solve(_s(frequencies), network.pick(net), adjoint=True)
        white, corners = np.array([(p.noise**2, p.noise_corner) for p in network.parameters]).T
        resistors = np.array([p.unit == "Ω" and p.reciprocal for p in network.parameters])
        white = white + FOUR_KT * abs(self.coefficients) * resistors
        gains = abs(adjoint @ self.left) ** 2
        return np.asarray(gains * white * (1 + corners / frequencies[:, None]))


def _s(frequencies: ArrayLike) -> Complex:
    return np.asarray(2j * np.pi * np.atleast_1d(np.asarray(frequencies, dtype=float)))
