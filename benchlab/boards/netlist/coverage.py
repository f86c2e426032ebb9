"""Which defects the tests would catch, from the circuit alone: every other part is nominal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchlab.boards.netlist.joint import UNEXPLAINED, nearest_good_unit
from benchlab.boards.netlist.model import Model
from benchlab.boards.netlist.observations import observations
from benchlab.boards.spec import Spec
from benchlab.circuit.defects import Defect, defects
from benchlab.circuit.solver import Path, Solver
from benchlab.quantities.judged import Measurement, Verdict
from benchlab.values import Array

ERRORS = (0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0, 9.0)  # ×(1 + e), and ÷(1 + e)
_TYPICAL_U = {"magnitude": 0.03, "phase": 0.3, "offset": 2e-4, "dc_level": 2e-4, "cmrr": 0.5}
_SHOWS_SHARE, _SHOWS_V = 0.05, 0.05  # a change at a net that a test point there would show
_LEAST_SIGNAL = 0.01  # of the output's


@dataclass(frozen=True)
class Outcome:
    name: str
    caught: bool
    test_point: str | None = None  # that would show one which is not caught


@dataclass(frozen=True)
class Coverage:
    defects: list[Outcome]
    smallest_errors: dict[str, float | None]  # for each part, caught both high and low

    @property
    def share(self) -> float:
        return sum(one.caught for one in self.defects) / len(self.defects) if self.defects else 1.0


def coverage(model: Model, specs: Sequence[Spec]) -> Coverage:
    network, outcomes = model.network, []
    specs = [spec for spec in specs if spec.name in _TYPICAL_U]
    for defect in defects(network):
        values = defect.values(network, network.nominal)
        caught = _is_caught(model, specs, values, defect)
        outcomes.append(
            Outcome(defect.name, caught, None if caught else _test_point(model, values))
        )
    smallest = {
        part.name: _smallest_error(model, specs, index)
        for index, part in enumerate(network.parts)
        if part.is_component
    }
    return Coverage(outcomes, smallest)


def expected_readings(
    model: Model, specs: Sequence[Spec], values: Array, defect: Defect | None = None
) -> list[Measurement]:
    """What a bench with no error, and a typical U, would record of this unit."""
    units: dict[tuple[int, ...], Solver] = {}
    taken = []
    for spec in (spec for spec in specs if spec.name in _TYPICAL_U):
        case, limit, u = spec.conditions, spec.limit, _TYPICAL_U[spec.name]
        if (positions := model.positions(case)) not in units:
            selected = defect.selected(model.network, positions) if defect else positions
            units[positions] = Solver(model.network, selected, values).within_rails()
        value = expected_value(model, units[positions], spec)
        out = value + u < (-math.inf if limit.low is None else limit.low)
        out |= value - u > (math.inf if limit.high is None else limit.high)
        verdict: Verdict = "fail" if out else "pass"
        ends = limit.low, limit.high
        taken.append(Measurement(spec.name, dict(case), value, limit.unit, u, *ends, verdict))
    return taken


def expected_value(model: Model, unit: Solver, spec: Spec) -> float:
    case, path = spec.conditions, model.path(spec.conditions)
    if spec.limit.unit == "V":
        return unit.level(path.net)
    response = complex(unit.response(path, case.frequency)[0]) or 1e-15
    if spec.name == "phase":
        shape = model.shape(case)
        turn = np.angle(response / shape.gain / shape.response(case.frequency), deg=True)
        return float(shape.phase(case.frequency) + turn)
    if spec.name == "cmrr":
        response /= complex(unit.response(Path(path.net, "both"), case.frequency)[0]) or 1e-15
    return 20 * math.log10(abs(response))


def _is_caught(model: Model, specs: Sequence[Spec], values: Array, defect: Defect | None) -> bool:
    try:
        taken = expected_readings(model, specs, values, defect)
    except np.linalg.LinAlgError:  # two outputs are joined
        return True
    poles = (model.solver(setting).with_values(values).poles for setting in model.tested)
    if any(m.verdict == "fail" for m in taken) or any((one.real > 1).any() for one in poles):
        return True
    return nearest_good_unit(model.network, list(observations(model, taken))).misfit > UNEXPLAINED


def _smallest_error(model: Model, specs: Sequence[Spec], index: int) -> float | None:
    def caught(error: float) -> bool:
        chosen = np.arange(len(model.network.nominal)) == index
        units = (model.network.nominal * (1 + error) ** (way * chosen) for way in (1, -1))
        return all(_is_caught(model, specs, values, None) for values in units)

    low, high = 0, len(ERRORS)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if caught(ERRORS[middle]) else (middle + 1, high)
    return ERRORS[low] if low < len(ERRORS) else None


def _test_point(model: Model, values: Array) -> str | None:
    """The net that the defect changes most, if it changes any enough."""
    changes = {}
    for setting in model.tested:
        good, survey = model.solver(setting), model.shape(setting).survey
        bad = good.with_values(values).within_rails()
        seen, meant = (unit.signals("plus", survey.frequencies) for unit in (bad, good))
        shares = abs(seen - meant) / (abs(meant) + _LEAST_SIGNAL / _SHOWS_SHARE * survey.peak)
        for net in model.schematic.nets:
            row = model.network.rows[net] - 1
            moved = abs(bad.level(net) - good.level(net)) / _SHOWS_V
            changes[net, setting] = max(float(shares[:, row].max()) / _SHOWS_SHARE, moved)
    best = max(changes, key=changes.__getitem__)
    return best[0] if changes[best] > 1 else None
