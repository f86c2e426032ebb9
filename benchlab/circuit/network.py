"""A circuit's modified nodal equations, in which every uncertain value is a term of rank one.

The matrix is `fixed + Σ coefficient × s^order × left × rightᵀ`. One unknown is held at 1 for DC and
at 0 for AC, so that a supply, an offset or a bias current is such a term as well.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from benchlab.circuit.primitives import (
    SUPPLY_OHMS,
    UNITS,
    Fitted,
    Positions,
    Stage,
    in_circuit,
    lowered,
)
from benchlab.circuit.schematic import GROUND, SHORT_OHMS, Schematic
from benchlab.values import Array

LEADS = ("plus", "minus")
ONE = ("one",)
_GMIN_S = 1e-14  # from every net to ground, so that an open part leaves a solution
_LEAST_SECOND_POLE = 1.5  # times the gain-bandwidth: a phase margin of 60°

# A component; a supply or an offset; an amplifier's other figure; the layout; a lead of the bench.
Role = Literal["component", "source", "figure", "layout", "lead"]
_Weights = Sequence[tuple[Hashable, float]]


@dataclass(frozen=True, kw_only=True)
class Spreads:
    """How far a good board may be from its netlist, besides its parts' tolerances."""

    gain_bandwidth: float = 0.0  # a fraction, either way
    open_loop_gain: float = 1.0  # times more or less
    supply: float = 0.0  # a fraction, for a source with no tolerance of its own
    stray: float = 0.0  # F from each net to ground, at most
    leakage: float = math.inf  # Ω from each net to ground, at least
    bias: float = 0.0  # a fraction, of the level that the bench holds the input at


@dataclass(frozen=True)
class Parameter:
    name: str
    title: str
    role: Role
    unit: str
    nominal: float
    low: float
    high: float
    order: int = 0  # of s
    reciprocal: bool = False  # its coefficient is 1 / value
    noise: float = 0.0  # a source's density, per √Hz
    noise_corner: float = 0.0


class Network:
    """`parameters` begins with one for each of `parts`, in their order."""

    def __init__(self, schematic: Schematic, spreads: Spreads) -> None:
        self.schematic, self.spreads = schematic, spreads
        self.parts, self.stages = lowered(schematic)
        self.parameters: list[Parameter] = []
        self.rows: dict[Hashable, int] = {GROUND: 0}
        self._terms: list[tuple[_Weights, _Weights]] = []
        self._fixed: dict[tuple[Hashable, Hashable], float] = {(ONE, ONE): 1.0}
        for part in self.parts:
            self._add_part(part)
        self._capacitors = [n for n, part in enumerate(self.parts) if part.element.kind == "C"]
        for index in self._capacitors:  # nothing on a good board, and the place for a short
            part = self.parts[index]
            bridge = Parameter(f"{part.name} bridge", part.title, "layout", "S", 0.0, 0.0, 0.0)
            self._add(bridge, *self._terms[index])
        for stage in self.stages:
            self._add_stage(stage)
        self._add_leads()
        self._add_layout()
        for key in (ONE, *schematic.nets, *(key for pair in self._fixed for key in pair)):
            self.rows.setdefault(key, len(self.rows))
        for net in (key for key in self.rows if isinstance(key, str)):
            self._fixed[net, net] = _GMIN_S

        self.fixed = np.zeros((len(self.rows), len(self.rows)))
        for (row, column), value in self._fixed.items():
            self.fixed[self.rows[row], self.rows[column]] = value
        self.fixed = self.fixed[1:, 1:]
        self.left, self.right = (
            np.column_stack([self.vector(term[side]) for term in self._terms]) for side in (0, 1)
        )
        self.nominal, self.low, self.high = np.array(
            [(p.nominal, p.low, p.high) for p in self.parameters]
        ).T
        self.orders = np.array([p.order for p in self.parameters])
        self.reciprocal = np.array([p.reciprocal for p in self.parameters])
        self.index = {p.name: index for index, p in enumerate(self.parameters)}
        self._active: dict[Positions, NDArray[np.bool_]] = {}

    def vector(self, weights: _Weights) -> Array:
        vector = np.zeros(len(self.rows))
        for key, weight in weights:
            vector[self.rows[key]] += weight
        return vector[1:]

    def pick(self, key: Hashable) -> Array:
        """Selects one unknown, or drives one equation: a net, `ONE`, or `("lead", "plus")`."""
        return self.vector([(key, 1.0)])

    def having(self, role: Role) -> NDArray[np.bool_]:
        return np.array([p.role == role for p in self.parameters])

    def active(self, positions: Positions) -> NDArray[np.bool_]:
        if positions not in self._active:
            active = in_circuit(self.parts, positions)
            active += [active[index] for index in self._capacitors]
            active += [True] * (len(self.parameters) - len(active))
            self._active[positions] = np.array(active)
        return self._active[positions]

    def coefficients(self, values: Array) -> Array:
        return np.divide(1.0, values, out=values.copy(), where=self.reciprocal)

    def _add(self, parameter: Parameter, left: _Weights, right: _Weights) -> None:
        self.parameters.append(parameter)
        self._terms.append((left, right))
        for key, _ in (*left, *right):
            self.rows.setdefault(key, len(self.rows))

    def _branch(self, key: Hashable, a: str, b: str, ohms: float) -> None:
        """A current from `a` to `b`, whose own equation begins `v(a) − v(b) − ohms × i`."""
        for net, sign in _between(a, b):
            self._fixed[net, key] = self._fixed[key, net] = sign * (a != b)
        self._fixed[key, key] = -ohms

    def _add_part(self, part: Fitted) -> None:
        element = part.element
        kind, value, ends = element.kind, element.value, _between(*element.nodes[:2])
        branch = ("current", element.name)
        if kind in "LVEH":
            self._branch(branch, element.nodes[0], element.nodes[1], series_ohms(part))
        left = [(branch, -1.0)] if kind in "LVEH" else ends
        right: _Weights = ends
        if kind in "EG":
            right = _between(*element.nodes[2:])
        elif kind in "FHL":
            right = [(("current", element.control or element.name), 1.0)]
        elif kind in "VI":
            right = [(ONE, 1.0)]
        role: Role = "component" if part.is_component else "source" if kind in "VI" else "figure"
        tolerance = element.tolerance or self.spreads.supply * (role == "source")
        if kind == "R":
            value = value or SHORT_OHMS
            tolerance *= part.is_component or element.parasitic
        low, high = sorted((value * (1 - tolerance), value * (1 + tolerance)))
        unit, order = UNITS.get(kind, ""), int(kind in "CL")
        self._add(
            Parameter(part.name, part.title, role, unit, value, low, high, order, kind == "R"),
            left,
            right,
        )

    def _add_stage(self, stage: Stage) -> None:
        model, spreads, law = stage.model, self.spreads, ("amplifier", stage.name)
        self._fixed[stage.out, law] = 1.0
        for net, sign in _between(stage.minus, stage.plus):
            self._fixed[law, net] = self._fixed.get((law, net), 0.0) + sign
        row, output, one = [(law, 1.0)], _between(stage.out, stage.ref), [(ONE, 1.0)]

        def named(key: str, title: str) -> tuple[str, str]:
            return f"{stage.name}.{key}", f"{stage.name}'s {title}"

        gain, times = model.open_loop_gain, spreads.open_loop_gain
        gains = gain, gain / times, gain * times
        if stage.gain_error is not None:
            gains = gain, gain * (1 - stage.gain_error), gain * (1 + stage.gain_error)
        self._add(Parameter(*named("gain", "gain"), "figure", "", *gains, 0, True), row, output)
        speed, spread = model.gain_bandwidth, spreads.gain_bandwidth
        speeds = speed, speed * (1 - spread), speed * (1 + spread)
        names = named("gain_bandwidth", "gain-bandwidth")
        per_radian = [(law, 1 / math.tau)]
        self._add(Parameter(*names, "figure", "Hz", *speeds, 1, True), per_radian, output)
        lag = bool(spreads.stray) / (_LEAST_SECOND_POLE * (math.tau * speeds[1]) ** 2)
        names = named("second_pole", "second pole")
        self._add(Parameter(*names, "layout", "s²", 0.0, 0.0, lag, 2), row, output)
        leak = 10 ** (-model.cmrr_min / 20)
        common = [(stage.plus, -0.5), (stage.minus, -0.5)]
        self._add(
            Parameter(*named("common_mode", "CMRR"), "figure", "", *_about(leak)), row, common
        )
        offset = Parameter(
            *named("vos", "offset"),
            "source",
            "V",
            *_about(model.vos_max),
            noise=model.noise,
            noise_corner=model.noise_corner,
        )
        self._add(offset, [(law, -1.0)], one)
        for lead, net in zip(LEADS, (stage.plus, stage.minus), strict=True):
            names = named(f"ib_{lead}", "bias current")
            bias = Parameter(
                *names, "source", "A", *_about(model.ib_max), noise=model.current_noise
            )
            self._add(bias, [(net, 1.0)], one)

    def _add_leads(self) -> None:
        bias = self.schematic.input_bias
        low, high = sorted(bias * (1 + way * self.spreads.bias) for way in (-1, 1))
        for lead, net in zip(LEADS, self.schematic.inputs, strict=False):
            branch = ("lead", lead)
            self._branch(branch, net, GROUND, SHORT_OHMS)
            ohms = Parameter(f"lead.{lead}", "an input lead", "lead", "Ω", 0.0, 0.0, 0.0)
            self._add(ohms, [(branch, -1.0)], [(branch, 1.0)])
            level = Parameter(f"bias.{lead}", "the input's bias", "lead", "V", bias, low, high)
            self._add(level, [(branch, -1.0)], [(ONE, 1.0)])

    def _add_layout(self) -> None:
        driven = {*self.schematic.inputs, *(stage.out for stage in self.stages)}
        driven |= {net for stage in self.stages for net in stage.rails or ()}
        for net in (net for net in self.schematic.nets if net not in driven):
            at, title = [(net, 1.0)], "the layout"
            most = self.spreads.stray, 1 / self.spreads.leakage
            self._add(Parameter(f"{net} stray", title, "layout", "F", 0, 0, most[0], 1), at, at)
            self._add(Parameter(f"{net} leakage", title, "layout", "S", 0, 0, most[1]), at, at)


def series_ohms(part: Fitted) -> float:
    """Of a source or a coil, so that no loop of them is without a solution."""
    return SUPPLY_OHMS if part.element.kind == "V" and part.element.value else SHORT_OHMS


def _between(*nets: str) -> list[tuple[Hashable, float]]:
    return [(nets[0], 1.0), (nets[1], -1.0)]


def _about(most: float) -> tuple[float, float, float]:
    return 0.0, -most, most
