"""Finds each amplifier's pins and figures.

The sources, the most trusted first: the board file, a tool's generic op-amp, a maker's macromodel
run in ngspice, and the library.
"""

import re

from benchlab.circuit.amplifiers import macromodel, pins
from benchlab.circuit.amplifiers.figures import MACROMODEL, from_source
from benchlab.circuit.amplifiers.generic import generic_figures, generic_order
from benchlab.circuit.amplifiers.library import Entry, entries, look_up
from benchlab.circuit.amplifiers.measured import Macromodels
from benchlab.circuit.amplifiers.notes import figure_notes
from benchlab.circuit.amplifiers.placing import (
    build_model,
    customary_order,
    place_amplifiers,
    stated_order,
    table_name,
)
from benchlab.circuit.amplifiers.rewrite import Unusable
from benchlab.circuit.amplifiers.subcircuits import (
    is_block,
    is_inamp_model,
    is_linear,
    is_referred_model,
    may_be_amplifier,
    may_be_chip,
)
from benchlab.circuit.amplifiers.wiring import USUAL_SUPPLY_V, Wiring
from benchlab.circuit.description import Description, InAmpTable, OpAmpTable
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.deck import Deck
from benchlab.circuit.spice.draft import Draft, Instance
from benchlab.circuit.spice.expressions import ExpressionError
from benchlab.circuit.spice.flatten import Flattener
from benchlab.circuit.spice.folder import Folder
from benchlab.circuit.spice.names import part_aliases
from benchlab.errors import InputError
from benchlab.files.spelling import suggest


class Identifier:
    def __init__(self, description: Description, deck: Deck, files: Folder, copies: bool) -> None:
        self._tables: dict[str, OpAmpTable] = {**description.opamps, **description.inamps}
        self._unused = dict.fromkeys(self._tables)
        self._deck, self._macromodels = deck, Macromodels(files, copies)
        self._notes: list[str] = []

    def is_amplifier(self, instance: Instance) -> bool:
        """Whether an instance of a subcircuit that the netlist defines should stay whole."""
        assert instance.definition is not None
        if self._table(instance) or generic_order(instance):
            return True
        if entry := look_up(instance.model):
            return entry.is_inamp or not is_block(instance.definition)
        if is_block(instance.definition):
            if is_inamp_model(instance.definition, instance.line.place):
                return True
            if may_be_chip(instance.definition):
                self._notes.append(_read_as_parts(instance))
        return may_be_amplifier(instance.definition)

    def add_amplifiers(self, flattener: Flattener) -> None:
        draft = flattener.draft
        wiring, seen = Wiring(draft), dict[str, None]()
        while draft.instances:
            instance = draft.instances.pop(0)
            seen[instance.model] = None
            try:
                try:
                    self._add(instance, draft, wiring)
                except Unusable as reason:
                    _take_apart(instance, flattener, reason)
            except ExpressionError as error:
                raise refusal(instance.line.place, f"{instance.line.name}: {error}") from None
        draft.notes += self._notes
        for name in self._unused:
            cause = f"the board file describes {name}, and no amplifier has that name"
            raise refusal(self._deck.top.place, f"{cause}; {suggest(name, seen)}")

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
        order = stated_order(instance, table) or generic
        layers = [from_source(table.figures, "the board file")] if table else []
        if table and table.like and entry:
            layers.append(entry.figures)
        if generic:
            layers.append(generic_figures(instance))
        is_inamp = isinstance(table, InAmpTable) or bool(entry and entry.is_inamp)
        typical: dict[str, float] = {}
        if instance.definition and not any("gain_bandwidth" in layer for layer in layers):
            try:
                order, measured = self._macromodels.figures(instance, order, wiring, is_inamp)
            except Unusable as reason:
                is_other_kind = isinstance(reason, macromodel.CurrentFeedback) or (
                    isinstance(reason, macromodel.FixedGain) and not entry
                )
                if is_other_kind or not (entry or table):
                    raise
                draft.notes.append(f"The macromodel of {instance.model} is not used: {reason}.")
            else:
                typical = {f"{key}_max": measured.pop(key, 0.0) for key in ("vos", "ib")}
                source = f"{MACROMODEL} {instance.definition.place.file}"
                layers.append(from_source(measured, source))
        elif not (table or entry or generic):
            raise self._unknown(instance)
        order = order or customary_order(instance, draft, wiring, is_inamp)
        if is_inamp and "ref" not in order:
            raise refusal(instance.line.place, f"{instance.line.name} has no REF pin; give `pins`")
        low, high = wiring.rails(instance, order) or (-USUAL_SUPPLY_V, USUAL_SUPPLY_V)
        if low >= high:
            cause = f"has {high:g} V on its positive supply pin and {low:g} V on its negative one"
            raise refusal(instance.line.place, f"{instance.line.name} {cause}")
        layers += [entry.figures] if entry else []
        model = build_model(instance, layers, typical, high - low, "ref" in order)
        draft.add(*place_amplifiers(instance, order, model))
        draft.notes += figure_notes(instance, model, in_library=bool(entry))

    def _unknown(self, instance: Instance) -> InputError:
        missing = ", ".join(dict.fromkeys(self._deck.missing_files[:3]))
        lacking = f" (the board's folder lacks {missing})" if missing else ""
        return refusal(
            instance.line.place,
            f"{instance.line.name[:60]} is a {instance.model[:60]}, which is neither in the netlist"
            f"{lacking} nor in benchlab's library; if it is an amplifier, add its model or "
            f"describe it in {table_name(instance, len(instance.nets) == 8)}",
        )


def _take_apart(instance: Instance, flattener: Flattener, reason: Unusable) -> None:
    """What gave no figures may still be a circuit that can be read part by part."""
    line, definition = instance.line, instance.definition
    assert definition is not None
    table = table_name(instance, len(instance.nets) == 8)
    if is_referred_model(definition):
        flattener.expand(instance, are_parts=False)
        flattener.draft.notes.append(
            f"{instance.model} is taken as an amplifier's model, so its elements are exact."
        )
    elif is_block(definition):
        flattener.expand(instance, are_parts=True)
        flattener.draft.notes.append(_read_as_parts(instance))
    elif isinstance(reason, macromodel.CurrentFeedback) and not is_linear(definition):
        advice = f"give its bandwidth on this board, times the gain, as `gain_bandwidth` in {table}"
        raise refusal(line.place, f"{line.name} is a {instance.model}: {reason}; {advice}")
    elif isinstance(reason, macromodel.FixedGain):
        try:
            flattener.expand(instance, are_parts=True)
        except InputError:
            advice = "draw it as an op-amp with its resistors, and give those their `tolerances`"
            cause = f"{line.name} is a {instance.model}, which is not linear, and {reason}"
            raise refusal(line.place, f"{cause}; {advice}") from None
        flattener.draft.notes.append(_read_as_parts(instance))
    elif isinstance(reason, macromodel.NotAnAmplifier):
        try:
            flattener.expand(instance, are_parts=True)
        except InputError as error:
            cause = f"if {instance.model} is an amplifier, describe it in {table}"
            raise InputError(f"{str(error).partition(';')[0].rstrip('.')}; {cause}.") from None
    elif is_linear(definition):
        is_named_so = bool(re.search(r"(?i)op.?amp|ideal", instance.model))
        is_model = is_named_so or bool(pins.order_from_names(definition.ports))
        is_model = is_model or isinstance(reason, macromodel.CurrentFeedback)
        flattener.expand(instance, are_parts=not is_model)
        flattener.draft.notes.append(f"{instance.model} is read element by element: {reason}.")
    else:
        cause = f"{line.name} is a {instance.model}, and its figures are not known: {reason}"
        raise refusal(line.place, f"{cause}; you can give them in {table}")


def _read_as_parts(instance: Instance) -> str:
    return (
        f"The elements of {instance.model} are taken as parts of the board; if it is one chip, "
        "give them its accuracy in [tolerances]."
    )


def _library_entry(instance: Instance, table: OpAmpTable | None) -> Entry | None:
    if not (table and table.like):
        return look_up(instance.model)
    if (entry := look_up(table.like)) is None:
        hint = suggest(table.like, [entry.name for entry in entries()])
        raise refusal(
            instance.line.place, f"`like` names {table.like}, which is not in the library; {hint}"
        )
    return entry
