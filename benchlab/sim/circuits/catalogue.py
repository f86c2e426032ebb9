"""The simulated circuit for each kind of board file, and the faults that it can be given."""

from benchlab.boards.circuits import ecg, eeg, front_end
from benchlab.boards.parts.common import Parts
from benchlab.boards.parts.ecg import EcgParts
from benchlab.boards.parts.fixture import LEADS
from benchlab.boards.parts.netlist import NetlistParts
from benchlab.circuit.description import is_netlist
from benchlab.circuit.design import Design
from benchlab.circuit.lowering import Spreads, design_of
from benchlab.errors import InputError
from benchlab.files.classes import load_class
from benchlab.sim.circuits import faults, fixture
from benchlab.sim.circuits.chain import StagesCircuit
from benchlab.sim.circuits.circuit import Circuit
from benchlab.sim.circuits.designed import DesignedCircuit
from benchlab.sim.circuits.pga import BasicCircuit, PgaCircuit
from benchlab.sim.netlist import Netlist
from benchlab.sim.unit import Draw

# What bench supplies and op-amps do, whatever a board file allows them.
_SPREADS = Spreads(gain_bandwidth=0.25, open_loop_gain=3.0, supply=0.01)


def _netlist(parts: NetlistParts) -> Design:
    return design_of(parts.schematic, _SPREADS)


class NetlistCircuit(DesignedCircuit):
    design_for = _netlist


class EcgCircuit(DesignedCircuit):
    design_for = ecg.amplifier
    named_faults = faults.of_ecg

    def __init__(self, parts: EcgParts, draw: Draw) -> None:
        super().__init__(parts, draw)
        for lead in LEADS:  # one unit file may serve both networks, though only one has an R1
            draw.part(f"r1_{lead}", parts.r1, parts.resistor_tolerance, "Ω")


class EegCircuit(DesignedCircuit):
    design_for = eeg.amplifier
    named_faults = faults.of_eeg


class FrontEndCircuit(DesignedCircuit):
    design_for = front_end.amplifier
    named_faults = faults.of_front_end


class Wire(Circuit):
    """What stands for a board with no circuit."""

    probes = {1: "plus"}  # noqa: RUF012

    def __init__(self, parts: Parts, draw: Draw) -> None:
        """It has no parts to draw."""

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        """The probe is on the input itself."""


_CIRCUITS: dict[str, type[Circuit]] = {
    "pga-inverter": PgaCircuit,
    "pga-tee": PgaCircuit,
    "pga-basic": BasicCircuit,
    "ecg-ac-coupled": EcgCircuit,
    "eeg-two-opamp": EegCircuit,
    "universal-front-end": FrontEndCircuit,
    "stages": StagesCircuit,
    "none": Wire,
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


def usual_faults(parts: Parts) -> list[str]:
    """A paper's board has too many opens and shorts to run, so its named faults stand in."""
    circuit, every = circuit_for(parts), fault_catalogue(parts)
    if not issubclass(circuit, DesignedCircuit) or circuit in (NetlistCircuit, StagesCircuit):
        return list(every)
    return [name for name in every if name in {*circuit.named_faults(parts), *fixture.FAULTS}]
