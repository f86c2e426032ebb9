"""Refuses a circuit that could not work, or that is not linear where it rests."""

import math
from collections.abc import Iterator

import numpy as np

from benchlab.circuit.schematic import GROUND, InAmp, InAmpModel, OpAmp, Schematic
from benchlab.circuit.solver import Complex, Solver
from benchlab.errors import InputError
from benchlab.quantities import formatting
from benchlab.quantities.units import format_quantity
from benchlab.values import Setting

_LEAST_ROOM_V = 0.01
_DIODE_ON_V = 0.2
_TRIED_PAIRS = 3  # of poles, the least damped
_INSTANT_PER_S = 1e10  # faster than any pole of a board
_USUAL_OUTPUT_OHMS = 100.0  # assumed: of an op-amp, with its loop open
_FASTEST_HZ = 10e6  # a pole above this hardly shows at a tested frequency
_HOPELESS = 20.0  # times the room to a rail: so much offset leaves few units clear of it


def check_operation(solver: Solver, setting: Setting) -> None:
    where = f" with {formatting.conditions(setting)}" if setting else ""
    try:
        _check_poles(solver, where)
        _check_sources(solver, where)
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


def heavy_loads(schematic: Schematic) -> Iterator[str]:
    """A note for each output whose capacitance would put a pole inside its amplifier's band."""
    amplifiers: list[OpAmp | InAmp] = [*schematic.opamps, *schematic.inamps]
    positions = [values for switch in schematic.switches for values in switch.positions.values()]
    for amplifier in amplifiers:
        model, steady = amplifier.model, {GROUND, *(amplifier.rails or ())}
        farads = sum(
            max([one.value, *(values.get(one.name, 0.0) for values in positions)])
            for one in schematic.elements
            if one.kind == "C" and set(one.nodes) - steady == {amplifier.out}
        )
        speed = model.bandwidth if isinstance(model, InAmpModel) else model.gain_bandwidth
        is_heavy = math.tau * _USUAL_OUTPUT_OHMS * farads * min(speed, _FASTEST_HZ) > 1
        if is_heavy and not model.output_resistance:
            yield (
                f"{amplifier.name} drives {format_quantity(farads, 'F', 3)} directly, so it may "
                "ring or oscillate, and its limits at high frequencies may be wrong; give its "
                "`output_resistance`, and they will allow for that."
            )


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


def _check_sources(solver: Solver, where: str) -> None:
    """A controlled source has no pole to show that its feedback is positive. A real one lags."""
    network = solver.network
    sources = [i for i, part in enumerate(network.parts) if part.kind in "EG" and solver.active[i]]
    if not sources:
        return
    driven, sensed = network.left[:, sources] * solver.values[sources], network.right[:, sources]
    opened = solver.matrix(_INSTANT_PER_S).real - driven @ sensed.T
    try:
        gains, modes = np.linalg.eig(-sensed.T @ np.linalg.solve(opened, driven))
    except np.linalg.LinAlgError:  # there is no circuit without them
        return
    for index in np.flatnonzero((gains.real > 1 + 1e-6) & (gains.imag == 0)):
        own = abs(modes[:, index] * np.linalg.pinv(modes)[index])  # each source's part in the loop
        raise InputError(
            f"the circuit{where} is unstable at {network.parts[sources[own.argmax()]].element}: "
            "its feedback is positive, as it is when an op-amp's inputs are swapped."
        )


def _check_rails(solver: Solver, where: str) -> None:
    network, held = solver.network, np.flatnonzero(~np.isnan(solver.within_rails().held)).tolist()
    for index, stage in enumerate(network.stages):
        (low, high), level = solver.rails(index), solver.level(stage.out)
        room, output = (
            min(level - low, high - level),
            f"the output of {stage.title} ({stage.place})",
        )
        if index in held or (room < _LEAST_ROOM_V and not held):
            is_input_stage = stage.name != stage.title  # of an in-amp
            if is_input_stage and not low < solver.level(stage.plus) < high:
                raise InputError(
                    f"the inputs of {stage.title} ({stage.place}) rest outside its common-mode "
                    f"range{where}: one is at {_volts(solver.level(stage.plus))}, and its input "
                    f"stage works from {_volts(low)} to {_volts(high)}; bias them inside that, or "
                    "give it supplies on both sides of them."
                )
            if stage.pin and low + _LEAST_ROOM_V < solver.level(stage.pin) < high - _LEAST_ROOM_V:
                raise InputError(
                    f"{output} cannot drive its steady load{where} through its output resistance; "
                    "if the real part can, give a lower `output_resistance`."
                )
            if is_input_stage:
                output = f"the input stage of {stage.title} ({stage.place})"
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
