"""A sweep's gain against frequency, from a column of gains or from the voltages at both ends."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from benchlab.errors import InputError
from benchlab.files import meanings
from benchlab.files.curves import Curve, axis_column, channel_column, check_unit
from benchlab.files.headings import Column
from benchlab.files.layout import Layout
from benchlab.files.samples import first_samples, read_samples
from benchlab.quantities.units import parse_quantity, plain
from benchlab.values import Array, Trace

_HIGHEST_DECADE = 12  # log₁₀ of a frequency in Hz that no sweep reaches
_ROUNDING, _LAST_DIGIT = 0.02, 0.005  # of a ratio typed beside its dB: relative, and absolute
_SAY_UNIT = "--column gain_dB={0} or --column gain_V/V={0}"
_SAY_INPUT = (
    "give the input's amplitude with --input-level, or its column with --column input=NUMBER"
)

Chosen = Mapping[str, Column]  # by role


def read_sweep(layout: Layout, channel: str | None = None, level: str | None = None) -> Curve:
    """Against rising frequency, in dB, V/V, or no unit if the file does not say.

    `level` is the input's amplitude, for a file that has only the output's.
    """
    axis = axis_column(layout, "frequency")
    others = [c for c in layout.unnamed() if c != axis and not meanings.axis_of(c)]
    chosen = _choose(layout, others, channel, level is not None)
    roles = [role for role, named in layout.named.items() if named in chosen.values()]
    if unused := layout.named.keys() - {"frequency", *roles}:
        raise layout.error(f"--column {min(unused)} is of no use beside {' and '.join(chosen)}")
    if level is not None and chosen.keys() != {"output"}:
        raise layout.error("--input-level is only for a sweep that has the output's level alone")
    reader = _Reader(layout, axis)
    if "output" in chosen:
        y, unit = reader.ratio(chosen["output"], chosen.get("input"), level)
    elif "real" in chosen:
        y, unit = np.hypot(*reader.read({role: (c, "V/V") for role, c in chosen.items()})), "V/V"
    elif "attenuation" in chosen:
        y, unit = -reader.read({"attenuation": (chosen["attenuation"], "dB")})[0], "dB"
    else:
        y, unit = reader.gain(chosen["gain"])
    x = reader.frequencies
    if (x < 0).any() or (unit == "V/V" and (y <= 0).any()):
        raise layout.error("frequencies, and magnitudes that are not in dB, must be above zero")
    order = np.argsort(x, kind="stable")[np.count_nonzero(x == 0) :]
    notes = layout.account(reader.columns)
    if level is not None:
        notes.append(f"The input is taken to be {plain(level)} at every frequency.")
    return Curve(Trace("sweep", x[order], y[order], "Hz", unit), notes)


def ask_for_unit(layout: Layout, number: object = "NUMBER") -> InputError:
    answer = f"end their heading with (dB) or (V/V), or give {_SAY_UNIT.format(number)}"
    return layout.ask("the magnitudes have no unit", answer)


def _choose(layout: Layout, others: list[Column], channel: str | None, has_level: bool) -> Chosen:
    named = layout.named
    for role in ("gain", "attenuation"):
        if role in named:
            return {role: named[role]}
    if named.keys() & {"real", "imaginary"}:
        return {
            r: named.get(r) or layout.only([], r, f"the {r} part") for r in ("real", "imaginary")
        }
    inputs = [named["input"]] if "input" in named else _at_end(others, "input")
    if "output" in named:
        column = named["output"]
    elif channel is not None:
        column = channel_column(layout, others, channel)
    else:
        column = _measured(layout, others, inputs, has_level or "input" in named)
    inputs = [] if has_level and "input" not in named else [c for c in inputs if c != column]
    if not has_level and "input" not in named and meanings.could_be_gain(column):
        # `V(out)` in dB is a gain, unless `V(in)` stands beside it.
        inputs = [c for c in inputs if meanings.is_in_decibels(c) or meanings.end_of(column)]
        if meanings.says_gain(column) or not inputs:
            return {"gain": column}
    if inputs:
        return {"output": column, "input": layout.only(inputs, "input", "the input")}
    if has_level:
        return {"output": column}
    if meanings.is_in_decibels(column) and "output" not in named:
        return {"gain": column}
    if meanings.is_level_in_decibels(column):
        problem = f"column {column} is a level, and a gain in dB or V/V is needed"
    elif column.unit:
        problem = f"in column {column}, the unit is {column.unit[:40]!r}, which is not a gain"
    else:
        problem = f"column {column} does not say that it is a gain, and volts alone are not one"
    answer = f"{_SAY_INPUT}; if it is a gain, give {_SAY_UNIT.format(column.index + 1)}"
    raise layout.ask(problem, answer)


def _measured(layout: Layout, others: list[Column], inputs: list[Column], volts: bool) -> Column:
    """The column with the board's gain or output. With `volts`, the user has given the input."""
    if "output" in layout.usual:
        return layout.usual["output"]
    outputs = _at_end(others, "output")
    signals = [c for c in others if meanings.could_be_signal(c) and c not in inputs]
    if volts:
        return layout.only(outputs or signals, "output", "the output")
    if len(outputs) == len(inputs) == 1 and all(map(_is_plainly_named, (*inputs, *outputs))):
        return outputs[0]
    gains = [column for column in others if meanings.could_be_gain(column)]
    # A prediction is never judged in place of a measurement that may be there.
    gains = [column for column in gains if not meanings.is_predicted(column) or signals == [column]]
    if len(gains) == 2 and (in_decibels := _twice(layout, *gains)):
        return in_decibels
    if inputs and outputs:  # they outrank a gain that is less than plain
        in_volts = not any(map(meanings.is_in_decibels, outputs))
        gains = [c for c in gains if c.unit and (in_volts or meanings.says_gain(c))]
    if outputs and not gains:
        return layout.only(outputs, "output", "the output")
    if gains:
        return layout.only(gains, "gain", "the gain")
    if len(signals) == 1 and not inputs and _is_level(signals[0]):
        return signals[0]
    answer = f"give {_SAY_UNIT.format('NUMBER')}, or --column input=NUMBER --column output=NUMBER"
    for word, roles in (("atten|loss", ["attenuation"]), ("imag", ["real", "imaginary"])):
        if any(re.search(word, column.name) for column in others):
            answer += ", or " + " ".join(f"--column {role}=NUMBER" for role in roles)
    raise layout.ask("no column of magnitudes is headed as a gain", answer)


def _at_end(columns: Sequence[Column], end: meanings.End) -> list[Column]:
    found = [c for c in columns if meanings.end_of(c) == end and not meanings.is_predicted(c)]
    return list(filter(_is_plainly_named, found)) or found


def _is_level(column: Column) -> bool:
    volts = replace(column, unit=meanings.without_measure(column.unit))
    return meanings.is_level_in_decibels(column) or meanings.is_in(volts, "V")


def _is_plainly_named(column: Column) -> bool:
    return re.sub("[ _]", "", column.name) in ("vin", "vout")


def _twice(layout: Layout, *pair: Column) -> Column | None:
    """The column in dB, if the other holds the same gains as ratios."""
    ratio, decibels = sorted(pair, key=meanings.is_in_decibels)
    if meanings.is_in_decibels(ratio) or not meanings.is_in_decibels(decibels):
        return None
    expected = 10 ** (np.clip(first_samples(layout, decibels, "dB"), -1000, 1000) / 20)
    ratios = first_samples(layout, ratio, "V/V")
    same = np.allclose(ratios, expected, _ROUNDING, _LAST_DIGIT, equal_nan=True)
    return decibels if same else None


class _Reader:
    """Reads columns beside the frequency, and remembers in what unit it took each."""

    def __init__(self, layout: Layout, axis: Column) -> None:
        self._layout, self._axis = layout, axis
        self.frequencies: Array = np.empty(0)
        self.columns: dict[str, Column] = {}

    def read(self, wanted: Mapping[str, tuple[Column, str]]) -> list[Array]:
        layout, axis = self._layout, self._axis
        logarithm, angular = meanings.is_logarithm(axis), axis.unit == "rad/s"
        unit = "" if angular else re.sub(r"(?i)log(10)?|[ _()]", "", axis.unit)
        for role, (column, needed) in {"frequency": (axis, "Hz"), **wanted}.items():
            if meanings.has_a_factor(column):
                option = f"--column {role}_{column.unit or needed or 'V/V'}={column.index + 1}"
                raise layout.ask(
                    f"the heading of column {column} has a factor",
                    f"say what unit its numbers are in, as in {option}",
                )
        check_unit(layout, replace(axis, unit=unit), "frequency", "Hz")
        for role, (column, needed) in wanted.items():
            check_unit(layout, column, role, needed or "V/V")
            self.columns[role] = replace(column, unit=column.unit or needed)
        taken = replace(axis, unit="" if logarithm else unit)
        x, *values = read_samples(layout, [(taken, "Hz"), *wanted.values()])
        if logarithm and x.max() > _HIGHEST_DECADE:
            raise layout.ask(
                f"column {axis} is headed as a logarithm, but reaches {x.max():g}",
                f"if it holds the frequency itself, give --column frequency_Hz={axis.index + 1}",
            )
        if logarithm:
            x = 10**x * parse_quantity(f"1 {unit}", "Hz")
        self.frequencies = x / math.tau if angular else x
        shown = "rad/s" if angular else f"{'log₁₀ of ' * logarithm}{unit or 'Hz'}"
        self.columns["frequency"] = replace(axis, unit=shown)
        return values

    def gain(self, column: Column) -> tuple[Array, str]:
        layout, rows = self._layout, self._layout.first_rows
        first = rows[0].cell(column.index).lower() if rows else ""
        if meanings.is_in_decibels(column) or (not column.unit and first.endswith("db")):
            return self.read({"gain": (column, "dB")})[0], "dB"
        if column.unit:
            return self.read({"gain": (column, "V/V")})[0], "V/V"
        (y,) = self.read({"gain": (column, "")})
        if (y < 0).any():
            self.columns["gain"] = replace(
                column, unit="dB (no unit is given, and some are negative)"
            )
            return y, "dB"
        if meanings.could_be_volts(column) and "gain" not in layout.named:
            answer = f"give {_SAY_UNIT.format(column.index + 1)}; if it is volts, {_SAY_INPUT}"
            raise layout.ask(f"column {column} has no unit, and may be volts", answer)
        if not y.all():
            raise ask_for_unit(layout, column.index + 1)
        self.columns["gain"] = replace(column, unit="V/V (no unit is given)")
        return y, ""

    def ratio(self, output: Column, given: Column | None, level: str | None) -> tuple[Array, str]:
        """Of the output to the input, which is a column or else one level."""
        layout = self._layout
        ends = {"output": output} | ({"input": given} if given else {})
        if scales := {_decibel_scale(column) for column in ends.values()} - {""}:
            if given and _decibel_scale(given) == _decibel_scale(output):
                bare = {role: (replace(c, unit=""), "dB") for role, c in ends.items()}
                got, put = self.read(bare)
                self.columns |= {role: replace(c, unit=c.unit or "dB") for role, c in ends.items()}
                return got - put, "dB"
            if given:
                raise layout.ask(
                    f"columns {given} and {output} are in unlike units",
                    "name two that are alike with --column input=NUMBER --column output=NUMBER",
                )
            (got,) = self.read({"output": (replace(output, unit=""), "dB")})
            self.columns["output"] = replace(output, unit=output.unit or "dB")
            return got - _level_in_decibels(level or "", output.unit, *scales), "dB"
        volts = {
            r: (replace(c, unit=meanings.without_measure(c.unit)), "V") for r, c in ends.items()
        }
        got, *rest = self.read(volts)
        self.columns |= {role: replace(c, unit=c.unit or "V") for role, c in ends.items()}
        measure = meanings.measure_of(output)
        if given:
            put, other = rest[0], meanings.measure_of(given)
        else:
            amplitude, other = _level_in_volts(level or "")
            put, other = np.full_like(got, amplitude), other or measure
        if bool(measure) != bool(other):
            role, column = ("input", given) if measure and given else ("output", output)
            unit = f"{meanings.without_measure(column.unit) or 'V'}{measure or other}"
            raise layout.ask(
                "only one of the input and the output says whether it is pp, pk or rms",
                f"say what the other is, as in --column {role}_{unit}={column.index + 1}",
            )
        if measure != other:
            got = got * meanings.RMS_PER_VOLT[measure] / meanings.RMS_PER_VOLT[other]
        return np.divide(got, put, out=np.zeros_like(got), where=put != 0), "V/V"


def _decibel_scale(column: Column) -> str:
    """`db`, `dbv`, `dbm` or the like; empty for volts."""
    if meanings.is_in_decibels(column):
        return "db"
    return column.unit.lower() if meanings.is_level_in_decibels(column) else ""


def _level_in_volts(level: str) -> tuple[float, str]:
    """The amplitude, and whether it is `pp`, `pk` or `rms`."""
    try:
        if (volts := parse_quantity(meanings.without_measure(plain(level)), "V")) > 0:
            return volts, meanings.measure_of(Column(0, "", level))
    except ValueError:
        pass
    raise InputError(f"--input-level takes an amplitude such as 100mV or 1Vpp, not {level!r}.")


def _level_in_decibels(level: str, unit: str, scale: str) -> float:
    """On the output's own scale. Plain dB are a simulator's, against 1 V."""
    if scale == "db" and "db" not in level.lower():
        return 20 * math.log10(_level_in_volts(level)[0])
    try:
        if (typed := plain(level).lower()).endswith(scale):
            return parse_quantity(typed.removesuffix(scale))
    except ValueError:
        pass
    raise InputError(f"The output is in {unit}, so --input-level must be too, as in -20{unit}.")
