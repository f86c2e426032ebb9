"""A board's response and noise in one setting, as a gain between high-pass and low-pass poles."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchlab.boards.stimuli import CREST
from benchlab.circuit.stages import bessel_poles
from benchlab.values import Array

_NOISE_BAND_HZ = np.geomspace(1e-3, 1e9, 2000)


@dataclass(frozen=True)
class Density:
    """Noise that is `white` V/√Hz, with its power rising as 1/f below `corner`."""

    white: float = 0.0
    corner: float = 0.0

    def power(self, frequencies: Array) -> Array:
        return self.white**2 * (1 + self.corner / frequencies)

    def __add__(self, other: Density) -> Density:
        white = math.hypot(self.white, other.white)
        flicker = self.white**2 * self.corner + other.white**2 * other.corner
        return Density(white, flicker / white**2 if white else 0.0)


@dataclass(frozen=True)
class Shape:
    gain: float  # from the + input; negative if the board inverts
    highpass: tuple[float, ...] = ()  # time constants, s
    lowpass: tuple[complex, ...] = ()  # poles, rad/s, with both of each pair
    swing: float = 1.0  # how far the output may safely be driven from rest, V
    rails: tuple[float, float] = (-10.0, 10.0)  # where the output saturates
    noise: Density = Density()  # referred to the input
    wander: Density = Density()  # at the output, of what the first high-pass pole does not remove
    # Where the DC test point saturates, if that is a node before the output with rails of its own.
    test_point_rails: tuple[float, float] | None = None
    # The most dielectric absorption in a good high-pass capacitor: of its value, for each decade.
    absorption: float = 0.0
    # The time constant of a low-pass pole that lies inside the high-pass pole's feedback loop.
    loop_lag: float = 0.0

    @property
    def midband(self) -> float:
        """The share of `gain` that a loop with a lag in it reaches, half way between its poles."""
        return 1 / (1 + self.loop_lag / self.tau)

    @property
    def tau(self) -> float:
        """The slowest time constant: what a wait for the board is measured in."""
        return max((*self.highpass, self.delay, 1e-6))

    @property
    def rest(self) -> float:
        """The output's level with no input."""
        return sum(self.rails) / 2

    @property
    def delay(self) -> float:
        """How late the low-pass poles make an edge, s."""
        return sum((-1 / pole).real for pole in self.lowpass)

    @property
    def lag(self) -> float:
        """The time constant of the slowest real low-pass pole, whose tail outlasts the rest."""
        return max((-1 / pole.real for pole in self.lowpass if not pole.imag), default=0.0)

    @cached_property
    def highpass_corner(self) -> float:
        """Where the high-pass poles alone give −3 dB; 0 without any."""
        return _half_power(tuple(self.highpass), ()) if self.highpass else 0.0

    @cached_property
    def lowpass_corner(self) -> float:
        """Where the low-pass poles alone give −3 dB; infinite without any."""
        return _half_power((), tuple(self.lowpass)) if self.lowpass else math.inf

    def with_corners(self, lower: float | None, upper: float | None) -> Shape:
        """With all the poles of each kind moved alike, to give that corner."""
        slower = self.highpass_corner / lower if lower else 1.0
        faster = upper / self.lowpass_corner if upper else 1.0
        return replace(
            self,
            highpass=tuple(tau * slower for tau in self.highpass),
            lowpass=tuple(pole * faster for pole in self.lowpass),
        )

    def response(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """Against the flat pass band."""
        s = 2j * np.pi * np.asarray(frequencies, dtype=float)
        above, below = np.ones_like(s), np.ones_like(s)
        for tau in self.highpass:
            above, below = above * (s * tau), below * (1 + s * tau)
        for pole in self.lowpass:
            below = below * (1 - s * (1 / pole))
        return np.asarray(above / below)

    def phase(self, frequencies: ArrayLike) -> Array:
        """Degrees against the pass band, running on past ±180°."""
        s = 2j * np.pi * np.asarray(frequencies, dtype=float)[..., None]
        lead = (np.pi / 2 - np.angle(1 + s * np.array(self.highpass))).sum(-1)
        return np.asarray(np.degrees(lead - np.angle(1 - s / np.array(self.lowpass)).sum(-1)))

    def noise_power(self, frequencies: Array) -> Array:
        """The density of noise at the output, V²/Hz."""
        tau = self.highpass[0] if self.highpass else self.tau
        later = abs(Shape(1.0, self.highpass[1:]).response(frequencies)) ** 2
        slow = self.wander.power(frequencies) * later / (1 + (2 * np.pi * frequencies * tau) ** 2)
        return np.asarray(self._passed(frequencies) + slow)

    @cached_property
    def peak_to_peak(self) -> float:
        """Of the input's noise, at the output."""
        return CREST * math.sqrt(np.trapezoid(self._passed(_NOISE_BAND_HZ), _NOISE_BAND_HZ))

    def _passed(self, frequencies: Array) -> Array:
        return abs(self.gain * self.response(frequencies)) ** 2 * self.noise.power(frequencies)


@lru_cache(maxsize=4096)  # a board makes its shapes anew for every measurement
def _half_power(highpass: tuple[float, ...], lowpass: tuple[complex, ...]) -> float:
    shape, grid = Shape(1.0, highpass, lowpass), np.geomspace(1e-6, 1e10, 65)
    for _ in range(4):
        index = int(np.argmax((abs(shape.response(grid)) ** 2 > 0.5) == bool(highpass)))
        grid = np.geomspace(grid[index - 1], grid[index], 65)
    return float(grid[32])


def pole(corner: float) -> complex:
    """A first-order low-pass pole at `corner` Hz."""
    return complex(-2 * math.pi * corner)


def bessel(order: int, corner: float) -> tuple[complex, ...]:
    """The poles of a Bessel low-pass filter that is 3 dB down at `corner` Hz."""
    return tuple(math.tau * corner * one for one in bessel_poles(order))
