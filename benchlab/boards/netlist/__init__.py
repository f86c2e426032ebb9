"""A board whose limits, tests and diagnosis follow from its netlist."""

from benchlab.boards.netlist.board import NetlistBoard

__all__ = ["NetlistBoard"]
