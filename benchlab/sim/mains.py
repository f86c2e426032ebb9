"""The mains, and the hum that the leads pick up from it."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from benchlab.sim.decay import Complex
from benchlab.sim.modes import Modes
from benchlab.sim.unit import Unit
from benchlab.values import Array

NOMINAL_FREQUENCIES_HZ = (50.0, 60.0)
MAX_DEVIATION_HZ = 0.1  # a grid's normal band
# The frequency wanders as the sum of two slow waves: the peak of each, and its range of periods.
WANDER_PEAKS_HZ = np.array([0.012, 0.008])
WANDER_PERIODS_S = np.array([(100.0, 160.0), (230.0, 400.0)])
# Each harmonic's least and greatest size, against the fundamental. Transformers and rectifiers
# draw currents that are rich in the odd ones, and magnetic pick-up rises with frequency.
HARMONICS = {
    1: (1.0, 1.0),
    2: (0.01, 0.05),
    3: (0.10, 0.40),
    4: (0.005, 0.02),
    5: (0.05, 0.20),
    7: (0.02, 0.08),
    9: (0.01, 0.05),
    11: (0.005, 0.03),
    13: (0.005, 0.02),
}
_ORDERS = np.array(list(HARMONICS))
# A shorter aperture is far from a whole cycle, so the wander does not change what it rejects.
_SHORT_APERTURE_S = 1e-3


class Mains:
    """Its `frequency` is the mean, Hz. The circuit's equations hold the hum's size."""

    def __init__(self, unit: Unit) -> None:
        rng = unit.rng("mains")
        off = (MAX_DEVIATION_HZ - WANDER_PEAKS_HZ.sum()) * rng.uniform(-1, 1)
        drawn = float(rng.choice(NOMINAL_FREQUENCIES_HZ) + off)
        self.frequency = unit.bench.mains or drawn
        self._peaks_hz = WANDER_PEAKS_HZ * (unit.bench.mains is None)
        self._rates = 2 * np.pi / rng.uniform(*WANDER_PERIODS_S.T)
        self._starts = rng.uniform(0, 2 * np.pi, len(self._rates))
        sizes = rng.uniform(*np.array(list(HARMONICS.values())).T)
        self._harmonics = sizes * np.exp(2j * np.pi * rng.uniform(size=len(sizes)))
        self._phasors = lru_cache(maxsize=256)(self._through_circuit)

    def frequency_at(self, times: Array) -> Array:
        waves = np.cos(np.outer(times, self._rates) + self._starts)
        return np.asarray(self.frequency + waves @ self._peaks_hz)

    def peak(self, modes: Modes, node: int) -> float:
        """The most that the hum at `node` can reach, V."""
        return float(abs(self._phasors(modes, node)).sum())

    def hum(self, modes: Modes, node: int, times: Array, aperture: float) -> Array:
        """The hum at `node` for samples centred on `times`, each a mean over `aperture`."""
        phasors = self._phasors(modes, node)
        if not phasors.any():
            return np.zeros(len(times))
        waves = np.sin(np.outer(times, self._rates) + self._starts)
        cycles = self.frequency * times + waves @ (self._peaks_hz / self._rates)
        turn = np.exp(2j * np.pi * (cycles % 1.0))
        frequency = self.frequency if aperture < _SHORT_APERTURE_S else self.frequency_at(times)
        passed = phasors[:, None] * np.sinc(np.outer(_ORDERS * aperture, frequency))
        by_order = dict(zip(HARMONICS, passed, strict=True))
        total = np.zeros(len(times), complex)
        for order in range(max(HARMONICS), 0, -1):  # Horner's rule, in powers of `turn`
            if order in by_order:
                total += by_order[order]
            total *= turn
        return total.imag

    def _through_circuit(self, modes: Modes, node: int) -> Complex:
        source = modes.equations.hum
        gains = [modes.phasor(source, order * self.frequency)[node] for order in HARMONICS]
        return np.asarray(self._harmonics * gains)
