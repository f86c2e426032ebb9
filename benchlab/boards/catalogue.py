"""The class for each `circuit` that a board file can name."""

from pathlib import Path

from benchlab.boards.board import Board
from benchlab.boards.ecg import EcgBoard
from benchlab.boards.eeg import EegBoard
from benchlab.boards.front_end import FrontEndBoard
from benchlab.boards.netlist.board import NetlistBoard
from benchlab.boards.no_circuit import NoCircuit
from benchlab.boards.pga import PgaBoard
from benchlab.boards.stages import StagesBoard
from benchlab.circuit.description import is_netlist
from benchlab.errors import InputError
from benchlab.files.classes import anchored, load_class
from benchlab.files.spelling import match_name, suggest

_BOARDS: dict[str, type[Board]] = {
    "pga-inverter": PgaBoard,
    "pga-tee": PgaBoard,
    "pga-basic": PgaBoard,
    "ecg-ac-coupled": EcgBoard,
    "eeg-two-opamp": EegBoard,
    "universal-front-end": FrontEndBoard,
    "stages": StagesBoard,
    "none": NoCircuit,
}


def board_class(circuit: object, folder: Path) -> type[Board]:
    """One of benchlab's; or the user's own, whose file is looked for in `folder` first."""
    if circuit is None:
        raise InputError(
            f"the key `circuit` is missing; it is a netlist, or one of {', '.join(_BOARDS)}."
        )
    if is_netlist(circuit):
        return NetlistBoard
    if ":" in (typed := str(circuit)) or typed.endswith(".py"):
        return load_class(anchored(typed, folder), Board)  # type: ignore[type-abstract]
    if (name := match_name(typed, _BOARDS)) is None:
        raise InputError(f"there is no circuit {typed!r}; {suggest(typed, _BOARDS)}")
    return _BOARDS[name]
