"""The amplifiers' switches, and their nominal response in each setting."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from benchlab.boards.board import Board
from benchlab.boards.parts.fixture import Lead
from benchlab.boards.parts.pga import PgaParts
from benchlab.boards.pga.stage import Stage
from benchlab.boards.shape import Density, Shape, bessel, pole
from benchlab.boards.worst_case import absorbed, corners, tidy, toleranced
from benchlab.errors import InputError
from benchlab.values import Setting


class PgaModel(Board):
    """One switch chooses R2; the other chooses R3, or C where the board file lists eight."""

    schema = PgaParts
    parts: PgaParts
    equations: ClassVar[Callable[..., Stage]]

    @cached_property
    def gains(self) -> list[float]:
        return [tidy(r2 / self.parts.r1) for r2 in self.parts.r2]

    @cached_property
    def bank(self) -> tuple[str, list[float]]:
        """The name and the values of what the second switch chooses."""
        name = "c" if self.parts.switches_c else "r3"
        return name, [tidy(value) for value in getattr(self.parts, name)]

    @cached_property
    def settings(self) -> Sequence[Setting]:
        """G falls, because a rise would multiply the output and might saturate it."""
        name, values = self.bank
        gains = sorted(self.gains, reverse=True)
        return [Setting(g=g, **{name: value}) for g in gains for value in sorted(values)]

    def addresses(self, setting: Setting) -> tuple[int, int]:
        """Of the two switches. A condition that is not named is the reference setting's."""
        name, values = self.bank
        g, value = setting.get("g", self.gains[0]), setting.get(name, values[0])
        if g not in self.gains or value not in values:
            raise InputError(f"The board {self.name} has no setting g = {g}, {name} = {value}.")
        return self.gains.index(g), values.index(value)

    def lines(self, setting: Setting) -> int:
        first, second = self.addresses(setting)
        return first | second << 3

    def deblock(self, setting: Setting) -> Setting:
        if self.parts.switches_c:  # each capacitor has its own charge to recover
            return setting
        return Setting(g=setting.get("g", self.gains[0]), r3=min(self.bank[1]))

    def probe(self, setting: Setting, *, dc: bool = False) -> int:
        return 2 if dc else 1

    def input_capacitance(self, lead: Lead) -> tuple[float, float]:
        return toleranced(self.parts.ina.capacitance, self.parts.margins.capacitance)

    def offset_group(self, setting: Setting) -> Hashable:
        return setting if self.parts.switches_c else self.addresses(setting)[1]

    def nominal(self, setting: Setting) -> Stage:
        r1 = self.parts.r1
        return type(self).equations(r1, *self._chosen(setting), *self.parts.divider, r1)

    def extremes(self, setting: Setting) -> Stage:
        parts, (r2, r3, c) = self.parts, self._chosen(setting)

        def resistor(ohms: float, switch: float = 0.0) -> tuple[float, float]:
            low, high = toleranced(ohms, parts.resistor_tolerance)
            return low, high + switch

        switch = parts.switch_resistance_max
        r1, top, bottom = map(resistor, (parts.r1, *parts.divider))
        least, most = toleranced(c, parts.capacitor_tolerance)
        farads = least, most * absorbed(parts.c_absorption, self.nominal(setting).tau)
        ranges = r1, resistor(r2, switch), resistor(r3, switch), farads, top, bottom, r1
        *values, in_series = corners(*ranges, (0.0, switch if parts.switches_c else 0.0))
        worst = type(self).equations(*values)
        loss = 1 + in_series * c / worst.tau  # a switch in series with C passes every frequency
        return replace(worst, gain=worst.gain / loss, tau=worst.tau * loss)

    def shape(self, setting: Setting) -> Shape:
        parts, opamp, nominal = self.parts, self.parts.fitted, self.nominal(setting)
        gain, tau, lag = nominal.poles(opamp.gain_bandwidth, opamp.open_loop_gain)
        own = opamp.noise * nominal.noise_gain / nominal.gain / parts.ina.gain
        return Shape(
            -parts.ina.gain * float(gain),
            (float(tau),),
            (complex(-1 / lag), pole(parts.ina.bandwidth), *self.filter_poles(1.0)),
            parts.filter.usable_swing,
            parts.filter.rails,
            Density(parts.ina.noise, parts.ina.noise_corner) + Density(own, opamp.noise_corner),
            # Both op-amps of the feedback path add their noise to V_OS.
            Density(math.sqrt(2) * opamp.noise * abs(nominal.per_vos), opamp.noise_corner),
            test_point_rails=(-parts.swing, parts.swing),
            absorption=parts.c_absorption,
            loop_lag=float(lag),
        )

    def filter_poles(self, scale: float) -> tuple[complex, ...]:
        corner, anti_alias = self.parts.filter.corner, self.parts.filter.anti_alias
        return pole(anti_alias * scale), *bessel(8, corner * scale)

    def _chosen(self, setting: Setting) -> tuple[float, float, float]:
        """R2, R3 and C."""
        parts, (first, second) = self.parts, self.addresses(setting)
        return parts.r2[first], parts.r3[second % len(parts.r3)], parts.c[second % len(parts.c)]
