"""Sorts the cards of a netlist and its includes into subcircuits, models and parameters."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import PureWindowsPath

from benchlab.circuit.schematic import LeftOut, Place
from benchlab.circuit.spice.cards import Card, assignments, read_cards, refusal
from benchlab.circuit.spice.folder import Folder
from benchlab.circuit.spice.parameters import Function

MAX_INCLUDE_DEPTH = 8
MAX_INCLUDES = 1000
MAX_SUBCIRCUIT_DEPTH = 16

_INCLUDES = (".include", ".inc", ".incl", ".lib")
_LABELS = (".title", ".backanno", ".endl", ".probe", ".probe64", ".save", ".width", ".text")
_ANALYSES = re.compile(
    r"\.(ac|dc|op|tran|noise|tf|pz|sens|disto|four|fourier|fft|sp|net|pss|step|mc|wcase|temp|ic"
    r"|nodeset|meas|measure|print|plot|watch|wave|opt|option|options|savebias|loadbias|stimulus"
    r"|stmlib|distribution|autoconverge|csparam|protect|unprotect|libsave)"
)
_FUNCTION = re.compile(r"([^\W\d]\w*) ?\(([^()]*)\) ?=? ?(.*)")
_OTHER_FORMATS = {
    r"\(export\b|<\?xml|\(kicad_sch|EESchema|\( \{ EESchema": "KiCad's own format; export the "
    "netlist as SPICE",
    r"Version 4[\s.]": "an LTspice schematic; save its netlist from View, SPICE Netlist",
    r"# Qucs": "Qucs's format, not SPICE",
}


@dataclass(eq=False)
class Scope:
    """The netlist's top level, or a subcircuit. Its keys are in lower case."""

    name: str
    place: Place
    outer: "Scope | None" = None
    ports: tuple[str, ...] = ()
    defaults: dict[str, str] = field(default_factory=dict)  # the parameters on its first line
    parameters: dict[str, str] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    models: dict[str, Card] = field(default_factory=dict)
    subcircuits: dict[str, "Scope"] = field(default_factory=dict)
    cards: list[Card] = field(default_factory=list)  # parts, and directives that are not known
    rival: Place | None = None  # another, different subcircuit of the same name

    @property
    def chain(self) -> list["Scope"]:
        """This scope, then those around it."""
        return [self, *self.outer.chain] if self.outer else [self]

    def model(self, name: str) -> Card | None:
        return next((s.models[name.lower()] for s in self.chain if name.lower() in s.models), None)

    def subcircuit(self, name: str) -> "Scope | None":
        key = name.lower()
        found = next((s.subcircuits[key] for s in self.chain if key in s.subcircuits), None)
        if found and found.rival:
            raise refusal(found.rival, f"{name} is defined differently in {found.place}")
        return found


@dataclass(frozen=True)
class Unread:
    name: str
    place: Place
    is_outside: bool  # it exists, but not in the board's folder


class Deck:
    def __init__(self, folder: Folder, name: str) -> None:
        self.top = Scope(name, Place(name))
        self.left_out: list[LeftOut] = []
        self.global_nets: set[str] = set()
        self.missing_files: list[str] = []
        self.unread: list[Unread] = []  # of those, the ones that may hold parts
        self.stepped: dict[str, Place] = {}  # the parameters that .step varies
        self._folder = folder
        self._included: set[tuple[Scope, str, str]] = {(self.top, name, "")}
        self._cards: dict[str, list[Card]] = {}
        text = folder.read(name)
        for start, what in _OTHER_FORMATS.items():
            if re.match(start, text.lstrip()):
                raise refusal(Place(name), f"this file is in {what}")
        self._sort(list(read_cards(text, name, self.left_out, titled=True)), self.top, depth=0)

    def _sort(self, cards: Iterable[Card], base: Scope, depth: int, *, parts: bool = True) -> None:
        scope, ended = base, False
        for card in cards:
            word = card.name.lower()
            if word == ".subckt":
                scope = _open_subcircuit(card, scope)
            elif word == ".ends":
                if scope is not base:
                    scope = _close_subcircuit(scope)
            elif word == ".end":
                ended = depth == 0  # a library's .end does not end the netlist that includes it
            elif word in _INCLUDES:
                self._include(card, scope, depth + 1)
            elif word.startswith("."):
                self._directive(card, scope)
            elif scope is base and ended:
                self.left_out.append(LeftOut(card.name[:40], "it comes after .end", card.place))
            elif scope is base and not parts:
                reason = ".lib takes only models and subcircuits from a file"
                self.left_out.append(LeftOut(card.name[:40], reason, card.place))
            else:
                scope.cards.append(card)
        if scope is not base:
            raise refusal(scope.place, f"the subcircuit {scope.name} has no .ends")

    def _directive(self, card: Card, scope: Scope) -> None:
        word = card.name.lower()
        if word in (".param", ".params", ".parameter"):
            for name, expression in assignments(card.rest).items():
                if not _define_function(f"{name}={expression}", scope):
                    scope.parameters[name] = expression
        elif word == ".model" and len(card.words) >= 2:
            scope.models[card.words[0].lower()] = card
        elif word == ".global":
            self.global_nets |= {net.lower() for net in card.words}
        elif _ANALYSES.fullmatch(word):
            if word == ".step" and (stepped := re.search(r"(?i)\bparam (\w+)", card.rest)):
                self.stepped[stepped[1].lower()] = card.place
            self.left_out.append(LeftOut(word, "it is an order to the simulator", card.place))
        elif not (word in _LABELS or (word == ".func" and _define_function(card.rest, scope))):
            scope.cards.append(card)  # refused only if the board uses this scope

    def _include(self, card: Card, scope: Scope, depth: int) -> None:
        is_library = card.name.lower() == ".lib"
        readings = list(_readings(card.rest, is_library))
        found = ((self._folder.find(path, card.place), section) for path, section in readings)
        name, section = next((pair for pair in found if pair[0]), (None, ""))
        if name is None:
            if readings:
                missing = PureWindowsPath(readings[0][0]).name[:80]
                self.missing_files.append(missing)
                reason = "there is no such file in or under the board's folder"
                self.left_out.append(LeftOut(missing, reason, card.place))
                if not is_library:
                    outside = self._folder.is_outside(readings[0][0], card.place)
                    self.unread.append(Unread(missing, card.place, outside))
            return
        if (scope, name, section) in self._included:
            return
        self._included.add((scope, name, section))
        if depth > MAX_INCLUDE_DEPTH or len(self._included) > MAX_INCLUDES:
            limit = f"{MAX_INCLUDE_DEPTH} deep, or number more than {MAX_INCLUDES}"
            raise refusal(card.place, f"the includes are nested more than {limit}")
        if name not in self._cards:
            text = self._folder.read(name)
            self._cards[name] = list(read_cards(text, name, self.left_out, titled=False))
        cards = _section(self._cards[name], section, card) if section else self._cards[name]
        self._sort(cards, scope, depth, parts=bool(section) or not is_library)


def _readings(argument: str, is_library: bool) -> Iterator[tuple[str, str]]:
    """The file and the library section that an include may mean; a path can hold spaces."""
    if quoted := re.match(r"""(["'])(.+?)\1 ?(\S*)""", argument):
        yield quoted[2], quoted[3].lower() if is_library else ""
    elif argument:
        yield argument, ""
        if is_library and " " in argument:
            path, _, section = argument.rpartition(" ")
            yield path, section.lower()


def _section(cards: list[Card], section: str, include: Card) -> list[Card]:
    texts = [card.text.lower() for card in cards]
    if f".lib {section}" not in texts:
        raise refusal(include.place, f"the library has no section {section}")
    start = texts.index(f".lib {section}") + 1
    ends = (n for n in range(start, len(cards)) if texts[n].startswith(".endl"))
    return cards[start : next(ends, None)]


def _open_subcircuit(card: Card, outer: Scope) -> Scope:
    if not card.words:
        raise refusal(card.place, ".subckt needs a name")
    if len(outer.chain) > MAX_SUBCIRCUIT_DEPTH:
        raise refusal(card.place, f"subcircuits are nested more than {MAX_SUBCIRCUIT_DEPTH} deep")
    name, *ports = card.words
    return Scope(name, card.place, outer, tuple(ports), dict(card.options))


def _close_subcircuit(scope: Scope) -> Scope:
    assert scope.outer is not None
    first = scope.outer.subcircuits.setdefault(scope.name.lower(), scope)
    if _content(first) != _content(scope):
        first.rival = scope.place
    return scope.outer


def _content(scope: Scope) -> object:
    return scope.ports, scope.defaults, scope.parameters, [c.text.lower() for c in scope.cards]


def _define_function(text: str, scope: Scope) -> bool:
    if found := _FUNCTION.fullmatch(text.lower()):
        scope.functions[found[1]] = Function(tuple(found[2].replace(",", " ").split()), found[3])
    return bool(found)
