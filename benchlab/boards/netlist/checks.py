"""Refuses a circuit that could not work, or that is not linear where it rests."""

import math

import numpy as np

from benchlab.circuit.solver import Complex, Solver
from benchlab.errors import InputError
from benchlab.quantities import formatting
from benchlab.quantities.units import format_quantity
from benchlab.values import Setting

_LEAST_ROOM_V = 0.01
_DIODE_ON_V = 0.2
_TRIED_PAIRS = 3  # of poles, the least damped
_HOPELESS = 20.0  # times the room to a rail: so much offset leaves few units clear of it


def check_operation(solver: Solver, setting: Setting) -> None:
    where = f" with {formatting.conditions(setting)}" if setting else ""
    try:
        _check_poles(solver, where)
        _check_rails(solver, where)
    except np.linalg.LinAlgError:
        raise InputError(
            f"the circuit{where} has no solution; look for two outputs on one net."
        ) from None
    _check_diodes(solver, where)


def can_oscillate(solver: Solver) -> float | None:
    """The frequency, Hz, if parts at the ends of their tolerances undamp one of the resonances."""
    network = solver.network
    for pole in sorted((p for p in solver.poles if p.imag > 0), key=np.angle)[:_TRIED_PAIRS]:
        undamping = _moves(solver, pole).real > 0
        unit = solver.with_values(network.low + undamping * (network.high - network.low))
        if len(growing := unit.poles[unit.poles.real > 0]):
            return float(abs(growing[0]) / math.tau)
    return None


def _moves(solver: Solver, pole: complex) -> Complex:
    """The pole's slope by each parameter. Beside a pole, the solution is that mode alone."""
    s, everywhere = pole * (1 + 1e-7), np.cos(np.arange(len(solver.network.fixed)))
    forward, adjoint = (solver.solve(s, everywhere, adjoint=way) for way in (False, True))
    return np.asarray(solver.slopes(s, forward, adjoint)[0] * (s - pole) / (forward @ everywhere))


def _check_poles(solver: Solver, where: str) -> None:
    if not len(growing := solver.poles[solver.poles.real >= 0]):
        return
    pole, network = growing[growing.real.argmax()], solver.network
    how = "it would run to a rail, as it does when an op-amp's inputs are swapped"
    if pole.imag:
        how = f"it would oscillate at {format_quantity(abs(pole) / math.tau, 'Hz', 3)}"
    moves = abs(_moves(solver, pole) * network.nominal)
    blame = {
        f" at {stage.title} ({stage.place})": moves[network.index[stage.speed[0].name]]
        for stage in network.stages
    }
    at = max(blame, key=blame.__getitem__, default="")
    raise InputError(f"the circuit{where} is unstable{at}: {how}.")


def _check_rails(solver: Solver, where: str) -> None:
    network, held = solver.network, np.flatnonzero(~np.isnan(solver.within_rails().held)).tolist()
    for index, stage in enumerate(network.stages):
        (low, high), level = solver.rails(index), solver.level(stage.out)
        room, output = (
            min(level - low, high - level),
            f"the output of {stage.title} ({stage.place})",
        )
        if index in held or (room < _LEAST_ROOM_V and not held):
            raise InputError(
                f"{output} rests on a rail{where}: it would be at {_volts(level)}, and can go from "
                f"{_volts(low)} to {_volts(high)}; check the supplies, and the input's DC level, "
                "which a board file's `input_bias` sets."
            )
        offset = abs(solver.level_slopes(stage.out)) @ (network.high - network.nominal)
        if not held and offset > _HOPELESS * room:
            raise InputError(
                f"{output} rests on a rail{where}, since offsets can move it by {_volts(offset)}; "
                "check that it has feedback at DC."
            )


def _check_diodes(solver: Solver, where: str) -> None:
    for diode in solver.network.design.diodes:
        if not {diode.anode, diode.cathode} <= solver.network.rows.keys():
            continue
        forward = solver.level(diode.anode) - solver.level(diode.cathode)
        if forward > _DIODE_ON_V or -forward > (diode.breakdown_v or math.inf):
            raise InputError(
                f"{diode.name} ({diode.place}) conducts{where}, with {_volts(abs(forward))} across "
                "it, and benchlab can model only a diode that is off."
            )


def _volts(value: float) -> str:
    return format_quantity(round(value, 6), "V", 3)
