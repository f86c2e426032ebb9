"""What the simulated bench asks of a board's circuit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from benchlab.sim.netlist import Netlist
from benchlab.sim.unit import Draw


class Circuit(ABC):
    """One unit of a board. It draws all of its parts when it is made."""

    # Each fault's name, with a wildcard pattern for the diagnosis that would be right.
    faults: ClassVar[Mapping[str, str]] = {}
    probes: Mapping[int, str]  # the node under each of the fixture's probes

    @classmethod
    def catalogue(cls, parts: Any) -> Mapping[str, str]:
        """`faults`, for a circuit whose faults depend on its board file."""
        return cls.faults

    @abstractmethod
    def __init__(self, parts: Any, draw: Draw) -> None: ...

    @abstractmethod
    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        """Add the board to `net`, with its switches as `lines` set them."""

    def _follow_supply(self, levels: tuple[tuple[float, float], ...]) -> bool:
        """Take each nominal voltage to the one beside it; false if it has no supplies drawn."""
        return False
