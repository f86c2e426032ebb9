"""A multimeter's converter: what it makes of the true voltage."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from benchlab.sim.instruments.scpi import INFINITY

if TYPE_CHECKING:
    from benchlab.files.datasheet import Aperture, MeterRange, MeterSheet
    from benchlab.sim.instruments.device import Device
    from benchlab.values import Array


class Converter:
    def __init__(self, meter: Device, sheet: MeterSheet) -> None:
        self._flaw, self._sheet = meter.flaw, sheet
        self._noise = meter.world.rng(f"{meter.model} noise")

    def range_for(self, volts: float) -> MeterRange:
        """The range that autoranging settles on."""
        return next((r for r in self._sheet.ranges if abs(volts) <= self._limit(r)), self._top)

    def read(self, volts: Array, on: MeterRange, aperture: Aperture, autozero: bool) -> Array:
        sheet, flaw = self._sheet, self._flaw
        offset = flaw(f"offset {on.range}", on.of_range * on.range)
        if not autozero:
            drift = sheet.no_autozero_of_range * on.range + sheet.no_autozero_floor
            offset += flaw(f"zero {on.range}", drift)
        seen = volts * (1 + flaw(f"gain {on.range}", on.of_reading)) + offset
        seen += self._noise.normal(0.0, sheet.input_noise(aperture.nplc, on.range), len(volts))
        step = aperture.resolution * on.range
        overloaded = np.abs(seen) > self._limit(on)
        return np.where(overloaded, np.copysign(INFINITY, seen), np.round(seen / step) * step)

    @property
    def _top(self) -> MeterRange:
        return self._sheet.ranges[-1]

    def _limit(self, on: MeterRange) -> float:
        return on.range if on is self._top else on.range * self._sheet.overrange
