"""Many responses of a circuit at once, each in its own setting, with their derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchlab.circuit.design import THIRD_ELECTRODE
from benchlab.circuit.network import ONE, Complex, Mask, Network
from benchlab.circuit.rails import Rails
from benchlab.circuit.schematic import OPEN_OHMS
from benchlab.values import Array

AT_REST = "none"  # as the driven lead: the DC level with no signal

_BATCH_ENTRIES = 1_000_000  # of the matrices that are solved at once, which bounds memory
_NUDGE = 1e-6  # of a coefficient, for the derivative of a curve
_RAIL_SHARE = 0.15  # of its swing: how well the level of an amplifier at its rail is known
_LEAST_RAIL_V = 0.3


@dataclass(frozen=True)
class Probe:
    """What is at `net` for a volt on `lead`, with `word` on the logic lines."""

    word: int
    net: Hashable
    lead: str = "plus"
    frequency: complex = 0.0  # Hz; an imaginary one lies on the real axis of s
    series: tuple[tuple[str, complex], ...] = ()  # Ω in some of the leads
    source: complex = 0.0  # Ω in front of all the leads together


@dataclass(frozen=True, eq=False)
class Responses:
    values: Complex
    slopes: Complex  # by each parameter's value; no columns unless they were asked for
    rail_errors: Array  # what each level takes of the doubt about where held stages stop


class Probes:
    """`active` says which parameters a word really puts in circuit, if a defect changes that."""

    def __init__(
        self,
        network: Network,
        probes: Sequence[Probe],
        active: Callable[[int], Mask] | None = None,
    ) -> None:
        self._network, self._rails, self._probes = network, Rails(network), probes
        words, self._word_of = np.unique([one.word for one in probes], return_inverse=True)
        self._active = np.array([(active or network.active)(int(word)) for word in words])
        self._s = np.array([2j * math.pi * one.frequency for one in probes])
        self._seen = np.array([network.pick(one.net) for one in probes])
        self._drives = np.array([self._drive(one) for one in probes])
        self._leads = np.array([network.rows["lead", lead] - 1 for lead in network.design.leads])
        self._impedances = np.array([self._impedance(one) for one in probes])
        self._curved = [(n, p.curve) for n, p in enumerate(network.parameters) if p.curve]

    def solve(self, values: Array, *, slopes: bool = True, rails: bool = False) -> Responses:
        """`values` are one unit's, or have a row for each probe. With `rails`, stages can clip."""
        network = self._network
        coefficients = np.broadcast_to(
            network.coefficients(values), (len(self._s), values.shape[-1])
        )
        held = np.full((len(self._active), len(network.stages)), np.nan)
        errors = np.zeros_like(held)
        if rails:
            steady = coefficients[0] * self._active * (network.orders == 0)
            held, rest = self._rails.settle(
                np.asarray(network.assembled(steady).real + network.fixed)
            )
            low, high = self._rails.ends(rest)
            errors = np.where(
                np.isnan(held), 0, np.maximum(_RAIL_SHARE * (high - low), _LEAST_RAIL_V)
            )
        return self._batches(np.arange(len(self._s)), coefficients, held, errors, slopes)

    def of_units(self, units: Array) -> Complex:
        """A row of responses for each row of values."""
        count, free = len(self._s), np.full((len(self._active), len(self._rails.laws)), np.nan)
        coefficients = np.repeat(self._network.coefficients(units), count, axis=0)
        rows = np.tile(np.arange(count), len(units))
        found = self._batches(rows, coefficients, free, np.zeros_like(free), slopes=False)
        return found.values.reshape(-1, count)

    def _batches(
        self, rows: NDArray[np.intp], coefficients: Array, held: Array, errors: Array, slopes: bool
    ) -> Responses:
        step = max(_BATCH_ENTRIES // self._network.fixed.size, 1)
        batches = (slice(first, first + step) for first in range(0, len(rows), step))
        found = [self._batch(rows[at], coefficients[at], held, errors, slopes) for at in batches]
        return Responses(*(np.concatenate(column) for column in zip(*found, strict=True)))

    def _batch(
        self, rows: NDArray[np.intp], coefficients: Array, held: Array, errors: Array, slopes: bool
    ) -> tuple[Complex, Complex, Array]:
        network, s, words = self._network, self._s[rows], self._word_of[rows]
        rises = np.column_stack([np.ones_like(s), s, s * s])[:, network.orders]
        terms = rises * coefficients
        for index, curve in self._curved:
            here = coefficients[:, index]
            nudge = _NUDGE * np.where(here == 0, 1.0, here)
            terms[:, index] = curve(here, s)
            rises[:, index] = (curve(here + nudge, s) - terms[:, index]) / nudge
        matrices = (network.assembled(terms * self._active[words]) + network.fixed).astype(complex)
        matrices[:, self._leads[:, None], self._leads] -= self._impedances[rows]
        matrices = self._rails.holding(matrices, held[words])
        forward = np.linalg.solve(matrices, self._drives[rows, :, None])[..., 0]
        values = (forward * self._seen[rows]).sum(axis=1)
        if not (slopes or errors.any()):
            return values, np.zeros((len(s), 0), complex), np.zeros(len(s))
        adjoint = np.linalg.solve(matrices.mT, self._seen[rows, :, None])[..., 0]
        doubt = np.linalg.norm(adjoint[:, self._rails.laws] * errors[words], axis=1)
        adjoint[:, self._rails.laws] *= np.isnan(held[words])
        rises *= np.where(network.reciprocal, -(coefficients**2), 1.0) * self._active[words]
        return (
            values,
            -_times(adjoint, network.left) * _times(forward, network.right) * rises,
            doubt,
        )

    def _drive(self, probe: Probe) -> Array:
        network = self._network
        if probe.lead == AT_REST:
            return network.pick(ONE)
        third = THIRD_ELECTRODE in dict(probe.series) and THIRD_ELECTRODE in network.design.leads
        return network.drive(probe.lead) + (network.drive(THIRD_ELECTRODE) if third else 0.0)

    def _impedance(self, probe: Probe) -> Complex:
        """The third electrode is off the bench unless the probe gives it an impedance."""
        series = {THIRD_ELECTRODE: complex(OPEN_OHMS), **dict(probe.series)}
        own = [series.get(lead, 0j) for lead in self._network.design.leads]
        return np.asarray(np.diag(own) + probe.source)


def _times(vectors: Complex, real: Array) -> Complex:
    """Their product, without a complex copy of the larger."""
    return np.asarray(vectors.real @ real + 1j * (vectors.imag @ real))
