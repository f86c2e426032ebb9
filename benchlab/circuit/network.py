"""A circuit's modified nodal equations, in which every uncertain value is a term of rank one.

The matrix is `fixed + Σ coefficient × s^order × left × rightᵀ`. One unknown is held at 1 for DC and
at 0 for AC, so that a supply, an offset or a bias current is such a term as well.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from benchlab.circuit.design import MINUS, PLUS, Design, Part, Stage
from benchlab.circuit.quantity import Quantity
from benchlab.circuit.schematic import GROUND, SHORT_OHMS
from benchlab.values import Array

Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]

ONE = ("one",)
_GMIN_S = 1e-14  # from every net to ground, so that an open part leaves a solution
_LEAST_SECOND_POLE = 1.5  # times the gain-bandwidth: a phase margin of 60°
_STATED_WITHIN_S = 0.03  # assumed: in this time a film capacitor has absorbed next to nothing

# A component; a supply or an offset; an amplifier's other figure; the layout; a lead of the bench.
Role = Literal["component", "source", "figure", "layout", "lead"]
_Weights = Sequence[tuple[Hashable, float]]


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """The most that a layout and a fixture add to a good board."""

    stray: float = 0.0  # F from each net to ground
    leakage: float = math.inf  # Ω from each net to ground, at least
    bias: float = 0.0  # a fraction, of the level that the bench holds the input at
    lead_ohms: float = 0.0
    lead_stray: float = 0.0  # F


@dataclass(frozen=True)
class Parameter:
    """A quantity's place in the equations.

    One with no upper bound is `inverted`: the engine's value for it is 1 over the quantity's.
    """

    quantity: Quantity
    role: Role
    order: int = 0  # of s
    reciprocal: bool = False  # its coefficient is 1 / value
    inverted: bool = False
    # Its term from its coefficient and s, where that is more than their product with s^order.
    curve: Callable[[Array, Complex], Complex] | None = None
    noise: float = 0.0  # a source's density, per √Hz
    noise_corner: float = 0.0
    owner: str = ""  # the title of the amplifier that it belongs to

    def converted(self, value: float) -> float:
        """From the quantity's value to the engine's, or back."""
        return (1 / value if value else math.inf) if self.inverted else value


class Network:
    """`parameters` begins with one for each of the design's parts, in their order."""

    def __init__(self, design: Design, surroundings: Surroundings = Surroundings()) -> None:
        self.design, self.surroundings = design, surroundings
        self.parts, self.stages = design.parts, design.stages
        self.parameters: list[Parameter] = []
        self.rows: dict[Hashable, int] = {GROUND: 0}
        self._terms: list[tuple[_Weights, _Weights]] = []
        self._fixed: dict[tuple[Hashable, Hashable], float] = {(ONE, ONE): 1.0}
        for part in self.parts:
            self._add_part(part)
        for part in (part for part in self.parts if part.kind == "C"):
            self._add_dielectric(part)
        for stage in self.stages:
            self._add_stage(stage)
        self._add_surroundings()
        for key in (ONE, *design.nets, *(key for pair in self._fixed for key in pair)):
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
        self.quantities = [p.quantity for p in self.parameters]
        self.nominal = np.array([p.converted(p.quantity.nominal) for p in self.parameters])
        ends = [map(p.converted, (p.quantity.low, p.quantity.high)) for p in self.parameters]
        self.low, self.high = np.array(list(map(sorted, ends))).T
        self.orders = np.array([p.order for p in self.parameters])
        self.reciprocal = np.array([p.reciprocal for p in self.parameters])
        self.index = {quantity.name: index for index, quantity in enumerate(self.quantities)}
        self._active: dict[int, Mask] = {}

    def vector(self, weights: _Weights) -> Array:
        vector = np.zeros(len(self.rows))
        for key, weight in weights:
            vector[self.rows[key]] += weight
        return vector[1:]

    def pick(self, key: Hashable) -> Array:
        """Selects one unknown, or drives one equation: a net, `ONE`, or `("lead", "plus")`."""
        return self.vector([(key, 1.0)])

    def drive(self, lead: str) -> Array:
        """A volt on one lead, or on "both" of the inputs."""
        leads = (PLUS, MINUS) if lead == "both" else (lead,)
        return self.vector([(("lead", one), 1.0) for one in leads])

    def having(self, role: Role) -> Mask:
        return np.array([p.role == role for p in self.parameters])

    def active(self, word: int) -> Mask:
        """The parameters that are in circuit with `word` on the logic lines."""
        if word not in self._active:
            self._active[word] = np.array([not q.when or q.when(word) for q in self.quantities])
        return self._active[word]

    def coefficients(self, values: Array) -> Array:
        return np.divide(1.0, values, out=values.copy(), where=self.reciprocal)

    def assembled(self, terms: Array | Complex) -> Array | Complex:
        """The sum of the rank-one terms, for each row of their weights."""
        places, starts, parameters, factors = self._stamps
        size = len(self.fixed)
        matrices: NDArray[Any] = np.zeros((len(terms), size * size), terms.dtype)
        matrices[:, places] = np.add.reduceat(terms[:, parameters] * factors, starts, axis=1)
        return matrices.reshape(-1, size, size)

    @cached_property
    def _stamps(self) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp], Array]:
        entries = sorted(
            (row * len(left) + column, index, left[row] * right[column])
            for index, (left, right) in enumerate(zip(self.left.T, self.right.T, strict=True))
            for row in np.flatnonzero(left)
            for column in np.flatnonzero(right)
        )
        places, parameters, factors = map(np.array, zip(*entries, strict=True))
        return *np.unique(places, return_index=True), parameters, factors

    def _add(self, parameter: Parameter, left: _Weights, right: _Weights) -> None:
        if parameter.reciprocal and parameter.quantity.high == math.inf:
            parameter = replace(parameter, reciprocal=False, inverted=True)
        self.parameters.append(parameter)
        self._terms.append((left, right))
        for key, _ in (*left, *right):
            self.rows.setdefault(key, len(self.rows))

    def _branch(self, key: Hashable, a: str, b: str, ohms: float) -> None:
        """A current from `a` to `b`, whose own equation begins `v(a) − v(b) − ohms × i`."""
        for net, sign in _between(a, b):
            self._fixed[net, key] = self._fixed[key, net] = sign * (a != b)
        self._fixed[key, key] = -ohms

    def _add_part(self, part: Part) -> None:
        kind, ends, branch = part.kind, _between(*part.nodes[:2]), ("current", part.element)
        if kind in "LVEH":
            self._branch(branch, part.nodes[0], part.nodes[1], part.series_ohms)
        left = [(branch, -1.0)] if kind in "LVEH" else ends
        right: _Weights = ends
        if kind in "EG":
            right = _between(*part.nodes[2:])
        elif kind in "FHL":
            right = [(("current", part.control or part.element), 1.0)]
        elif kind in "VI":
            right = [(ONE, 1.0)]
        role: Role = "component" if part.component else "source" if kind in "VI" else "figure"
        parameter = Parameter(part.value, role, int(kind in "CL"), kind == "R", owner=part.owner)
        self._add(parameter, left, right)

    def _add_dielectric(self, part: Part) -> None:
        """A capacitor's bridge is nothing on a good board, and the place for a short or a leak."""
        value, ends = part.value, _between(*part.nodes)
        if part.component:
            bridge = Quantity(f"{value.name} bridge", value.title, "S", 0, 0, 0, when=value.when)
            self._add(Parameter(bridge.blamed(f"{value.title} is leaky"), "layout"), ends, ends)
        if part.absorption:
            curve = partial(_absorbing, value.nominal)
            self._add(Parameter(part.absorption, "layout", 1, curve=curve), ends, ends)

    def _add_stage(self, stage: Stage) -> None:
        law, figure = ("amplifier", stage.name), partial(Parameter, owner=stage.title)
        self._fixed[stage.out, law] = 1.0
        for net, sign in _between(stage.minus, stage.plus):
            self._fixed[law, net] = self._fixed.get((law, net), 0.0) + sign
        row, output, one = [(law, 1.0)], _between(stage.out, stage.ref), [(ONE, 1.0)]
        for gain in stage.gain:
            self._add(figure(gain, "figure", 0, True), row, output)
        curve = partial(_filtering, stage.poles) if stage.poles else None
        per_radian = [(law, 1 / math.tau / (stage.gain[0].nominal if stage.fixed_pole else 1))]
        for speed in stage.speed:
            self._add(figure(speed, "figure", 1, True, curve=curve), per_radian, output)
        if self.surroundings.stray and not stage.fixed_pole:
            lag = 1 / (_LEAST_SECOND_POLE * (math.tau * stage.speed[0].low) ** 2)
            second = Quantity(f"{stage.name} pole", f"{stage.title}'s second pole", "s²", 0, 0, lag)
            self._add(Parameter(second, "layout", 2), row, output)
        if stage.common_mode:
            falls = math.isfinite(stage.cmrr_corner)
            curve = partial(_rejecting, stage.cmrr_corner) if falls else None
            common = [(stage.plus, -0.5), (stage.minus, -0.5)]
            self._add(figure(stage.common_mode, "figure", curve=curve), row, common)
        if stage.vos or stage.noise:
            vos = stage.vos or Quantity(f"{stage.name} offset", stage.title, "V", 0, 0, 0)
            white, corner = (q.nominal if q else 0.0 for q in (stage.noise, stage.noise_corner))
            self._add(figure(vos, "source", noise=white, noise_corner=corner), [(law, -1.0)], one)
        for lead, net in ((PLUS, stage.plus), (MINUS, stage.minus)):
            if stage.ib and net != GROUND:
                ib = replace(stage.ib, name=f"{stage.ib.name} {lead}", nominal=0.0)
                self._add(figure(ib, "source", noise=stage.current_noise), [(net, 1.0)], one)

    def _add_surroundings(self) -> None:
        most, bias = self.surroundings, self.design.bias
        low, high = sorted(bias * (1 + way * most.bias) for way in (-1, 1))
        for lead, net in self.design.leads.items():
            branch, at = ("lead", lead), [(net, 1.0)]
            self._branch(branch, net, GROUND, SHORT_OHMS)
            ohms = Quantity(f"lead.{lead}", "the fixture's leads", "Ω", 0, 0, most.lead_ohms)
            self._add(Parameter(ohms, "lead"), [(branch, -1.0)], [(branch, 1.0)])
            level = Quantity(f"bias.{lead}", "the input's bias", "V", bias, low, high)
            self._add(Parameter(level, "lead"), [(branch, -1.0)], [(ONE, 1.0)])
            stray = Quantity(f"stray.{lead}", "the fixture's leads", "F", 0, 0, most.lead_stray)
            self._add(Parameter(stray, "lead", 1), at, at)
        for net in self.design.laid_out:
            at = [(net, 1.0)]
            stray = Quantity(f"{net}.stray", "the layout", "F", 0, 0, most.stray)
            self._add(Parameter(stray, "layout", 1), at, at)
            leakage = Quantity(f"{net}.leakage", "the layout", "S", 0, 0, 1 / most.leakage)
            leakage = leakage.blamed(f"the net {net} has a path to ground")
            self._add(Parameter(leakage, "layout"), at, at)


def absorbed(absorption: float, tau: float) -> float:
    """The most that dielectric absorption multiplies a time constant of `tau` seconds by.

    The capacitor gains `absorption` for each decade by which a cycle at the corner is longer
    than the time in which it has its stated value.
    """
    return 1 + absorption * math.log10(1 + math.tau * tau / _STATED_WITHIN_S)


def _absorbing(farads: float, absorption: Array, s: Complex) -> Complex:
    cycle = math.tau / np.maximum(abs(s), 1e-9)
    return np.asarray(s * farads * absorption * np.log10(1 + cycle / _STATED_WITHIN_S))


def _filtering(poles: tuple[complex, ...], period: Array, s: Complex) -> Complex:
    rates = (s * period / math.tau)[:, None] / np.array(poles)
    return np.asarray(math.tau * ((1 - rates).prod(axis=1) - 1))


def _rejecting(corner: float, leak: Array, s: Complex) -> Complex:
    return np.asarray(leak * (1 + s / (math.tau * corner)))


def _between(*nets: str) -> list[tuple[Hashable, float]]:
    return [(nets[0], 1.0), (nets[1], -1.0)]
