"""One unit in one setting: its operating point, responses, sensitivities, poles and noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from benchlab.circuit.network import ONE, Mask, Network
from benchlab.circuit.network import Complex as Complex
from benchlab.circuit.rails import Rails
from benchlab.values import FOUR_KT, Array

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
    """A filter block counts here as one pole, and a capacitor has no absorption.

    `active` overrules what `word` puts in circuit. `held` has the volts at which each stage is
    held, or NaN where it is free.
    """

    def __init__(
        self,
        network: Network,
        word: int = 0,
        values: Array | None = None,
        active: Mask | None = None,
        held: Array | None = None,
    ) -> None:
        self.network, self.word = network, word
        self.values = network.nominal if values is None else values
        self.active = network.active(word) if active is None else active
        self.held = np.full(len(network.stages), np.nan) if held is None else held
        self.coefficients = network.coefficients(self.values) * self.active
        terms = self.coefficients * (network.orders == np.arange(3)[:, None])
        terms[1, [bool(p.curve) and p.role == "layout" for p in network.parameters]] = 0.0
        self.matrices, self.left = np.asarray(network.assembled(terms).real), network.left
        self.matrices[0] += network.fixed
        if self.is_held:
            laws = self._rails.laws[~np.isnan(self.held)]
            self.left = self.left.copy()
            self.left[laws], self.matrices[:, laws] = 0.0, 0.0
            self.matrices[:1] = self._rails.holding(self.matrices[:1], self.held[None])
        self._stored = terms[1]

    @property
    def is_held(self) -> bool:
        return not np.isnan(self.held).all()

    def with_values(self, values: Array) -> Solver:
        return Solver(self.network, self.word, values, self.active)

    def drive(self, lead: str) -> Array:
        return self.network.drive(lead)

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
        """Where a stage's output stops."""
        low, high = self._ends
        return float(low[0, index]), float(high[0, index])

    def within_rails(self) -> Solver:
        """The same unit, with each amplifier that its operating point drives to a rail held."""
        (held,), _ = self._rails.settle(self.matrices[:1])
        if np.isnan(held).all():
            return self
        return Solver(self.network, self.word, self.values, self.active, held)

    @cached_property
    def poles(self) -> Complex:
        """Rad/s, with both of each pair. Amplifiers count with one pole."""
        used = self._stored != 0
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
        resistors = np.array([p.quantity.unit == "Ω" and p.reciprocal for p in network.parameters])
        white = white + FOUR_KT * abs(self.coefficients) * resistors
        gains = abs(adjoint @ self.left) ** 2
        return np.asarray(gains * white * (1 + corners / frequencies[:, None]))

    @cached_property
    def _rails(self) -> Rails:
        return Rails(self.network)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        return self._rails.ends(self.rest[None])


def _s(frequencies: ArrayLike) -> Complex:
    return np.asarray(2j * np.pi * np.atleast_1d(np.asarray(frequencies, dtype=float)))
