"""The amplifiers' switches, and their nominal response in each setting."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.circuits import pga
from benchlab.boards.parts.fixture import Lead
from benchlab.boards.parts.pga import PgaParts
from benchlab.boards.pga.stage import Stage, inverter, tee
from benchlab.boards.shape import Density, Shape, bessel, pole
from benchlab.boards.worst_case import Band, tidy, toleranced
from benchlab.circuit.design import Design
from benchlab.circuit.switches import Address
from benchlab.errors import InputError
from benchlab.files.spelling import suggest
from benchlab.values import Setting


class PgaModel(CircuitBoard):
    """One switch chooses R2; the other chooses R3, or C where the board file lists several."""

    schema = PgaParts
    parts: PgaParts

    def design(self) -> Design:
        return pga.amplifier(self.parts)

    @cached_property
    def gains(self) -> list[float]:
        return [tidy(r2 / self.parts.r1) for r2 in self.parts.r2]

    @cached_property
    def bank(self) -> tuple[str, list[float]]:
        """The name and the values of what the second switch chooses."""
        name = self.parts.second_bank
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
        pairs = zip(self._switches, self.addresses(setting), strict=True)
        return sum(switch.word(address) for switch, address in pairs)

    def deblock(self, setting: Setting) -> Setting:
        if self.parts.switches_c:  # each capacitor has its own charge to recover
            return setting
        return Setting(g=setting.get("g", self.gains[0]), r3=min(self.bank[1]))

    def probe(self, setting: Setting, *, dc: bool = False) -> int:
        if (net := setting.get("test_point", "vhpf" if dc else "vo")) not in pga.PROBES:
            raise InputError(
                f"The board {self.name} has no test point {net!r}; {suggest(str(net), pga.PROBES)}"
            )
        return pga.PROBES[net]

    def input_capacitance(self, lead: Lead) -> tuple[float, float]:
        return toleranced(self.parts.ina.capacitance, self.parts.margins.capacitance)

    def offset_group(self, setting: Setting) -> Hashable:
        return setting if self.parts.switches_c else self.addresses(setting)[1]

    def nominal(self, setting: Setting) -> Stage:
        equations = tee if self.parts.is_tee else inverter
        return equations(self.parts.r1, *self._chosen(setting), *self.parts.divider)

    def band(self, setting: Setting) -> Band:
        """The worst of the INA114's gain and the high-pass stage, which has a pole of each kind."""
        if setting not in self._bands:
            stage = self.shape(setting)
            stage = Shape(1.0, stage.highpass, stage.lowpass[:1], absorption=stage.absorption)
            self._bands[setting] = Band(
                self.network, self.probe_for(setting, dc=True), stage, "via"
            )
        return self._bands[setting]

    def shape(self, setting: Setting) -> Shape:
        parts, opamp, nominal = self.parts, self.parts.fitted, self.nominal(setting)
        gain, tau, lag = nominal.poles(opamp.gain_bandwidth, opamp.open_loop_gain)
        own = opamp.noise * nominal.noise_gain / nominal.gain / parts.ina.gain
        return Shape(
            -parts.ina.gain * gain,
            (tau,),
            (complex(-1 / lag), pole(parts.ina.bandwidth), *self.filter_poles(1.0)),
            parts.filter.usable_swing,
            parts.filter.rails,
            Density(parts.ina.noise, parts.ina.noise_corner) + Density(own, opamp.noise_corner),
            # Both op-amps of the feedback path add their noise to V_OS.
            Density(math.sqrt(2) * opamp.noise * abs(nominal.per_vos), opamp.noise_corner),
            test_point_rails=(-parts.swing, parts.swing),
            absorption=parts.c_absorption,
            loop_lag=lag,
        )

    def filter_poles(self, scale: float) -> tuple[complex, ...]:
        corner, anti_alias = self.parts.filter.corner, self.parts.filter.anti_alias
        return pole(anti_alias * scale), *bessel(8, corner * scale)

    @cached_property
    def _bands(self) -> dict[Setting, Band]:
        return {}

    @cached_property
    def _switches(self) -> list[Address]:
        return self.parts.addresses

    def _chosen(self, setting: Setting) -> tuple[float, float, float]:
        """R2, R3 and C."""
        parts, (first, second) = self.parts, self.addresses(setting)
        return parts.r2[first], parts.r3[second % len(parts.r3)], parts.c[second % len(parts.c)]
