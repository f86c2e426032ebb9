"""A multimeter's converter: what it makes of the true value."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from benchlab.sim.instruments.scpi import INFINITY

if TYPE_CHECKING:
    from benchlab.files.datasheet import MeterRange, MeterSheet
    from benchlab.sim.instruments.device import Device
    from benchlab.sim.instruments.meters.configuration import Ranging
    from benchlab.values import Array


class Converter:
    def __init__(self, meter: Device, sheet: MeterSheet) -> None:
        self._flaw, self._sheet = meter.flaw, sheet
        self._noise = meter.world.rng(f"{meter.model} noise")

    def read(self, true: Array, function: str, ranging: Ranging, autozero: bool) -> Array:
        """An automatic range settles on the lowest that holds every one of `true`."""
        sheet, flaw, aperture = self._sheet, self._flaw, ranging.aperture
        if ranging.automatic:
            holding = (r for r in ranging.ranges if np.abs(true).max() <= self._limit(r, ranging))
            ranging.range = next(holding, ranging.ranges[-1])
        on, dc_volts = ranging.range, function == '"VOLT"'
        name = f"{on.range}" if dc_volts else f"{function} {on.range}"
        offset = flaw(f"offset {name}", on.of_range * on.range)
        if not autozero:
            drift = sheet.no_autozero_of_range * on.range + sheet.no_autozero_floor * dc_volts
            offset += flaw(f"zero {name}", drift)
        seen = true * (1 + flaw(f"gain {name}", on.of_reading)) + offset
        noise = (
            sheet.input_noise(aperture.nplc, on.range) if dc_volts else aperture.noise * on.range
        )
        seen += self._noise.normal(0.0, noise, len(true))
        seen = np.abs(seen) if function.endswith(':AC"') else seen
        step, overloaded = ranging.resolution, np.abs(seen) > self._limit(on, ranging)
        return np.where(overloaded, np.copysign(INFINITY, seen), np.round(seen / step) * step)

    def _limit(self, on: MeterRange, ranging: Ranging) -> float:
        return on.range if on is ranging.ranges[-1] else on.range * self._sheet.overrange
