"""Limits as the extremes of an equation over its parts' tolerances."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from benchlab.boards.board import Spec, When
from benchlab.boards.shape import Shape
from benchlab.values import Array, Limit, Setting

CIRCUIT = "circuit"  # the source of an analytic limit

_STATED_WITHIN_S = 0.03  # assumed: in this time a film capacitor has absorbed next to nothing

Range = tuple[float, float]


def toleranced(nominal: float, tolerance: float) -> Range:
    return nominal * (1 - tolerance), nominal * (1 + tolerance)


def absorbed(absorption: float, tau: float) -> float:
    """The most that dielectric absorption multiplies a time constant of `tau` seconds by.

    The capacitor gains `absorption` for each decade by which a cycle at the corner is longer
    than the time in which it has its stated value.
    """
    return 1 + absorption * math.log10(1 + 2 * math.pi * tau / _STATED_WITHIN_S)


def corners(*ranges: Range) -> list[Array]:
    """An array for each range; together they go through every combination of ends."""
    ends = np.arange(2 ** len(ranges))
    return [np.array(bounds)[ends >> index & 1] for index, bounds in enumerate(ranges)]


def spanning(values: ArrayLike, unit: str, nominal: float, margin: float = 0.0) -> Limit:
    """The narrowest limit that holds `nominal` and all `values`, widened by `margin`."""
    low, high = min(np.min(values), nominal), max(np.max(values), nominal)
    return Limit(
        float(low - margin), float(high + margin), unit, nominal=float(nominal), source=CIRCUIT
    )


def symmetric(most: float, unit: str, nominal: float | None) -> Limit:
    return Limit(-float(most), float(most), unit, nominal=nominal, source=CIRCUIT)


def at_most(most: float, unit: str, nominal: float | None) -> Limit:
    return Limit(None, float(most), unit, nominal=nominal, source=CIRCUIT)


def at_least(least: float, unit: str, nominal: float | None) -> Limit:
    return Limit(float(least), None, unit, nominal=nominal, source=CIRCUIT)


def sweep_frequencies(shape: Shape) -> list[float]:
    """1-2-5 steps, from a third of the lower corner to twice the upper one."""
    upper = shape.lowpass_corner if shape.lowpass else max(1e3 * shape.highpass_corner, 5e3)
    low = shape.highpass_corner / 3 or upper / 100
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(upper)) + 1)
    steps = [float(f"{step}e{decade}") for decade in decades for step in (1, 2, 5)]
    return [frequency for frequency in steps if low <= frequency <= 2.05 * upper]


def sweep_specs(
    setting: Setting,
    nominal: Shape,
    extremes: Iterable[Shape],
    flatness: float,
    frequencies: Sequence[float] = (),
    when: When = "always",
) -> Iterator[Spec]:
    """`response` and `phase`, between the extreme shapes and `flatness` dB beyond.

    Production takes only the points that cost little time: those from 20 Hz up.
    """
    frequencies = sorted(set(frequencies or sweep_frequencies(nominal)))
    shapes = [nominal, *extremes]
    decibels = 20 * np.log10([abs(shape.response(frequencies)) / shape.midband for shape in shapes])
    degrees = np.array([shape.phase(frequencies) for shape in shapes])
    # A ripple of one neper in magnitude comes with one of a radian in phase.
    ripple = math.degrees(flatness * math.log(10) / 20)
    for frequency, levels, angles in zip(frequencies, decibels.T, degrees.T, strict=True):
        case = setting | {"frequency": frequency}
        group = "lab" if when == "always" and frequency < 20 else when
        yield Spec("response", case, spanning(levels, "dB", levels[0], flatness), group)
        yield Spec("phase", case, spanning(angles, "°", angles[0], ripple), group)


def decibels(ratio: float) -> float:
    return 20 * math.log10(ratio)


def tidy(value: float) -> float:
    """A whole number as an int, so that conditions read `g = 47`."""
    return round(value) if math.isclose(value, round(value)) else value
