"""The truth of a board from a netlist, at its own nets and with no probe on them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from benchlab.boards.stimuli import CREST
from benchlab.circuit.defects import Defect
from benchlab.circuit.solver import Solver
from benchlab.sim.circuits.catalogue import circuit_for
from benchlab.sim.unit import Draw
from tests.sim.truth.readings import Truth, decibels

_HIGHEST_NOISE_HZ = 1e6  # the top of the band, as the manual defines it


class NetlistTruth(Truth):
    """A corner, a Q or a depth is the circuit engine's, for the parts that this unit really has."""

    def __init__(self, board, unit):
        super().__init__(board, unit)
        self._circuit = circuit_for(board.parts)(board.parts, Draw(unit))

    def magnitude(self, case):
        return decibels(self._response(case, case.frequency))

    def phase(self, case):
        shape = self.board.shape(case)
        nominal = float(shape.phase(case.frequency))
        turned = (
            self._response(case, case.frequency) / shape.gain / np.exp(1j * np.radians(nominal))
        )
        return nominal + np.degrees(np.angle(turned))

    def gain(self, case):
        marks = self.board.shape(case).survey.landmarks
        if marks.peak and "frequency" not in case:
            return self._figure("gain", case)
        return abs(self._response(case, case.get("frequency", marks.reference)))

    def highpass_corner(self, case):
        return self._figure("highpass_corner", case)

    def lowpass_corner(self, case):
        return self._figure("lowpass_corner", case)

    def centre_frequency(self, case):
        return self._figure("centre", case)

    def q(self, case):
        return 1 / self._figure("damping", case)

    def notch_depth(self, case):
        return -decibels(self._figure("residue", case))

    def offset(self, case):
        bias = self.board.shape(case).bias
        network, node = self._unprobed(case, "plus" if bias else "none"), self._node(case)
        return network.level(node, bias and bias - network.level("plus"))

    dc_level = offset

    def noise(self, case):
        shape = self.board.shape(case)
        frequencies = np.geomspace(max(shape.highpass_corner, 0.05), _HIGHEST_NOISE_HZ, 300)
        return CREST * np.sqrt(np.trapezoid(self.noise_power(case, frequencies), frequencies))

    def _band(self, case):
        return SimpleNamespace(flat=np.copysign(self.gain(case), self.board.shape(case).gain))

    def _response(self, case, frequency):
        lead = self.board.shape(case).survey.path.lead
        return self._unprobed(case, lead).gain(frequency, self._node(case), lead)

    def _node(self, case):
        return self._circuit.probes[self.board.probe(case)]

    def _unprobed(self, case, drive):
        hookup = replace(self.board.hookup(case), drive=drive)
        relays = self.board.fixture.relays(hookup)
        return self._wired(self.board.lines(case), relays, case.get("temperature", 25.0))

    def _figure(self, name, case):
        network = self.board.network
        own = {key: value for key, value in self._circuit.values.items() if key in network.index}
        values = Defect(changes=own).values(network, network.nominal)
        figure = getattr(self.board.shape(case).survey.landmarks, name)
        return figure(Solver(network, self.board.lines(case), values)).value
