"""Finds each amplifier's pins and figures.

The sources, the most trusted first: the board file, LTspice's generic op-amps, a maker's macromodel
run in ngspice, and the library.
"""

import json
import re
from contextlib import suppress

from benchlab.circuit.amplifiers import macromodel, ngspice, pins
from benchlab.circuit.amplifiers.figures import Figures, assemble, from_source
from benchlab.circuit.amplifiers.generic import generic_figures, generic_order
from benchlab.circuit.amplifiers.library import Entry, entries, look_up
from benchlab.circuit.amplifiers.pins import Order
from benchlab.circuit.amplifiers.rewrite import Unusable
from benchlab.circuit.amplifiers.subcircuits import is_block, may_be_amplifier
from benchlab.circuit.amplifiers.wiring import USUAL_SUPPLY_V, Wiring
from benchlab.circuit.description import Description, InAmpTable, OpAmpTable
from benchlab.circuit.schematic import ASSUMED, AmplifierModel, InAmp, InAmpModel, OpAmp
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.deck import Deck
from benchlab.circuit.spice.draft import Draft, Instance
from benchlab.circuit.spice.expressions import ExpressionError
from benchlab.circuit.spice.flatten import Flattener
from benchlab.circuit.spice.folder import Folder
from benchlab.circuit.spice.names import is_unconnected, part_aliases
from benchlab.errors import InputError
from benchlab.files.spelling import suggest

# Kept with a run's copies, so that it is judged again with the same figures, ngspice or not.
MEASURED_FILE = "measured-amplifiers.json"
MAX_OVER_TYPICAL = 3.0  # a macromodel's offset and bias current are typical ones
MIN_GAIN_BANDWIDTH_HZ = 100.0  # less is a slip, such as 10MHz, which SPICE reads as millihertz


class Identifier:
    def __init__(self, description: Description, deck: Deck, files: Folder, copies: bool) -> None:
        self._tables: dict[str, OpAmpTable] = {**description.opamps, **description.inamps}
        self._unused = dict.fromkeys(self._tables)
        self._deck, self._files, self._copies = deck, files, copies
        self._measured: dict[str, tuple[list[str], dict[str, float]]] = {}
        if copies and (files.root / MEASURED_FILE).is_file():
            with suppress(ValueError):
                self._measured = json.loads(files.read(MEASURED_FILE))

    def is_amplifier(self, instance: Instance) -> bool:
        """Whether an instance of a subcircuit that the netlist defines should stay whole."""
        assert instance.definition is not None
        if self._table(instance) or generic_order(instance):
            return True
        if entry := look_up(instance.model):
            return entry.is_inamp or not is_block(instance.definition)
        return may_be_amplifier(instance.definition)

    def add_amplifiers(self, flattener: Flattener) -> None:
        draft = flattener.draft
        wiring, seen = Wiring(draft), dict[str, None]()
        while draft.instances:
            instance = draft.instances.pop(0)
            seen[instance.model] = None
            try:
                self._add(instance, draft, wiring)
            except ExpressionError as error:
                raise refusal(instance.line.place, f"{instance.line.name}: {error}") from None
            except Unusable as reason:
                _take_apart(instance, flattener, reason)
        for name in self._unused:
            cause = f"the board file describes {name}, and no amplifier has that name"
            raise refusal(self._deck.top.place, f"{cause}; {suggest(name, seen)}")
        if self._measured:
            self._files.files[MEASURED_FILE] = json.dumps(self._measured, indent=1).encode()

    def _table(self, instance: Instance) -> OpAmpTable | None:
        """The table named after this one part, or else after its model."""
        for name in (*part_aliases(instance.line.name), instance.model.lower()):
            for key, table in self._tables.items():
                if key.lower() == name:
                    self._unused.pop(key, None)
                    return table
        return None

    def _add(self, instance: Instance, draft: Draft, wiring: Wiring) -> None:
        table, generic = self._table(instance), generic_order(instance)
        entry = _library_entry(instance, table)
        order = _stated_order(instance, table) or generic
        layers = [from_source(table.figures, "the board file")] if table else []
        if table and table.like and entry:
            layers.append(entry.figures)
        if generic:
            layers.append(generic_figures(instance))
        is_inamp = isinstance(table, InAmpTable) or bool(entry and entry.is_inamp)
        typical: dict[str, float] = {}
        if instance.definition and not any("gain_bandwidth" in layer for layer in layers):
            try:
                order, measured = self._measure(instance, order, wiring, is_inamp)
            except Unusable as reason:
                if not (entry or table):
                    raise
                draft.notes.append(f"The macromodel of {instance.model} is not used: {reason}.")
            else:
                typical = {f"{key}_max": measured.pop(key, 0.0) for key in ("vos", "ib")}
                layers.append(
                    from_source(measured, f"the macromodel in {instance.definition.place.file}")
                )
        elif not (table or entry or generic):
            raise self._unknown(instance)
        order = order or _customary_order(instance, draft, wiring, is_inamp)
        if is_inamp and "ref" not in order:
            raise refusal(instance.line.place, f"{instance.line.name} has no REF pin; give `pins`")
        low, high = wiring.rails(instance, order) or (-USUAL_SUPPLY_V, USUAL_SUPPLY_V)
        if low >= high:
            cause = f"has {high:g} V on its positive supply pin and {low:g} V on its negative one"
            raise refusal(instance.line.place, f"{instance.line.name} {cause}")
        layers += [entry.figures] if entry else []
        model = _model(instance, layers, typical, high - low, "ref" in order)
        draft.add(*_amplifiers(instance, order, model))
        if not entry and "vos_max" in (
            assumed := [k for k, v in model.sources.items() if v == ASSUMED]
        ):
            draft.notes.append(
                f"These figures of {instance.model} are assumed: {', '.join(assumed)}. Give them "
                f"in {_table_name(instance, 'ref' in order)}, or name a part there with `like`."
            )

    def _measure(
        self, instance: Instance, order: Order | None, wiring: Wiring, is_inamp: bool
    ) -> tuple[Order, dict[str, float]]:
        assert instance.definition is not None
        line, count = instance.line, len(instance.nets)
        customary = pins.customary_orders(count, is_inamp=is_inamp or count == 8)
        guesses = [*customary, *(() if is_inamp else pins.HOME_MADE)]
        orders = [o for guess in guesses for o in (guess, pins.with_inputs_swapped(guess))]
        trials = [
            macromodel.Trial(candidate, rails)
            for candidate in ([order] if order else orders)
            if wiring.fits(instance, candidate) and (rails := wiring.rails(instance, candidate))
        ]
        options = {key: line.parameters.value(text) for key, text in line.card.options.items()}
        key = f"{instance.model.lower()} {options} {[(t.order, t.rails) for t in trials]}"
        if key not in self._measured:
            if self._copies or not ngspice.is_installed():
                raise Unusable("ngspice, which takes a macromodel's figures, is not installed")
            found, figures = macromodel.measure(instance.definition, options, trials)
            self._measured[key] = list(found), figures
        roles, figures = self._measured[key]
        return tuple(roles), dict(figures)

    def _unknown(self, instance: Instance) -> InputError:
        missing = ", ".join(dict.fromkeys(self._deck.missing_files[:3]))
        lacking = f" ({missing} was not found in the board's folder)" if missing else ""
        return refusal(
            instance.line.place,
            f"{instance.line.name[:60]} is a {instance.model[:60]}, which is neither in the netlist"
            f"{lacking} nor in benchlab's library; if it is an amplifier, add its model or "
            f"describe it in {_table_name(instance, len(instance.nets) == 8)}",
        )


def _table_name(instance: Instance, is_inamp: bool) -> str:
    name = instance.model[:60]
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
    return f"[{'inamps' if is_inamp else 'opamps'}.{key}]"


def _take_apart(instance: Instance, flattener: Flattener, reason: Unusable) -> None:
    """What gave no figures may still be a circuit that can be read part by part."""
    line, definition = instance.line, instance.definition
    assert definition is not None
    is_stage = isinstance(reason, macromodel.NotAnAmplifier)
    is_model = re.search(r"(?i)op.?amp|ideal", instance.model) or pins.order_from_names(
        definition.ports
    )
    try:
        flattener.expand(instance, are_parts=is_stage or not is_model)
    except InputError as error:
        if is_stage:
            raise InputError(f"{str(error).rstrip('.')} ({instance.model}: {reason}).") from None
        table = _table_name(instance, len(instance.nets) == 8)
        cause = f"{line.name} is a {instance.model}, and its figures are not known: {reason}"
        raise refusal(line.place, f"{cause}; you can give them in {table}") from None
    if not is_stage:
        flattener.draft.notes.append(f"{instance.model} is read element by element: {reason}.")


def _library_entry(instance: Instance, table: OpAmpTable | None) -> Entry | None:
    if not (table and table.like):
        return look_up(instance.model)
    if (entry := look_up(table.like)) is None:
        hint = suggest(table.like, [entry.name for entry in entries()])
        raise refusal(
            instance.line.place, f"`like` names {table.like}, which is not in the library; {hint}"
        )
    return entry


def _stated_order(instance: Instance, table: OpAmpTable | None) -> Order | None:
    line, count = instance.line, len(instance.nets)
    if table and table.pins:
        if len(table.pins) != count:
            raise refusal(
                line.place, f"{line.name} has {count} nets, and `pins` has {len(table.pins)}"
            )
        return table.pins
    for names in (instance.definition.ports if instance.definition else (), line.card.pin_names):
        if len(names) == count and (order := pins.order_from_names(names)):
            return order
    return None


def _customary_order(instance: Instance, draft: Draft, wiring: Wiring, is_inamp: bool) -> Order:
    orders = pins.customary_orders(len(instance.nets), is_inamp=is_inamp)
    fitting = [order for order in orders if wiring.fits(instance, order)]
    if len(fitting) != 1:
        raise refusal(
            instance.line.place,
            f"the order of the pins of {instance.line.name} cannot be told from its nets; check "
            f"that its supplies have sources, or give `pins` in {_table_name(instance, is_inamp)}",
        )
    spelt = ", ".join(fitting[0]).replace("v", "V").replace("rg", "RG")
    draft.notes.append(f"The pins of {instance.model} are taken in the usual order: {spelt}.")
    return fitting[0]


def _model(
    instance: Instance,
    layers: list[Figures],
    typical: dict[str, float],
    supply_v: float,
    is_inamp: bool,
) -> AmplifierModel:
    line = instance.line
    try:
        model = assemble(instance.model, layers, supply_v, is_inamp)
    except KeyError as missing:
        cause = f"{line.name} needs `{missing.args[0]}` in {_table_name(instance, is_inamp)}"
        raise refusal(line.place, cause) from None
    raised = {
        key: MAX_OVER_TYPICAL * value
        for key, value in typical.items()
        if model.sources[key] == ASSUMED and MAX_OVER_TYPICAL * value > getattr(model, key)
    }
    if model.gain_bandwidth < MIN_GAIN_BANDWIDTH_HZ or model.open_loop_gain <= 1:
        figures = f"a gain of {model.open_loop_gain:g} and a GBW of {model.gain_bandwidth:g} Hz"
        raise refusal(line.place, f"{line.name} has {figures}; in SPICE, a million is written Meg")
    return assemble(instance.model, [from_source(raised, ASSUMED), *layers], supply_v, is_inamp)


def _amplifiers(instance: Instance, order: Order, model: AmplifierModel) -> list[OpAmp | InAmp]:
    found: list[OpAmp | InAmp] = []
    for letter, nets in pins.channels(order, instance.nets):
        rails = (nets["v-"], nets["v+"]) if "v+" in nets else None
        if rails and all(map(is_unconnected, rails)) and instance.model.lower().endswith("1"):
            rails = None if generic_order(instance) else rails  # LTspice's level 1 ignores them
        name, place = instance.line.name + letter, instance.line.place
        plus, minus, out = nets["+"], nets["-"], nets["out"]
        if isinstance(model, InAmpModel):
            rg = (nets["rg-"], nets["rg+"]) if "rg+" in nets else None
            found.append(
                InAmp(
                    name=name,
                    model=model,
                    plus=plus,
                    minus=minus,
                    out=out,
                    ref=nets["ref"],
                    rg=rg,
                    rails=rails,
                    place=place,
                )
            )
        else:
            found.append(
                OpAmp(
                    name=name,
                    model=model,
                    plus=plus,
                    minus=minus,
                    out=out,
                    rails=rails,
                    place=place,
                )
            )
    return found
