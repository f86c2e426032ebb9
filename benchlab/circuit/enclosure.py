"""Bounds on a response or a level that hold for every set of parts inside their tolerances.

Each parameter is a term of rank one, so with ε between −1 and 1 for each of them, and E = diag(ε),

    y(ε) = y − aᵀ E (I + M E)⁻¹ b = y · det(I + (M − b aᵀ / y) E) / det(I + M E).

The diagonals of the two determinants give a factor for each part, whose extremes are found exactly,
inside its tolerance as well as at the ends. The power series of log det bounds all the rest. Where
y can reach zero, as in a notch, the first form bounds it instead. A box of tolerances whose bounds
are loose is halved, so more work only makes the bounds tighter: they are safe at every step.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchlab.circuit.network import ONE
from benchlab.circuit.solver import Complex, Path, Solver
from benchlab.values import Array

_DIRECTIONS = np.exp(2j * np.pi * np.arange(64) / 64)
_MOST_BOXES = 250
_WORK = 2e7  # boxes × parameters³, which keeps a large circuit quick
_CLOSE_NEPERS, _CLOSE_SHARE = 0.003, 0.05  # of the width: a bound this near a real unit is tight
_NULL = 0.05  # of the largest size: a response that can fall this far is given no lower bound


@dataclass(frozen=True)
class Enclosure:
    """`least` may be 0 and `most` infinite. The angles are from the nominal response's, in rad."""

    least: float
    most: float
    angles: tuple[float, float]


@dataclass(frozen=True)
class _Form:
    """y, a, b and M, each with a leading axis of boxes."""

    y: Complex
    a: Complex
    b: Complex
    m: Complex

    def within(self, centres: Array, widths: Array) -> _Form:
        """The same function of new ε, which span the boxes `centres ± widths`."""
        shifted = np.eye(centres.shape[1]) + self.m * centres[:, None]
        both = np.concatenate([self.m, self.b[..., None]], axis=2)
        moved = np.asarray(np.linalg.solve(shifted, both), dtype=np.complex128)
        m, b, pushed = moved[..., :-1], moved[..., -1], self.a * centres
        a = self.a - (pushed[:, None] @ m)[:, 0]
        return _Form(self.y - (pushed * b).sum(1), a * widths, b, m * widths[:, None])

    def at(self, points: Array) -> Complex:
        shifted = np.eye(points.shape[1]) + self.m * points[:, None]
        b = np.linalg.solve(shifted, self.b[0])
        return np.asarray(self.y - (self.a * points * b).sum(1))

    @property
    def zeros(self) -> Complex:
        """The numerator's M."""
        return np.asarray(self.m - self.b[:, :, None] * self.a[:, None] / self.y[:, None, None])


def enclose_level(solver: Solver, net: str) -> tuple[float, float]:
    """The DC level, as if no amplifier met a rail."""
    form = _form(solver, 0.0, solver.network.pick(ONE), net)
    with np.errstate(all="ignore"):
        reach = float(abs(form.a * form.b).sum() + _beyond_first_order(form)[0])
    return float(form.y[0].real) - reach, float(form.y[0].real) + reach


def enclose_response(solver: Solver, path: Path, frequency: float) -> Enclosure:
    root = _form(solver, 2j * math.pi * frequency, solver.drive(path.lead), path.net)
    nominal = complex(solver.response(path, frequency)[0])
    with np.errstate(all="ignore"):
        least, most, below, above = _branch_and_bound(root)
    turn = float(np.angle(root.y[0] * nominal.conjugate()))
    return Enclosure(math.exp(least), math.exp(most), (below + turn, above + turn))


def _form(solver: Solver, s: complex, sources: Array, net: str) -> _Form:
    """About the middle of every coefficient's range."""
    network = solver.network
    low, high = (network.coefficients(values) for values in (network.low, network.high))
    spans = (high - low) / 2 * solver.active * s**network.orders
    used = (spans != 0) & ((network.right.T @ network.pick(ONE) == 0) | (s == 0))
    middle = solver.with_values(network.coefficients((low + high) / 2))
    scale = np.sqrt(abs(spans[used]))  # shared between the two sides, which keeps M balanced
    left, right = network.left[:, used] * spans[used] / scale, network.right[:, used] * scale
    solved = np.linalg.solve(middle.matrix(s), np.column_stack([left, sources])).astype(complex)
    seen, across = network.pick(net) @ solved, right.T @ solved
    return _Form(seen[-1:], seen[None, :-1], across[None, :, -1], across[None, :, :-1])


def _branch_and_bound(root: _Form) -> tuple[float, float, float, float]:
    """The least and the most of the real and then the imaginary part of log y."""
    count = root.a.shape[1]
    if not count or not root.y[0]:
        size = float(np.log(abs(root.y[0])))
        return (size, size, 0.0, 0.0) if not count else (-math.inf, math.inf, -math.inf, math.inf)
    slopes = -root.a[0] * root.b[0] / root.y[0]
    corners = np.sign([way * part for part in (slopes.real, slopes.imag) for way in (-1, 1)])
    reached = _outward(root.at(corners), root).max(axis=0)
    centres, widths, form = np.zeros((1, count)), np.ones((1, count)), root
    left, settled = min(_WORK / count**3, _MOST_BOXES), np.full(4, -np.inf)
    inherited = np.full((1, 4), np.inf)
    while True:
        here = _outward(form.y, root)
        reached = np.maximum(reached, here.max(axis=0))
        bounds = np.fmin(np.fmin(here + _by_determinants(form), _by_first_order(form)), inherited)
        spans = np.repeat(reached[::2] + reached[1::2], 2)
        gaps = bounds - reached - _CLOSE_NEPERS - _CLOSE_SHARE * np.minimum(spans, 1.0)
        if spans[0] > -math.log(_NULL):
            gaps[:, [0, 2, 3]] = 0.0
        worst = np.argsort(-gaps.max(axis=1))[: int(left // 2)]
        loose = worst[gaps[worst].max(axis=1) > 0]
        settled = np.maximum(settled, np.delete(bounds, loose, 0).max(axis=0, initial=-np.inf))
        if not len(loose):
            return -settled[0], settled[1], -settled[2], settled[3]
        step = widths[loose] / 2 * np.eye(count)[_most_coupled(form)[loose]]
        centres = np.vstack([centres[loose] - step, centres[loose] + step])
        widths, inherited = np.tile(widths[loose] - step, (2, 1)), np.tile(bounds[loose], (2, 1))
        form, left = root.within(centres, widths), left - len(centres)


def _outward(values: Complex, root: _Form) -> Array:
    """Log size and angle, each down and then up, so that every bound is an upper one."""
    size, angle = np.log(abs(values)), np.angle(values / root.y[0])
    return np.column_stack([-size, size, -angle, angle])


def _by_determinants(form: _Form) -> Array:
    """How far log y can go from the box's centre, in each of the four ways."""
    zeros = form.zeros
    p, q = (np.diagonal(m, axis1=1, axis2=2) for m in (zeros, form.m))
    rest = _off_diagonal(zeros, p) + _off_diagonal(form.m, q)
    reaches = []
    for turn in (1, -1j):
        # The slope of log((1 + pε) / (1 + qε)) is (p − q) / ((1 + pε)(1 + qε)).
        c0, c1, c2 = ((np.conj(turn * (p - q)) * term).real for term in (1, p + q, p * q))
        half = -(c1 + np.copysign(np.sqrt(np.maximum(c1**2 - 4 * c0 * c2, 0)), c1)) / 2
        ends = np.ones_like(c0)
        points = np.clip(np.nan_to_num([-ends, ends, half / c2, c0 / half]), -1, 1)
        values = (turn * (np.log(1 + p * points) - np.log(1 + q * points))).real
        reaches += [-values.min(axis=0).sum(axis=1), values.max(axis=0).sum(axis=1)]
    return np.asarray(np.column_stack(reaches) + rest[:, None])


def _off_diagonal(m: Complex, diagonal: Complex) -> Array:
    """|log det(I + N E′)| ≤ −log det(I − |N| |E′|), where E′ = ε / (1 + diagonal × ε)."""
    identity = np.eye(m.shape[1])
    inside = np.asarray((abs(diagonal) < 1).all(axis=1))
    gains = abs(m) * (1 - identity) / (1 - abs(diagonal))[:, None]
    system = identity - np.where(inside[:, None, None], gains, 0.0)
    return np.where(inside & _converges(system), -np.linalg.slogdet(system)[1], np.inf)


def _converges(system: Array) -> NDArray[np.bool_]:
    """Whether the series of I − X does, for X ≥ 0: just when (I − X)⁻¹ keeps a vector positive."""
    return np.asarray((np.linalg.solve(system, np.ones(system.shape[1])) > 0).all(axis=1))


def _beyond_first_order(form: _Form) -> Array:
    gains = abs(form.m)
    system = np.eye(gains.shape[1]) - gains
    through = np.linalg.solve(system, gains @ abs(form.b)[..., None])[..., 0]
    return np.where(_converges(system), (abs(form.a) * through).sum(axis=1), np.inf)


def _by_first_order(form: _Form) -> Array:
    """Bounds on the size alone, from the reach of y − Σ a b ε in each direction."""
    directions = _DIRECTIONS * np.exp(-1j * np.angle(form.y))[:, None]
    centre = (form.y[:, None] * directions).real
    reach = abs(((form.a * form.b)[:, None] * directions[..., None]).real).sum(axis=2)
    rest = _beyond_first_order(form)
    most = (centre + reach).max(axis=1) / math.cos(math.pi / len(_DIRECTIONS)) + rest
    least = np.maximum((centre - reach).max(axis=1) - rest, 0.0)
    unknown = np.full(len(rest), np.inf)
    return np.column_stack([-np.log(least), np.log(most), unknown, unknown])


def _most_coupled(form: _Form) -> NDArray[np.intp]:
    loops = sum(np.nan_to_num(abs(m * m.mT)).sum(axis=2) for m in (form.m, form.zeros))
    return np.asarray(np.argmax(loops, axis=1))
