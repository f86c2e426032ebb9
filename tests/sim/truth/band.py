"""Takes a response apart into a flat gain, a high-pass factor and a low-pass factor.

The circuit's own modes will not do for this: dielectric absorption adds slow ones, which mix with
the high-pass pole. So the factors come from the response at real frequencies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq


@dataclass
class Band:
    """Each factor is a function of frequency that is 1 in the pass band."""

    flat: float  # signed
    highpass: Callable
    lowpass: Callable
    nominal: object  # the board's shape, which only says where to look for the corners

    @cached_property
    def highpass_corner(self):
        near = self.nominal.highpass_corner
        return _half_power(self.highpass, near) if self.nominal.highpass else 0.0

    @cached_property
    def lowpass_corner(self):
        near = self.nominal.lowpass_corner
        return _half_power(self.lowpass, near) if self.nominal.lowpass else np.inf


def factored(response, shape):
    """The band of a `response` with the poles that `shape` counts, and no zeros but those at DC."""
    if not shape.highpass:
        flat = response(0.0).real
        return Band(flat, lambda f: 1.0, lambda f: response(f) / flat, shape)
    slow, fast = len(shape.highpass), len(shape.lowpass)
    top = shape.lowpass_corner if fast else 1e3 * shape.highpass_corner
    flat, slow, fast = fitted_poles(response, slow, fast, shape.highpass_corner, top)
    return Band(
        flat,
        lambda f: response(f) / flat * np.prod(1 - 1j * f / fast),
        lambda f: response(f) / flat * np.prod(1 - slow / (1j * f)),
        shape,
    )


def fitted_poles(response, slow, fast, lower_hz, upper_hz):
    """The flat gain, `slow` high-pass poles and `fast` low-pass poles, in hertz.

    1/H is a polynomial in s and 1/s. It is fitted in the pass band, where absorption shows least.
    """
    middle = np.sqrt(lower_hz * upper_hz)
    frequencies = np.geomspace(min(10 * lower_hz, middle / 2), max(upper_hz, 2 * middle), 10)
    powers = np.arange(fast, -slow - 1, -1)
    gains = np.array([response(frequency) for frequency in frequencies])
    rows = gains[:, None] * (1j * frequencies[:, None] / middle) ** powers
    sizes = np.linalg.norm(rows, axis=0)
    wanted = np.repeat([1.0, 0.0], len(frequencies))
    terms = np.linalg.lstsq(np.vstack([rows.real, rows.imag]) / sizes, wanted)[0] / sizes
    poles = np.array(sorted(np.roots(terms), key=abs))
    flat = 1 / (terms[0] * np.prod(-poles[slow:]))
    return flat.real, middle * poles[:slow], middle * poles[slow:]


def _half_power(factor, near_hz):
    def excess(log_frequency):
        return np.log(2 * abs(factor(np.exp(log_frequency))) ** 2)

    return np.exp(brentq(excess, np.log(near_hz / 5), np.log(near_hz * 5), xtol=1e-7))
