"""The flat circuit while it is being read, before the board is told from what surrounds it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from benchlab.circuit.schematic import Diode, Element, InAmp, LeftOut, OpAmp, Place
from benchlab.circuit.spice.cards import Card
from benchlab.circuit.spice.deck import Scope
from benchlab.circuit.spice.parameters import Parameters

Part = Element | Diode | OpAmp | InAmp


@dataclass(frozen=True)
class Line:
    """A part's card, in one instance of its subcircuit."""

    card: Card
    prefix: str  # such as "X1."
    scope: Scope
    parameters: Parameters
    net: Callable[[str], str]  # the flat circuit's name for a net of this scope

    @property
    def name(self) -> str:
        return self.prefix + self.card.name

    @property
    def place(self) -> Place:
        return self.card.place


@dataclass(frozen=True)
class Instance:
    """An X line that is not a block of the board's own parts, so should be an amplifier."""

    line: Line
    model: str
    nets: tuple[str, ...]
    definition: Scope | None


@dataclass(frozen=True)
class Drive:
    """What a source gives besides the DC level that is its element's value."""

    ac: complex = 0
    varies: bool = False  # with time
    settled: float = 0.0  # where it ends up, if it is a supply that is switched on
    series_ohms: float = 0.0

    @property
    def is_signal(self) -> bool:
        return self.varies or self.ac != 0


@dataclass
class Draft:
    parts: dict[str, Part] = field(default_factory=dict)
    instances: list[Instance] = field(default_factory=list)
    drives: dict[str, Drive] = field(default_factory=dict)  # of each V and I
    stated_tolerances: dict[str, float] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    loose_nets: set[str] = field(default_factory=set)  # those of parts that were left out

    def add(self, *parts: Part) -> None:
        self.parts |= {part.name: part for part in parts}

    def leave_out(self, part: Part, reason: str) -> None:
        del self.parts[part.name]
        self.loose_nets.update(nets_of(part))
        self.left_out.append(LeftOut(part.name, reason, part.place))

    def elements(self, kinds: str) -> list[Element]:
        return [p for p in self.parts.values() if isinstance(p, Element) and p.kind in kinds]

    @property
    def amplifiers(self) -> list[OpAmp | InAmp]:
        return [part for part in self.parts.values() if isinstance(part, OpAmp | InAmp)]

    @property
    def users(self) -> dict[str, list[Part]]:
        """The parts on each net."""
        users: dict[str, list[Part]] = {}
        for part in self.parts.values():
            for net in dict.fromkeys(nets_of(part)):
                users.setdefault(net, []).append(part)
        return users


def nets_of(part: Part) -> Iterator[str]:
    if isinstance(part, Element):
        yield from part.nodes
    elif isinstance(part, Diode):
        yield from (part.anode, part.cathode)
    else:
        yield from (part.plus, part.minus, part.out, *(part.rails or ()))
        if isinstance(part, InAmp):
            yield from (part.ref, *(part.rg or ()))
