"""The limits of a chain of stages: a line for each thing that its file says enough about."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.circuits import stages
from benchlab.boards.parts.stages import UNITY_TOLERANCE, StagesParts
from benchlab.boards.shape import Density, Shape
from benchlab.boards.spec import Spec
from benchlab.boards.stages.chain import Chain
from benchlab.boards.stimuli import PULSE_HEIGHT, PULSE_WIDTH
from benchlab.boards.worst_case import (
    at_most,
    spanning,
    sweep_frequencies,
    sweep_specs,
    symmetric,
    tidy,
    toleranced,
)
from benchlab.circuit.design import Design
from benchlab.circuit.network import Network
from benchlab.errors import InputError
from benchlab.values import ROOM_TEMPERATURE, Setting

_MODEL_ERROR = 0.005  # assumed: real stages load each other a little
_NOISE_MARGIN = 1.5  # assumed: a good board's noise, over the typical
_CORNER_MARGIN = 1.5  # assumed: its 1/f corner, over the typical
_SWING = 0.4  # of saturation
_SWEPT = (0.005, 5e6)  # Hz: two cycles fit a scope's longest record; the cables stay short
_FLAT = 30.0  # times a high-pass corner: a sweep with no low-pass stage ends here
_PHASED = 10e3  # Hz, above which the skew between the scope's channels hides the phase
_WIDEST_NOISE = 50e3  # Hz, the band that the noise record holds
_LEAST_UNDERSHOOT = 0.01  # V at the output, which is 100 steps of the meter's quick readings


class StagesBoard(CircuitBoard):
    schema = StagesParts
    parts: StagesParts
    switch_time = 0.01  # assumed: long enough for a relay
    # A list of stages says too little of a real board for its readings to be held to each other.
    judged_together = frozenset()
    model_error = _MODEL_ERROR

    @property
    def flatness(self) -> float:
        return self.parts.flatness

    def design(self) -> Design:
        return stages.chain(self.parts)

    @cached_property
    def network(self) -> Network:
        return Network(self.design())

    @cached_property
    def settings(self) -> Sequence[Setting]:
        return [Setting(**positions) for positions in self.parts.combinations]

    def lines(self, setting: Setting) -> int:
        word = 0
        for switch in self.parts.switch:
            position = setting.get(switch.name, switch.positions[0])
            if position not in switch.positions:
                raise InputError(f"The board {self.name} has no {switch.name} of {position!r}.")
            word |= self.parts.addresses[switch.name].word(switch.positions.index(position))
        return word

    def chain(self, word: int) -> Chain:
        every = self.parts.stage
        return Chain(every, [stage.values[self.parts.position(stage, word)] for stage in every])

    def shape(self, setting: Setting) -> Shape:
        parts, chain = self.parts, self.chain(self.lines(setting))
        room = _SWING * parts.saturation / chain.largest_gain
        return replace(
            chain.shape,
            swing=min(room, 2 * parts.max_input) * chain.figure("gain"),
            rails=(-parts.saturation, parts.saturation),
            noise=Density(parts.noise, parts.noise_corner),
        )

    def specify(self) -> Iterator[Spec]:
        for setting in self.settings:
            chain = self.chain(self.lines(setting))
            for specs in (self._band, self._sweep, self._offset, self._undershoot, self._noise):
                yield from specs(setting, chain)
        for temperature in self.parts.temperatures:
            for setting in self.settings:
                yield from self._drift(setting | {"temperature": tidy(temperature)})

    def _band(self, setting: Setting, chain: Chain) -> Iterator[Spec]:
        ends = [chain.pushed(gain=way, highpass=way, lowpass=way) for way in (-1, 1)]
        gains = (
            [end.figure("gain") for end in ends]
            if chain.of("gain")
            else toleranced(1, UNITY_TOLERANCE)
        )
        yield Spec("gain", setting, spanning(gains, "V/V", chain.figure("gain")))
        for kind in ("highpass", "lowpass"):
            if chain.of(kind):
                limit = spanning([end.figure(kind) for end in ends], "Hz", chain.figure(kind))
                yield Spec(f"{kind}_corner", setting, limit)

    def _sweep(self, setting: Setting, chain: Chain) -> Iterator[Spec]:
        shape, parts = chain.shape, self.parts
        top = _SWEPT[1] if shape.lowpass else min(_FLAT * shape.highpass_corner, _SWEPT[1])
        usual = [f for f in sweep_frequencies(shape) if _SWEPT[0] <= f <= top]
        if frequencies := parts.frequencies or usual:
            ends = [chain.pushed(highpass=a, lowpass=b).shape for a in (-1, 1) for b in (-1, 1)]
            for spec in sweep_specs(setting, shape, ends, parts.flatness, frequencies):
                if spec.name != "phase" or spec.conditions.frequency <= _PHASED:
                    yield spec

    def _offset(self, setting: Setting, chain: Chain) -> Iterator[Spec]:
        if most := chain.pushed(gain=1).at_output([stage.offset for stage in chain.stages]):
            yield Spec("offset", setting, symmetric(most, "V", 0.0))

    def _drift(self, case: Setting) -> Iterator[Spec]:
        chain = self.chain(self.lines(case)).pushed(gain=1)
        per_degree = chain.at_output([stage.drift for stage in chain.stages])
        if most := per_degree * abs(case.temperature - ROOM_TEMPERATURE):
            yield Spec("offset_drift", case, symmetric(most, "V", 0.0), "lab")

    def _undershoot(self, setting: Setting, chain: Chain) -> Iterator[Spec]:
        """Only where the pulse keeps its shape, and the meter can resolve what follows it."""
        shape = self.shape(setting)
        rate = sum(1 / tau for tau in shape.highpass)
        if rate * PULSE_WIDTH > 0.5 or shape.delay > PULSE_WIDTH / 30:
            return
        nominal = chain.droop(PULSE_WIDTH)
        if nominal * min(PULSE_HEIGHT * abs(shape.gain), shape.swing) >= _LEAST_UNDERSHOOT:
            least, most = (chain.pushed(highpass=way).droop(PULSE_WIDTH) for way in (-1, 1))
            # The tail has begun to decay by the time that the low-pass stages let it through.
            ends = PULSE_HEIGHT * np.array([least * math.exp(-8 * rate * shape.delay), most])
            yield Spec("undershoot", setting, spanning(ends, "V", PULSE_HEIGHT * nominal))

    def _noise(self, setting: Setting, chain: Chain) -> Iterator[Spec]:
        if self.parts.noise and chain.shape.lowpass_corner <= _WIDEST_NOISE:
            white, corner = self.parts.noise, self.parts.noise_corner
            typical = replace(chain.shape, noise=Density(white, corner)).peak_to_peak
            widest = chain.pushed(gain=1, highpass=-1, lowpass=1).shape
            most = replace(widest, noise=Density(white, _CORNER_MARGIN * corner)).peak_to_peak
            yield Spec("noise", setting, at_most(_NOISE_MARGIN * most, "V", typical))
