"""Pieces that a design's amplifier stages are made of."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchlab.circuit.design import Stage
from benchlab.circuit.quantity import Drift, Quantity, exact, ranged, toleranced
from benchlab.values import ROOM_TEMPERATURE

_NOISE_TOLERANCE = 0.15  # assumed: of a density, from one part to the next
_NOISE_CORNER_SPREAD = 2.0  # assumed: times more or less than typical


def noise_figures(prefix: str, white: float, corner: float) -> tuple[Quantity, Quantity]:
    """A density and its 1/f corner, which a unit file names `prefix` + `noise` and so on."""
    density = toleranced(f"{prefix}noise", "", "V/√Hz", white, _NOISE_TOLERANCE)
    corners = corner, corner / _NOISE_CORNER_SPREAD, corner * _NOISE_CORNER_SPREAD
    density = density if white else replace(density, lot=None)
    return density, ranged(f"{prefix}noise_corner", "", "Hz", corners)


def doubling(degrees: float) -> Drift:
    """Of a bias current that doubles for each rise of so many °C."""

    def growth(temperature: float) -> float:
        return math.expm1(math.log(2) * (temperature - ROOM_TEMPERATURE) / degrees)

    return Drift(exact("doubling", "", "", 1.0), growth, relative=True)


def low_pass(source: str, out: str, title: str, corners: Sequence[Quantity]) -> Stage:
    """A buffered pole with a gain of 1."""
    unity = exact(f"{out} gain", f"{title}'s gain", "", 1.0)
    return Stage(
        name=out,
        title=title,
        plus=source,
        out=out,
        gain=[unity],
        speed=corners,
        closed=True,
        fixed_pole=True,
    )


@cache
def bessel_poles(order: int) -> tuple[complex, ...]:
    """Of a Bessel low-pass filter, as multiples of the rate at which it is 3 dB down."""
    factorial = math.factorial
    terms = [
        factorial(order + k) / (2**k * factorial(k) * factorial(order - k))
        for k in range(order + 1)
    ]
    poles, corner = np.roots(terms), 1.0
    for _ in range(40):  # the loss in nepers goes nearly as the square of the frequency
        corner *= math.sqrt(math.log(2) / 2 / np.log(abs(1 - 1j * corner / poles)).sum())
    return tuple(complex(pole) / corner for pole in poles)
