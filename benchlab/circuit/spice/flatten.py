"""Expands a deck's subcircuits into one flat list of parts."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from benchlab.circuit.description import Description
from benchlab.circuit.schematic import GROUND, Element, LeftOut, Place
from benchlab.circuit.spice.cards import Card, refusal
from benchlab.circuit.spice.controlled import read_controlled
from benchlab.circuit.spice.deck import MAX_SUBCIRCUIT_DEPTH, Deck, Scope
from benchlab.circuit.spice.diodes import read_diode
from benchlab.circuit.spice.draft import Draft, Instance, Line
from benchlab.circuit.spice.expressions import ExpressionError
from benchlab.circuit.spice.names import bare, is_like_ground, part_aliases
from benchlab.circuit.spice.parameters import Parameters, Undefined
from benchlab.circuit.spice.passives import read_passive
from benchlab.circuit.spice.potentiometers import potentiometer_model, read_potentiometer
from benchlab.circuit.spice.sources import read_source

MAX_PARTS = 5000  # with every subcircuit expanded

_READERS: dict[str, Callable[[Line, Draft], None]] = {
    **dict.fromkeys("RCL", read_passive),
    **dict.fromkeys("VI", read_source),
    **dict.fromkeys("BEFGH", read_controlled),
    "D": read_diode,
}
_CANNOT_MODEL = {
    **dict.fromkeys("QJMZ", "a transistor"),
    **dict.fromkeys("SW", "a controlled switch"),
    **dict.fromkeys("TOY", "a transmission line"),
    "K": "a coupling between inductors",
    "A": "a code model",
}
_MECHANICAL = re.compile(r"X?(?:J|P|CN|CONN?|TP|H|MH|MK|FID|LOGO)\d+[A-Z]?", re.IGNORECASE)
_FUSE_OR_BEAD = re.compile(r"FB?\d+", re.IGNORECASE)  # with no gain, so not SPICE's F source
_CONNECTOR = re.compile(
    r"conn|header|jack|bnc|sma\b|coax|terminal|socket|screw|test_?point|mounting|fiducial", re.I
)
_LEAVE_OUT = "if the signal does not pass through it, name it in `leave_out`"


class Flattener:
    """`is_amplifier` picks the instances that stay whole, in `draft.instances`."""

    def __init__(
        self, deck: Deck, description: Description, is_amplifier: Callable[[Instance], bool]
    ) -> None:
        self.draft = Draft(left_out=list(deck.left_out))
        self.unused_leave_out = {name.lower(): name for name in description.leave_out}
        self._leave_out = set(self.unused_leave_out)
        self._deck, self._is_amplifier = deck, is_amplifier
        self._grounds = {GROUND, "gnd", "gnd!", *map(bare, description.ground)}
        self._spellings: dict[str, str] = {}
        self._places: dict[str, Place] = {}
        self._open_pins = itertools.count(1)
        top = deck.top
        words = {word.lower(): word for card in top.cards for word in card.words}
        namesakes = [word for word in words.values() if is_like_ground(word)]
        if len(namesakes) == 1 and not _is_grounded(top, self._grounds):
            self._grounds.add(bare(namesakes[0]))
            self.draft.notes.append(f"The netlist has no net 0, so {namesakes[0]} is its ground.")
        for name, place in deck.stepped.items():
            if name in top.parameters:
                self.draft.notes.append(
                    f".step ({place}) varies {name}, and the board is taken to have the value on "
                    f"its .param line, {top.parameters[name][:60]}."
                )
        self._read_scope(top, "", {}, Parameters(top.parameters, top.functions))

    def expand(self, instance: Instance, *, are_parts: bool) -> None:
        """Unless they `are_parts`, the elements are a model's: exact, and never defects."""
        before = set(self.draft.parts)
        self._expand(instance)
        for name in self.draft.parts.keys() - before:
            if isinstance(part := self.draft.parts[name], Element) and not are_parts:
                self.draft.add(replace(part, parasitic=True))

    def _read_scope(
        self, scope: Scope, prefix: str, ports: Mapping[str, str], parameters: Parameters
    ) -> None:
        def net(written: str) -> str:
            key = written.lower()
            if key in ports:
                return ports[key]
            if bare(key) in self._grounds:
                return GROUND
            if key == "?":
                return f"?{next(self._open_pins)}"
            is_global = key in self._deck.global_nets or key.startswith("$g_")
            name = written if is_global else prefix + written
            return self._spellings.setdefault(name.lower(), name)

        for card in scope.cards:
            line = Line(card, prefix, scope, parameters, net)
            try:
                self._read_line(line)
            except ExpressionError as error:
                hint = ""
                if isinstance(error, Undefined) and error.name in self._deck.stepped:
                    hint = "; .step only varies it, so add one with the board's value"
                raise refusal(line.place, f"{line.name[:60]}: {error}{hint}") from None

    def _read_line(self, line: Line) -> None:
        card, name, letter = line.card, line.name[:60], line.card.name[0].upper()
        if letter == ".":
            raise refusal(line.place, f"benchlab does not read {card.name[:40]}")
        if len(self._places) >= MAX_PARTS:
            raise refusal(line.place, f"the netlist has more than {MAX_PARTS:,} parts")
        if first := self._places.get(line.name.lower()):
            raise refusal(line.place, f"there is already a part named {name}, in {first}")
        self._places[line.name.lower()] = line.place
        if named := self._leave_out.intersection(part_aliases(line.name)):
            for key in named:
                self.unused_leave_out.pop(key, None)
            self._skip(line, "`leave_out` names it")
        elif _is_connector(card, line.scope):
            self._skip(line, "it is a connector, a test point or a mechanical part")
        elif card.rest.startswith("__") and len(card.words) == 1:
            cause = f"{name} has no simulation model in KiCad, so the netlist lacks its pins"
            raise refusal(line.place, f"{cause}; give it a model or, {_LEAVE_OUT}")
        elif letter in "XU" and card.words:
            self._read_instance(line)
        elif track := potentiometer_model(line):
            read_potentiometer(line, track, self.draft)
        elif _FUSE_OR_BEAD.fullmatch(card.name) and len(card.words) == 3:
            cause = f"{name} looks like a fuse or a ferrite bead, and has no simulation model"
            raise refusal(line.place, f"{cause}; give it a resistor's or, {_LEAVE_OUT}")
        elif letter in _READERS:
            _READERS[letter](line, self.draft)
        elif letter in _CANNOT_MODEL and len(card.words) > 2:
            cause = f"{name} is {_CANNOT_MODEL[letter]}, which benchlab cannot model"
            raise refusal(line.place, f"{cause}; {_LEAVE_OUT}")
        else:
            raise refusal(line.place, f"{card.text[:60]!r} is not a part that benchlab knows")

    def _skip(self, line: Line, reason: str) -> None:
        self.draft.left_out.append(LeftOut(line.name, reason, line.place))
        self.draft.loose_nets.update(map(line.net, line.card.words[:-1]))

    def _read_instance(self, line: Line) -> None:
        *nets, model = line.card.words
        definition = line.scope.subcircuit(model)
        if definition and not definition.cards:  # it only stands in for a model
            definition = None
        instance = Instance(line, model, tuple(map(line.net, nets)), definition)
        if definition and len(definition.ports) != len(nets):
            counts = f"{len(nets)} nets, and {model} has {len(definition.ports)} pins"
            raise refusal(line.place, f"{line.name} names {counts}")
        is_own = definition is not None and "m" in definition.defaults
        if not is_own and line.parameters.value(line.card.options.get("m", "1")) != 1:
            raise refusal(line.place, f"{line.name} has m=, which benchlab cannot model")
        if definition is None or self._is_amplifier(instance):
            self.draft.instances.append(instance)
        else:
            self._expand(instance)

    def _expand(self, instance: Instance) -> None:
        line, scope = instance.line, instance.definition
        assert scope is not None
        if line.prefix.count(".") >= MAX_SUBCIRCUIT_DEPTH:
            cause = f"is nested more than {MAX_SUBCIRCUIT_DEPTH} deep, or contains itself"
            raise refusal(line.place, f"the subcircuit {scope.name} {cause}")
        definitions: dict[str, str | float] = {**scope.defaults, **scope.parameters}
        definitions |= _arguments(line)
        ports: dict[str, str] = {}
        for port, net in zip(scope.ports, instance.nets, strict=True):
            is_ground = port == GROUND and net != GROUND
            if is_ground or ports.setdefault(port.lower(), net) != net:
                raise refusal(line.place, f"{line.name} joins {net} to another net at pin {port}")
        parameters = Parameters(definitions, scope.functions, line.parameters)
        self._read_scope(scope, f"{line.name}.", ports, parameters)


def _is_grounded(scope: Scope, grounds: set[str]) -> bool:
    nets = (card.words[:-1] if card.name[0] in "XxUu" else card.words[:2] for card in scope.cards)
    return any(bare(net) in grounds for some in nets for net in some)


def _arguments(line: Line) -> dict[str, float]:
    """In `a=1 b={a}`, ngspice means the `a` beside it, and LTspice means the caller's."""
    beside = Parameters(line.card.options, {}, line.parameters)
    values = {}
    for key, text in line.card.options.items():
        try:
            callers = line.parameters.value(text)
        except ExpressionError:
            callers = beside.evaluate(key)
        if callers != beside.evaluate(key):
            raise ExpressionError(f"simulators disagree about {key}={text}; rename a parameter")
        values[key] = callers
    return values


def _is_connector(card: Card, scope: Scope) -> bool:
    """KiCad writes a symbol with no model as `J1 __J1`; before version 7, with nets and value."""
    if not (_MECHANICAL.fullmatch(card.name) and card.words):
        return False
    value = card.words[-1]
    if scope.model(value) or scope.subcircuit(value):
        return False
    is_like_jfet = card.name[0] in "Jj" and len(card.words) in (4, 5)
    has_no_other_meaning = card.name[0] in "JjPp" or card.name.upper().startswith("TP")
    return bool(
        value.startswith("__")
        or _CONNECTOR.search(value)
        or (has_no_other_meaning and not is_like_jfet and not card.options)
    )
