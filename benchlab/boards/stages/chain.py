"""The equations of a chain of stages, for one value of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from benchlab.boards.parts.stages import Kind, Stage
from benchlab.boards.shape import Shape, pole

_TERMS = 24  # of a series in time over τ, which is under 1


@dataclass(frozen=True)
class Chain:
    stages: Sequence[Stage]
    values: Sequence[float]

    def of(self, kind: Kind) -> list[float]:
        return [v for stage, v in zip(self.stages, self.values, strict=True) if stage.kind == kind]

    def pushed(self, **ways: int) -> Self:
        """With the stages of each kind named at the top (1) or bottom (−1) of their tolerance."""
        factors = [1 + ways.get(stage.kind, 0) * stage.tolerance for stage in self.stages]
        return replace(self, values=list(np.multiply(self.values, factors)))

    @property
    def shape(self) -> Shape:
        taus = tuple(1 / (2 * math.pi * corner) for corner in self.of("highpass"))
        return Shape(
            math.prod(self.of("gain"), start=1.0), taus, tuple(map(pole, self.of("lowpass")))
        )

    def figure(self, kind: Kind) -> float:
        """What the stages of one kind make together: the gain's size, or the −3 dB point."""
        if kind == "gain":
            return abs(self.shape.gain)
        if len(corners := self.of(kind)) == 1:
            return corners[0]
        return self.shape.highpass_corner if kind == "highpass" else self.shape.lowpass_corner

    @property
    def largest_gain(self) -> float:
        """From the input to whichever stage's output saturates first."""
        return float(abs(np.cumprod([1.0, *self.of("gain")])).max())

    def at_output(self, errors: Sequence[float]) -> float:
        """The worst sum of each stage's DC error. A high-pass blocks earlier ones."""
        total = 0.0
        for stage, value, error in zip(self.stages, self.values, errors, strict=True):
            total = (0.0 if stage.kind == "highpass" else total) + error
            total *= abs(value) if stage.kind == "gain" else 1.0
        return total

    def droop(self, time: float) -> float:
        """The share of a step that the high-pass stages have lost after `time`."""
        series, orders = np.ones(1), np.arange(_TERMS)
        for tau in self.shape.highpass:  # sτ/(1 + sτ) in powers of 1/s, each of which is tⁿ/n!
            series = np.convolve(series, (-time / tau) ** orders)[:_TERMS]
        return -float(sum(term / math.factorial(n) for n, term in enumerate(series) if n))
