"""Refuses a circuit that could not work, or that is not linear where it rests."""

import math

import numpy as np

from benchlab.circuit.solver import Solver
from benchlab.errors import InputError
from benchlab.quantities import formatting
from benchlab.quantities.units import format_quantity
from benchlab.values import Setting

_LEAST_ROOM_V = 0.01
_DIODE_ON_V = 0.2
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


def _check_poles(solver: Solver, where: str) -> None:
    if not len(growing := solver.poles[solver.poles.real >= 0]):
        return
    pole, network = growing[growing.real.argmax()], solver.network
    how = "it would run to a rail, as it does when an op-amp's inputs are swapped"
    if pole.imag:
        how = f"it would oscillate at {format_quantity(abs(pole) / math.tau, 'Hz', 3)}"
    # Beside a pole the solution is that mode alone, and the parts that move it most are in it.
    s, everywhere = pole * (1 + 1e-7), np.cos(np.arange(len(network.fixed)))
    slopes = solver.slopes(
        s, solver.solve(s, everywhere), solver.solve(s, everywhere, adjoint=True)
    )
    moves = abs(slopes[0] * network.nominal)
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
