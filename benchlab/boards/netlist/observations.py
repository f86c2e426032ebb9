"""A run's readings, in the terms of the fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from benchlab.boards.netlist.limits import LEVEL_ERROR_V, model_error
from benchlab.boards.netlist.model import Model
from benchlab.circuit.fit import Observation
from benchlab.circuit.solver import Path, Solver
from benchlab.errors import InputError
from benchlab.quantities.judged import Measurement

_U_TIMES = 1.5  # U is for one reading in twenty, and a board has dozens
_UNSTATED_U = 0.02  # relative, of a reading from a file that gives none
_NEPERS_PER_DB = math.log(10) / 20
_CMRR_ERROR = 0.15  # relative: a common mode shows the fixture's own imbalance too
_NO_REJECTION = 0.3  # a common mode this large says only that one input is dead
_FEEDTHROUGH = 0.01  # of the nominal signal: about what passes an open part, or is its noise
_SIDES = {None: 0, "at most": 1, "at least": -1}
# For each measurement that the circuit predicts: its unit, and the conditions that it may have.
_PATH = {"frequency", "lead", "test_point"}
_PREDICTED = {
    "magnitude": ("dB", _PATH),
    "phase": ("°", _PATH),
    "gain": ("V/V", {"frequency"}),
    "offset": ("V", set()),
    "dc_level": ("V", {"test_point"}),
    "cmrr": ("dB", {"frequency", "imbalance", "drive"}),
}


def predicted(model: Model, measurements: Sequence[Measurement]) -> list[Measurement]:
    """Those taken as the netlist describes. With a label or a limit of its own, a plan may have
    changed the board or its surroundings."""
    found = []
    for m in measurements:
        unit, allowed = _PREDICTED.get(m.name, (None, set()))
        keys, switches = m.conditions.keys(), model.switches.keys()
        plain = not m.conditions.get("imbalance") and m.conditions.get("drive") != "network"
        if m.unit == unit and switches <= keys <= allowed | switches and plain:
            frequency = m.conditions.get("frequency", None if "frequency" in allowed else 1)
            valid = isinstance(frequency, int | float) and frequency > 0
            if m.limit_from != "plan" and (valid or (m.name == "gain" and frequency is None)):
                found.append(m)
    return found


def observations(model: Model, measurements: Sequence[Measurement]) -> Iterator[Observation]:
    for m in predicted(model, measurements):
        try:
            if m.value is not None and (one := _observation(model, m, m.value)):
                yield one
        except (InputError, OverflowError):  # a position, a test point or a size that cannot be
            continue


def _observation(model: Model, m: Measurement, value: float) -> Observation | None:
    case, error = m.conditions, model.parts.margins.model_error
    positions, path, side = model.positions(case), model.path(case), _SIDES[m.bound]
    stated = None if m.uncertainty is None and not m.bound else _U_TIMES * (m.uncertainty or 0.0)
    if m.unit == "V":
        allowance = _UNSTATED_U * abs(value) + 0.005 if stated is None else stated
        allowance += LEVEL_ERROR_V + error * abs(value)
        return Observation("level", positions, path, 0.0, value, allowance, side=side)

    shape = model.shape(case)
    marks = shape.survey.landmarks
    if m.name == "gain" and "frequency" not in case and marks.peak:
        return None
    frequency = float(case.get("frequency", marks.reference))
    per_unit = {"dB": _NEPERS_PER_DB, "°": math.radians(1)}.get(m.unit, 1 / max(abs(value), 1e-30))
    allowance = error + (_UNSTATED_U if stated is None else stated * per_unit)
    if m.name == "cmrr":  # a board may always reject more than its parts need, by luck
        side = 0 if m.verdict == "fail" and not m.bound else 1
        leak, both = 10 ** (-value / 20), Path(path.net, "both")
        if leak > _NO_REJECTION:
            leak, side = _NO_REJECTION, -1
        return Observation(
            "leak", positions, both, frequency, leak, allowance + _CMRR_ERROR, 1e-4, side
        )

    (response,), (slopes,) = shape.solver.sensitivity(path, frequency)
    # Where parts nearly cancel, as in a notch, their own flaws count for more than the signal.
    excess = max(model_error(model, abs(slopes)) - error * abs(response), 0.0)
    if m.name == "phase":
        angle = math.radians(value) + math.pi * (shape.gain < 0)
        allowance += excess / max(abs(response), 1e-30)
        return Observation("angle", positions, path, frequency, angle, allowance)
    size = 10 ** (value / 20) if m.unit == "dB" else value
    floor = (excess + 1e-5 * shape.survey.peak) / allowance
    return Observation("size", positions, path, frequency, size, allowance, floor, side)


def without_feedthrough(model: Model, found: Sequence[Observation]) -> list[Observation]:
    """Where next to nothing is left of a signal, only that it is small is the circuit's doing."""
    faint = {}
    for one in (one for one in found if one.kind == "size"):
        nominal = Solver(model.network, one.positions).response(one.path, one.frequency)[0]
        if one.value < (most := _FEEDTHROUGH * abs(nominal)):
            faint[one.positions, one.path, one.frequency] = most
    return [
        replace(one, value=faint[place], side=1) if place in faint else one
        for one in found
        if (place := (one.positions, one.path, one.frequency)) not in faint or one.kind == "size"
    ]


def loosened(found: Sequence[Observation], nepers: float) -> list[Observation]:
    """With so much more allowed in every signal."""
    return [
        one
        if one.kind == "level"
        else replace(
            one,
            allowance=one.allowance + nepers,
            floor=one.floor * one.allowance / (one.allowance + nepers),
        )
        for one in found
    ]
