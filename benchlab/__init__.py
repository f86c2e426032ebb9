"""Tests analogue boards with bench instruments, against limits worked out from the circuit.

The names in `__all__` are the public Python interface; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from benchlab.errors import BenchError, InputError
from benchlab.values import Limit, Reading, Setting, Term
from benchlab.version import __version__ as __version__

if TYPE_CHECKING:
    from benchlab import measure
    from benchlab.bench.opening import open_bench
    from benchlab.boards.board import Board
    from benchlab.boards.file import load_board
    from benchlab.boards.parts.common import Parts
    from benchlab.boards.shape import Shape
    from benchlab.boards.spec import Spec
    from benchlab.files.quantity import in_unit
    from benchlab.lab.frames import load_frames
    from benchlab.records.database.frames import open_results
    from benchlab.records.journal import load_run
    from benchlab.sim.circuits.circuit import Circuit
    from benchlab.sim.netlist import OpAmp

__all__ = [
    "BenchError",
    "Board",
    "Circuit",
    "InputError",
    "Limit",
    "OpAmp",
    "Parts",
    "Reading",
    "Setting",
    "Shape",
    "Spec",
    "Term",
    "in_unit",
    "load_board",
    "load_frames",
    "load_run",
    "measure",
    "open_bench",
    "open_results",
]

# Loaded on first use: these bring in numpy, pydantic and pyvisa, which plain values do not need.
_LAZY = {
    "Board": "benchlab.boards.board",
    "Circuit": "benchlab.sim.circuits.circuit",
    "OpAmp": "benchlab.sim.netlist",
    "Parts": "benchlab.boards.parts.common",
    "Shape": "benchlab.boards.shape",
    "Spec": "benchlab.boards.spec",
    "in_unit": "benchlab.files.quantity",
    "load_board": "benchlab.boards.file",
    "load_frames": "benchlab.lab.frames",
    "load_run": "benchlab.records.journal",
    "open_bench": "benchlab.bench.opening",
    "open_results": "benchlab.records.database.frames",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'benchlab' has no attribute {name!r}")
