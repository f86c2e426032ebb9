"""A scope's amplifiers and its converter: what they make of the true voltage."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from benchlab.boards.parts.fixture import GENERATOR_CHANNEL, PROBE_CHANNEL

if TYPE_CHECKING:
    from benchlab.files.datasheet import ScopeSheet
    from benchlab.sim.instruments.device import Device
    from benchlab.sim.world import Point
    from benchlab.values import Array

_WIRING: dict[int, Point] = {GENERATOR_CHANNEL: 1, PROBE_CHANNEL: 2}
_AC_CORNERS_HZ = (3.0, 10.0)  # the makers state 5 Hz or 10 Hz at most


@dataclass(frozen=True)
class View:
    """How a channel is set. `scale` and `centre` are volts at the socket, whatever the probe."""

    channel: int
    scale: float
    centre: float
    probe: float
    coupling: str
    inverted: bool


class FrontEnd:
    def __init__(self, scope: Device, sheet: ScopeSheet, bits: int, noisiness: float) -> None:
        """`noisiness` is this scope's noise over that in `sheet`."""
        self._scope, self._sheet = scope, sheet
        self._noise = scope.world.rng(f"{scope.model} noise")
        self._codes, self._noisiness = np.arange(2.0**bits) - 2 ** (bits - 1), noisiness
        self._patterns: dict[int, Array] = {}

    def step(self, view: View) -> float:
        """The volts of one code, at the socket."""
        return view.scale * self._sheet.divisions * self._sheet.step

    def volts(
        self, view: View, start: float, interval: float, count: int, aperture: float
    ) -> Array:
        """True voltages, each the mean over `aperture` about its time."""
        if view.channel not in _WIRING or view.coupling == "GND":
            return np.zeros(count)
        point = _WIRING[view.channel]
        volts = self._scope.world.sample(point, start - aperture / 2, interval, count, aperture)
        if view.coupling == "AC":
            volts = volts - self._blocked(view.channel, start, interval, volts)
        return -volts if view.inverted else volts

    def _blocked(self, channel: int, start: float, interval: float, volts: Array) -> Array:
        """The voltage on the coupling capacitor, which follows the input through one pole."""
        world = self._scope.world
        corner = world.rng(f"{self._scope.model} coupling {channel}").uniform(*_AC_CORNERS_HZ)
        tau = 1 / (2 * math.pi * corner)
        # Before the record: sixteen samples to each time constant, for ten of them.
        step, count = tau / 16, 160
        earlier = world.sample(_WIRING[channel], start - interval / 2 - 10 * tau, step, count, step)
        held = np.average(earlier, weights=np.exp(np.arange(count) * step / tau))
        decay, length = np.exp(-np.arange(len(volts) + 1) * interval / tau), 2 * len(volts)
        followed = np.fft.irfft(
            np.fft.rfft(volts - held, length) * np.fft.rfft(-np.diff(decay), length)
        )
        after = np.concatenate([[0.0], followed[: len(volts)]])
        return np.asarray(held + (after[:-1] + after[1:]) / 2)

    def convert(self, view: View, volts: Array, averaged: float) -> Array:
        """Codes from the screen's centre, unclipped; each the mean of `averaged` conversions."""
        sheet, flaw, step = self._sheet, self._scope.flaw, self.step(view)
        span, name = view.scale * sheet.divisions, f"{view.channel} {view.scale:.3g}"
        offset = (
            flaw(f"offset {name}", sheet.offset_error * span + sheet.offset_floor)
            + flaw(f"position {name}", sheet.offset_of_setting) * view.centre
        )
        gain = 1 + flaw(f"gain {name}", sheet.gain_error)
        codes = ((volts - view.centre) * gain + offset) / step
        codes += np.interp(codes, self._codes, self._nonlinearity(view.channel))
        noise = self._noisiness * math.hypot(sheet.noise * span, sheet.noise_floor) / step
        if averaged <= 1:
            return np.asarray(np.round(codes + self._noise.normal(0.0, noise, len(codes))))
        # Noise dithers the converter; this much of its staircase survives the averaging.
        codes -= math.exp(-2 * (math.pi * noise) ** 2) / math.pi * np.sin(2 * math.pi * codes)
        scatter = math.sqrt((noise**2 + 1 / 12) / averaged)
        return np.asarray(codes + self._noise.normal(0.0, scatter, len(codes)))

    def _nonlinearity(self, channel: int) -> Array:
        """The error at each code, in codes: a smooth bow, and steps from one to the next."""
        if channel not in self._patterns:
            rng = self._scope.world.rng(f"{self._scope.model} linearity {channel}")
            x, (square, cube) = self._codes / -self._codes[0], rng.uniform(-1, 1, 2)
            bow = (square * (2 * x**2 - 1) + cube * (4 * x**3 - 3 * x)) / 2
            pattern = 0.7 * bow + 0.3 * rng.uniform(-1, 1, len(x))
            self._patterns[channel] = pattern * self._sheet.linearity / self._sheet.step
        return self._patterns[channel]
