"""What a bench with no error would record of a unit of a netlist board."""

import math

import numpy as np

from benchlab.circuit.defects import Defect
from benchlab.circuit.solver import Path, Solver
from benchlab.quantities.judged import Measurement

TYPICAL_U = {"magnitude": 0.03, "phase": 0.3, "offset": 2e-4, "dc_level": 2e-4, "cmrr": 0.5}


def expected_readings(board, values, defect=Defect()):  # noqa: B008
    model, units, taken = board.model, {}, []
    for spec in (spec for spec in board.specs if spec.name in TYPICAL_U):
        case, limit, u = spec.conditions, spec.limit, TYPICAL_U[spec.name]
        if (word := model.word(case)) not in units:
            units[word] = Solver(model.network, defect.word(word), values).within_rails()
        value = expected_value(model, units[word], spec)
        out = value + u < (-math.inf if limit.low is None else limit.low)
        out |= value - u > (math.inf if limit.high is None else limit.high)
        ends = limit.low, limit.high, "fail" if out else "pass"
        taken.append(Measurement(spec.name, dict(case), value, limit.unit, u, *ends))
    return taken


def expected_value(model, unit, spec):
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
