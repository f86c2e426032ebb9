"""Reads resistors, capacitors and inductors."""

import math
import re
from typing import cast

from benchlab.circuit.schematic import SHORT_OHMS, Element, Kind, LeftOut
from benchlab.circuit.spice.cards import refusal
from benchlab.circuit.spice.draft import Draft, Line
from benchlab.circuit.spice.expressions import Call, parse
from benchlab.circuit.spice.numbers import spice_number
from benchlab.quantities.units import format_quantity

UNITS = {"R": "Ω", "C": "F", "L": "H"}
LEAST_VALUE, GREATEST_VALUE = 1e-21, 1e21  # beyond these, a solver's products overflow

_VALUE_KEYS = {"R": ("r", "resistance"), "C": ("c", "cap", "capacitance"), "L": ("l", "inductance")}
_PARASITICS = {"R": (), "C": ("rser", "lser", "rpar", "cpar"), "L": ("rser", "rpar", "cpar")}
_NO_EFFECT = re.compile(r"tc\d?|tce|d?temp|ic|pwr|v|irms|ipk|mfg|pn|type|noisy|tol|m|scale")
_NOT_FITTED = re.compile(r"dn[pfi]|nf|nc|np|n\.?[cf]\.|open", re.IGNORECASE)
SURPRISING_SCALE = "which SPICE reads as"  # in the note on a value such as 1M
_DIGITS = r"[\d.]+(?:[eE][-+]?\d+)?"
_PERCENT = re.compile(r"±?(\d+(?:\.\d*)?|\.\d+)%")
_RATING = re.compile(r"[\d./]+[mk]?[VW]|noiseless|[XYZ]\d[RSUV]|C0G|NP0", re.IGNORECASE)
_PARALLEL = re.compile(r"x[1-9]\d{0,2}")  # LTspice's count of parts side by side
_PSPICE_MODELS = ("rbreak", "cbreak", "lbreak")  # in its own library, and they change nothing


def read_passive(line: Line, draft: Draft) -> None:
    card, kind = line.card, cast(Kind, line.card.name[0].upper())
    words = [piece for word in card.words[2:] for piece in _split_at_slashes(word)]
    if any(_NOT_FITTED.fullmatch(word) for word in words):
        draft.left_out.append(LeftOut(line.name, "it is marked as not fitted", line.place))
        draft.loose_nets.update(map(line.net, card.words[:2]))
        return
    parallel = [word for word in words[1:] if kind != "R" and _PARALLEL.fullmatch(word)]
    written, factor, tolerance = _sort_words(line, kind, [w for w in words if w not in parallel])
    for key in card.options:
        if not (key in _VALUE_KEYS[kind] + _PARASITICS[kind] or _NO_EFFECT.fullmatch(key)):
            raise refusal(line.place, f"{line.name} has {key}=, which benchlab cannot model")
    count = _option(line, "m", 1.0) * math.prod(int(word[1:]) for word in parallel)
    if count <= 0:
        raise refusal(line.place, f"{line.name} has m={count:g}, which must be above zero")
    value = line.parameters.value(written) * factor * _option(line, "scale", 1.0)
    value *= count if kind == "C" else 1 / count
    _note_surprising_scale(line, kind, written, value, draft)
    if value == 0 and kind == "C":
        draft.left_out.append(LeftOut(line.name, "its value is zero", line.place))
        return
    if value == 0:
        kind, value = "R", SHORT_OHMS
    if not LEAST_VALUE <= value <= GREATEST_VALUE:
        hint = "; F stands for femto" * bool(re.fullmatch(f"{_DIGITS}F", written))
        cause = f"{line.name} is {value:g} {UNITS[kind]}, which no real part is{hint}"
        raise refusal(line.place, cause)
    tolerance = _stated_tolerance(line, written) or tolerance
    if tolerance:
        if not 0 < tolerance < 1:
            raise refusal(line.place, f"{line.name} has a tolerance of {100 * tolerance:g} %")
        draft.stated_tolerances[line.name] = tolerance
    _add_with_parasitics(line, kind, value, count, draft)


def _split_at_slashes(word: str) -> list[str]:
    """`10k/1%` and `100n/50V`, as they are typed into KiCad's value field."""
    value, *rest = word.split("/")
    is_annotated = rest and all(_PERCENT.fullmatch(w) or _RATING.fullmatch(w) for w in rest)
    return [value, *rest] if is_annotated else [word]


def _sort_words(line: Line, kind: str, words: list[str]) -> tuple[str, float, float]:
    """The value as written, the factor that its model gives it, and its tolerance or 0."""
    values = [line.card.options[key] for key in _VALUE_KEYS[kind] if key in line.card.options]
    factor, tolerance = 1.0, 0.0
    for word in words:
        if percent := _PERCENT.fullmatch(word):
            tolerance = float(percent[1]) / 100
        elif spice_number(word) is None and (model := line.scope.model(word)):
            if model.words[1].lower() in ("res", "cap", "ind"):  # PSpice's: a multiplier
                factor = line.parameters.value(model.options.get(kind.lower(), "1"))
            spreads = re.findall(r"(?i)\b(?:dev|lot)[/\w]* ?=? ?(\d+\.?\d*) ?%", model.text)
            tolerance = sum(map(float, spreads)) / 100
        elif not (word.lower() in _PSPICE_MODELS or (values and _RATING.fullmatch(word))):
            values.append(word)
    if not values or len(line.card.words) < 2:
        raise refusal(line.place, f"{line.name} needs two nets and a value")
    if len(values) > 1:
        written, hint = " ".join(values), "one value"
        if comma := re.search(r"(?<!\S)\d+,\d\S*", line.card.rest):
            written, hint = comma[0], "a decimal point, not a comma"
        if re.match(r"(?i)RV\d", line.card.name):
            hint += ", or KiCad's simulation model of a potentiometer"
        cause = f"{line.name} has {written[:60]!r} after its two nets; it needs {hint}"
        raise refusal(line.place, cause)
    return values[0], factor, tolerance


def _option(line: Line, key: str, default: float) -> float:
    return line.parameters.value(line.card.options[key]) if key in line.card.options else default


def _stated_tolerance(line: Line, written: str) -> float:
    """From LTspice's `tol=1`, which is in per cent, or from `{mc(10k, 0.01)}`; else 0."""
    if "tol" in line.card.options:
        return line.parameters.value(line.card.options["tol"].removesuffix("%")) / 100
    tree = parse(written) if spice_number(written) is None else None
    if isinstance(tree, Call) and tree.function in ("mc", "unif") and len(tree.arguments) == 2:
        return line.parameters.evaluate(tree.arguments[1])
    return 0.0


def _note_surprising_scale(line: Line, kind: str, written: str, value: float, draft: Draft) -> None:
    if kind != "C" and re.fullmatch(r"[\d.]+[fF]", written):
        raise refusal(line.place, f"simulators disagree about {written}, the value of {line.name}")
    pattern = {"R": f"{_DIGITS}M(?![Ee][Gg]).*", "C": f"{_DIGITS}F"}.get(kind)
    if pattern and re.fullmatch(pattern, written):
        hint = "a megohm is written Meg" if kind == "R" else "F stands for femto"
        draft.notes.append(
            f"{line.name} ({line.place}) is written {written}, {SURPRISING_SCALE} "
            f"{format_quantity(value, UNITS[kind])}: {hint}."
        )


def _add_with_parasitics(line: Line, kind: Kind, value: float, count: float, draft: Draft) -> None:
    """LTspice's parts carry their own: some in series, and the rest across the whole."""
    first, last = map(line.net, line.card.words[:2])
    inner, extras = last, []
    for key in _PARASITICS[kind]:
        if (size := _option(line, key, 0.0)) <= 0:
            continue
        name, nodes = f"{line.name}.{key.title()}", (first, last)
        if key.endswith("ser"):
            nodes, inner = (name, inner), name
        size *= count if key == "cpar" else 1 / count
        extras.append(
            Element(name, cast(Kind, key[0].upper()), nodes, size, place=line.place, parasitic=True)
        )
    draft.add(Element(line.name, kind, (first, inner), value, place=line.place), *extras)
