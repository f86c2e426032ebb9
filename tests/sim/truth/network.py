"""A unit in its fixture with every switch set, as a linear network."""

from functools import cached_property

import numpy as np

from benchlab.sim.modes import Modes
from benchlab.sim.signal import Signal
from benchlab.sim.transient import Transient

SOURCE, PROBE = "fixture source", "probe"

_SHOWS = 0.01  # an amplifier's clipping counts if this share of it reaches the probe
_AT_REST_S = 1e5  # longer than a capacitor's slowest absorption


class Network:
    """Signals are in volts for each volt on the fixture's source node."""

    def __init__(self, equations):
        self.equations, self.nodes = equations, equations.nodes

    def level(self, node=PROBE, source_v=0.0):
        """The settled voltage, with `source_v` more on the source node."""
        return self._rest[self.nodes[node]] + (source_v and source_v * self.gain(0.0, node).real)

    def gain(self, frequency, node=PROBE, source=SOURCE):
        volts = self.phasors(frequency)
        return volts[self.nodes[node]] / volts[self.nodes[source]]

    def phasors(self, frequency):
        """At every node, for a volt from the generator."""
        return np.linalg.solve(self._matrix(frequency), self.equations.drive)

    def resistance(self, a, b):
        """Of the resistor between two nodes."""
        return -1 / self.equations.conduction[self.nodes[a], self.nodes[b]]

    def noise_power(self, frequencies):
        return self._modes.noise_power(self.nodes[PROBE], frequencies)

    def step(self, times, slower_than=np.inf):
        """The response to a step at time 0, with only the modes `slower_than` a frequency."""
        modes, final = self._modes, self.phasors(0.0).real
        kept = abs(modes.rates) < 2 * np.pi * slower_than
        weights = (modes.shapes[self.nodes[PROBE]] * modes.amounts(final))[kept]
        left = np.exp(np.outer(times, modes.rates[kept])) @ weights
        return (final[self.nodes[PROBE]] - left.real) / final[self.nodes[SOURCE]]

    def clipping_peak(self, frequency):
        """The smallest peak at the source that brings a stage of the signal's path to a rail."""
        inverse = np.linalg.inv(self._matrix(frequency or 10.0))  # at DC a high-pass hides it all
        volts = abs(self.phasors(frequency))
        peaks = [np.inf]
        for amplifier in self.equations.amplifiers:
            row, (low, high) = self.nodes[amplifier.output], amplifier.swing
            if volts[row] and abs(inverse[self.nodes[PROBE], row] / inverse[row, row]) > _SHOWS:
                headroom = min(high - self._rest[row], self._rest[row] - low)
                peaks.append(max(headroom, 0.0) * volts[self.nodes[SOURCE]] / volts[row])
        return min(peaks)

    def large_step(self, source_v, seconds):
        """The probe's voltage as a function of the times after a step from rest, with rails."""
        transient = Transient(-_AT_REST_S, self.equations, Signal("dc", 0.0, 0.0))
        transient.advance(0.0)
        level = source_v / self.phasors(0.0)[self.nodes[SOURCE]].real
        transient.change(self.equations, Signal("dc", level, level))
        transient.advance(seconds)
        row = np.eye(1, len(self.nodes), self.nodes[PROBE])

        def at(times):
            volts = np.zeros(len(times))
            for piece, indices, elapsed in transient.pieces(times):
                volts[indices] = piece.at(row, elapsed)[0]
            return volts

        return at

    def _matrix(self, frequency):
        return self.equations.conduction + 2j * np.pi * frequency * self.equations.storage

    @cached_property
    def _rest(self):
        return np.linalg.solve(self.equations.conduction, self.equations.constant)

    @cached_property
    def _modes(self):
        return Modes(self.equations, {})
