"""Limits as the extremes of a circuit over its parts' tolerances."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from benchlab.boards.shape import Shape
from benchlab.boards.spec import Spec, When
from benchlab.circuit import worst
from benchlab.circuit.network import Complex, Network, absorbed
from benchlab.circuit.probes import Probe, Probes
from benchlab.values import Array, Limit, Setting

CIRCUIT = "circuit"  # the source of an analytic limit
LEVEL_ERROR_V = 0.3e-3  # thermal voltages and drops along the ground, that no netlist has
_NAMED_SHARE, _MOST_NAMED = 0.8, 4  # of a limit's width, and of its parts

Range = tuple[float, float]


class Band:
    """The worst responses at a probe, which has poles of each kind as `like` has.

    A stage that is named in `without` counts with no pole.
    """

    def __init__(self, network: Network, probe: Probe, like: Shape, without: str = "") -> None:
        lower, upper = like.highpass_corner, like.lowpass_corner
        several = len(like.highpass) + len(like.lowpass) > 2
        more = [2 * lower, upper / 2, 2 * upper] if several else []
        frequencies = np.array([math.sqrt(lower * upper), lower / 2, upper, *more])
        probes = Probes(network, [replace(probe, frequency=f) for f in frequencies])
        found = probes.solve(network.nominal)
        slopes = found.slopes / found.values[:, None]
        slopes[1:] -= slopes[0]
        self._sources = [set_by(network, row) for row in slopes.real[:3]]
        rows = np.vstack([slopes.real, slopes.imag[2:3]]) if several else slopes.real
        speeds = [network.index[one.name] for stage in network.stages for one in stage.speed]
        varied = ~(network.having("layout") | network.having("lead"))
        varied[speeds] = False
        # An op-amp's lag moves the poles and the gain in ways that the slopes do not show.
        units = np.repeat(worst.corner_units(network, rows, varied), 2, axis=0)
        for half, ends in enumerate((network.low, network.high)):
            units[half::2, speeds] = ends[speeds]
        units[:, [network.index[s.speed[0].name] for s in network.stages if s.name == without]] = 0
        counts = len(like.highpass), len(like.lowpass)
        self.shapes = [
            Shape(abs(gain), _time_constants(slow), tuple(fast.tolist()))
            for gain, slow, fast in worst.factorised(frequencies, probes.of_units(units), *counts)
        ]
        taus = [shape.highpass for shape in self.shapes]
        quickest, *_, slowest = sorted(taus, key=lambda each: -sum(tau**-2 for tau in each))
        # Each high-pass time constant at its shortest, and then at its longest.
        self.highpasses = quickest, tuple(tau * absorbed(like.absorption, tau) for tau in slowest)

    def gain(self, gains: ArrayLike, nominal: float) -> Limit:
        return replace(spanning(gains, "V/V", nominal), source=self._sources[0])

    def highpass_corner(self, nominal: float) -> Limit:
        corners = [Shape(1.0, taus).highpass_corner for taus in self.highpasses]
        return replace(spanning(corners, "Hz", nominal), source=self._sources[1])

    def specs(self, ideal: Shape, flatness: float, frequencies: Sequence[float]) -> Iterator[Spec]:
        """Gain, both corners and a sweep, with no conditions, where the probe is the output."""
        every = Setting()
        yield Spec("gain", every, self.gain([shape.gain for shape in self.shapes], ideal.gain))
        yield Spec("highpass_corner", every, self.highpass_corner(ideal.highpass_corner))
        upper = spanning(
            [shape.lowpass_corner for shape in self.shapes], "Hz", ideal.lowpass_corner
        )
        yield Spec("lowpass_corner", every, replace(upper, source=self._sources[2]))
        shapes = [replace(one, highpass=taus) for one in self.shapes for taus in self.highpasses]
        yield from sweep_specs(every, ideal, shapes, flatness, frequencies)


def _time_constants(poles: Complex) -> tuple[float, ...]:
    """An op-amp's finite gain makes a double pole a little complex. These have the same corner."""
    real = Shape(1.0, tuple((1 / abs(poles)).tolist()))
    if not poles.imag.any():
        return real.highpass
    corner = Shape(1.0, tuple((-1 / poles).tolist())).highpass_corner
    return real.with_corners(corner, None).highpass


class Levels:
    """The worst of DC levels, or of gains at DC. The layout's leakage is left to the margins."""

    def __init__(self, network: Network, probes: Sequence[Probe]) -> None:
        self._network, layout = network, network.having("layout")
        self._found = worst.signed(
            network, probes, network.low, np.where(layout, 0.0, network.high)
        )
        self.low, self.high = self._found.low, self._found.high

    def symmetric(self, index: int, nominal: float | None, margin: float = 0.0) -> Limit:
        most = max(-self.low[index], self.high[index]) + margin
        source = set_by(self._network, self._found.slopes[index])
        return replace(symmetric(most, "V", nominal), source=source)

    def per_unit(self, index: int, name: str) -> float:
        """The most that a level moves for each unit of a source."""
        return float(abs(self._found.slopes[index, self._network.index[name]]))

    def drift(self, index: int, temperature: float, nominal: float) -> Limit:
        """What can have only one sign, such as a pair of leakages, drifts only one way."""
        network = self._network
        changes = np.array([one.most_drift(temperature) for one in network.quantities])
        effects, signed = self._found.slopes[index] * changes, network.low != 0
        one_way = max(np.maximum(way * effects[~signed], 0.0).sum() for way in (-1, 1))
        limit = symmetric(abs(effects[signed]).sum() + one_way, "V", nominal)
        return replace(limit, source=named(network, abs(effects)))


def set_by(network: Network, slopes: Array) -> str:
    return named(network, abs(slopes) * (network.high - network.low))


def named(network: Network, effects: Array) -> str:
    """A limit's source: the few parts that make up most of it."""
    shares: dict[str, float] = {}
    for index in np.flatnonzero(effects):
        title = network.quantities[index].title.partition(" (")[0]
        shares[title] = shares.get(title, 0.0) + float(effects[index])
    ranked = sorted(shares, key=lambda title: -float(f"{shares[title]:.3g}"))
    before = np.cumsum([0.0, *(shares[title] for title in ranked)])
    count = int((before[:-1] < _NAMED_SHARE * before[-1]).sum())
    while 0 < count < len(ranked) and shares[ranked[count]] > 0.9 * shares[ranked[count - 1]]:
        count += 1
    more = f" and {count - _MOST_NAMED} more" if count > _MOST_NAMED else ""
    return f"{CIRCUIT}: {', '.join(ranked[: min(count, _MOST_NAMED)])}{more}" if count else CIRCUIT


def toleranced(nominal: float, tolerance: float) -> Range:
    return nominal * (1 - tolerance), nominal * (1 + tolerance)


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
