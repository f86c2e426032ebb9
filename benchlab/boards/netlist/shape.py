"""A response of any form, from the solver, as the measurements need to know it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from benchlab.boards.shape import Shape
from benchlab.boards.stimuli import CREST
from benchlab.circuit.network import Network
from benchlab.circuit.solver import Complex, Solver
from benchlab.circuit.survey import Survey
from benchlab.values import Array

_USED_SHARE = 0.6  # of the room to a rail: the rest is for tolerances and a sine's start
_SLEW_SHARE = 0.2  # of the typical slew rate, below which a sine keeps its shape
_OUTPUT_AMPS = 5e-3  # peak, that any op-amp gives without distortion
_DIODE_OFF_V = 0.25  # forward, below which a silicon diode passes only nanoamps
_LEAST_ROOM_SHARE = 0.25  # of the nominal room, for a stage that its worst offset would use up


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedShape(Shape):
    """`gain` is the size at the reference frequency. The poles are only those that the path shows.

    `highpass` has the real poles below the pass band, and `lowpass` all those above it.
    """

    survey: Survey
    bias: float  # V that the bench must hold the input at

    @classmethod
    def of(cls, survey: Survey, bias: float, max_input: float) -> SolvedShape:
        solver, reference = survey.solver, survey.landmarks.reference
        response = complex(solver.response(survey.path, reference)[0])
        below = abs(survey.poles) < math.tau * reference
        slow = survey.poles[below & (survey.poles.imag == 0)]
        room = min(largest_input(solver, survey.path.lead, reference), max_input - abs(bias))
        return cls(
            math.copysign(max(abs(response), 1e-12), response.real),
            tuple(sorted((-1 / slow.real).tolist(), reverse=True)),
            tuple(survey.poles[~below].tolist()),
            swing=max(room * abs(response), 1e-12),
            rails=_rails(solver, survey.path.net),
            survey=survey,
            bias=bias,
        )

    @property
    def solver(self) -> Solver:
        return self.survey.solver

    @cached_property
    def tau(self) -> float:
        """Of the slowest pole that the path shows, resonant or not."""
        return float(np.max(-1 / self.survey.poles.real, initial=1e-6))

    @property
    def slowest(self) -> float:
        """The longest time constant anywhere on the board, which its power-up sets going."""
        return float(np.max(-1 / self.solver.poles.real, initial=1e-6))

    @cached_property
    def highpass_corner(self) -> float:
        return self.survey.landmarks.highpass or 0.0

    @cached_property
    def lowpass_corner(self) -> float:
        return self.survey.landmarks.lowpass or math.inf

    def response(self, frequencies: ArrayLike) -> Complex:
        found = self.solver.response(self.survey.path, np.ravel(frequencies))
        return np.asarray(found.reshape(np.shape(frequencies)) / self.gain)

    def phase(self, frequencies: ArrayLike) -> Array:
        survey = self.survey
        turned = np.unwrap(np.angle(survey.response / self.gain))
        turned -= math.tau * round(
            np.interp(survey.landmarks.reference, survey.grid, turned) / math.tau
        )
        about = np.interp(np.asarray(frequencies, dtype=float), survey.grid, turned)
        return np.asarray(
            np.degrees(about + np.angle(self.response(frequencies) / np.exp(1j * about)))
        )

    def excess_error(self, frequency: float, model_error: float) -> float:
        """V/V. Where parts nearly cancel, as in a notch, their flaws outweigh the signal."""
        (response,), (slopes,) = self.solver.sensitivity(self.survey.path, frequency)
        return model_error * max(largest_effect(self.solver.network, slopes) - abs(response), 0.0)

    def noise_power(self, frequencies: Array) -> Array:
        places = np.log(np.maximum(frequencies, 1e-9))
        return np.asarray(np.exp(np.interp(places, np.log(self.survey.grid), self._log_noise)))

    @cached_property
    def peak_to_peak(self) -> float:
        band = self.survey.grid[self.survey.grid >= max(self.highpass_corner, 0.05)]
        band = np.geomspace(band[0], band[-1], 1000)
        return CREST * math.sqrt(np.trapezoid(self.noise_power(band), band))

    @cached_property
    def _log_noise(self) -> Array:
        powers = self.solver.noise_powers(self.survey.path.net, self.survey.grid)
        return np.asarray(np.log(powers.sum(axis=1) + 1e-40))


def largest_effect(network: Network, slopes: Complex | Array) -> float:
    """On a figure with these slopes, for each relative change in any one component."""
    return float(abs(slopes * network.nominal)[network.having("component")].max(initial=0.0))


def largest_input(solver: Solver, lead: str, frequency: float) -> float:
    """The peak of a sine that keeps every amplifier linear, and every diode off."""
    network = solver.network
    signals = solver.signals(lead, frequency)[0]
    spans = np.maximum(network.high - network.nominal, network.nominal - network.low)
    allowed = [(math.inf, 1.0)]  # the most that something may swing, and its swing for each volt
    for index, stage in enumerate(network.stages):
        (low, high), level = solver.rails(index), solver.level(stage.out)
        room = min(level - low, high - level)
        room = max(room - abs(solver.level_slopes(stage.out)) @ spans, _LEAST_ROOM_SHARE * room)
        slewing = _SLEW_SHARE * stage.slew_rate / (math.tau * frequency)
        allowed += [
            (min(_USED_SHARE * room, slewing), abs(signals @ network.pick(stage.out))),
            (_OUTPUT_AMPS, abs(signals @ network.pick(("amplifier", stage.name)))),
        ]
    for diode in network.design.diodes:
        if diode.anode in network.rows and diode.cathode in network.rows:
            across = network.vector([(diode.anode, 1.0), (diode.cathode, -1.0)])
            forward = float(solver.rest @ across)
            room = min(_DIODE_OFF_V - forward, _USED_SHARE * ((diode.breakdown_v or 1e3) + forward))
            allowed.append((room, abs(signals @ across)))
    return float(min(most / max(each, 1e-30) for most, each in allowed))


def _rails(solver: Solver, net: str) -> tuple[float, float]:
    """Those of the amplifier that drives `net`; or else beyond any level on the board."""
    for index, stage in enumerate(solver.network.stages):
        if net in (stage.out, stage.pin):
            return solver.rails(index)
    reach = 10 + max(abs(solver.level(one)) for one in solver.network.design.nets)
    return -reach, reach
