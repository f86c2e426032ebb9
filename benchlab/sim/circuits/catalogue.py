"""The simulated circuit for each kind of board file, and the faults that it can be given."""

from benchlab.boards.parts.common import Parts
from benchlab.boards.parts.netlist import NetlistParts
from benchlab.circuit.description import is_netlist
from benchlab.errors import InputError
from benchlab.files.classes import load_class
from benchlab.sim.circuits import fixture
from benchlab.sim.circuits.circuit import Circuit
from benchlab.sim.circuits.ecg import EcgCircuit
from benchlab.sim.circuits.eeg import EegCircuit
from benchlab.sim.circuits.front_end import FrontEndCircuit
from benchlab.sim.circuits.netlist import NetlistCircuit
from benchlab.sim.circuits.pga import BasicCircuit, InverterCircuit, TeeCircuit
from benchlab.sim.circuits.stages import StagesCircuit

_CIRCUITS: dict[str, type[Circuit]] = {
    "pga-inverter": InverterCircuit,
    "pga-tee": TeeCircuit,
    "pga-basic": BasicCircuit,
    "ecg-ac-coupled": EcgCircuit,
    "eeg-two-opamp": EegCircuit,
    "universal-front-end": FrontEndCircuit,
    "stages": StagesCircuit,
}


def circuit_for(parts: Parts) -> type[Circuit]:
    if parts.simulation:
        return load_class(parts.simulation, Circuit)  # type: ignore[type-abstract]
    if is_netlist(parts.circuit):
        return NetlistCircuit
    if (name := parts.circuit.lower()) not in _CIRCUITS:
        raise InputError(
            f"The board {parts.name} has no simulated circuit; name a real bench with --bench, "
            'or add simulation = "file.py:Class" to its board file.'
        )
    return _CIRCUITS[name]


def fault_catalogue(parts: Parts) -> dict[str, str]:
    """Each fault's name, with a wildcard pattern for the diagnosis that would be right."""
    faults = {**circuit_for(parts).catalogue(parts), **fixture.FAULTS}
    if isinstance(parts, NetlistParts) and len(parts.schematic.inputs) == 1:
        del faults["lead-open-minus"]
    return faults
