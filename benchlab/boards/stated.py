"""Limits that a board file or a limit set states, laid over those worked out from the circuit."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from benchlab.boards.spec import Spec, When
from benchlab.errors import InputError
from benchlab.files.spelling import suggest
from benchlab.quantities.units import format_quantity, parse_quantity
from benchlab.values import Condition, Limit, Setting

if TYPE_CHECKING:
    from benchlab.boards.board import Board
    from benchlab.boards.parts.common import StatedLimit

# What the standard plans can measure on any board: its unit, and the conditions that it needs.
_OFFERED: dict[str, tuple[str, dict[str, Condition]]] = {
    "cmrr": ("dB", {"frequency": 50, "imbalance": False, "drive": "direct"}),
    "distortion": ("", {"frequency": 10}),
    "gain": ("V/V", {}),
    "input_impedance": ("Ω", {"frequency": 10}),
    "noise": ("V", {}),
    "offset": ("V", {}),
    "overshoot": ("", {}),
    "recovery_slope": ("V/s", {}),
    "relative_response": ("dB", {"frequency": 40, "reference": 10}),
    "undershoot": ("V", {}),
}
# Conditions that the bench sets rather than the board, so that a limit may ask for new values.
_QUANTITIES = {
    "frequency": "Hz",
    "reference": "Hz",
    "amplitude": "V",
    "electrode_offset": "V",
    "pulse_height": "V",
    "pulse_width": "s",
    "temperature": "°C",
}
_CHOICES: dict[str, tuple[Condition, ...]] = {
    "drive": ("direct", "network"),
    "imbalance": (False, True),
    "lead": ("plus", "minus"),
}
_READ_AT_THE_OUTPUT = ("noise", "offset", "offset_drift", "offset_spread", "dc_suppression")


def with_stated(board: Board, analytic: Sequence[Spec]) -> list[Spec]:
    """`analytic`, narrowed by the board's stated limits, and the cases that those add."""
    specs = {(spec.name, spec.conditions): spec for spec in analytic}
    limits = {key: [spec.limit] for key, spec in specs.items()}
    gains = {spec.conditions: spec.limit.low for spec in analytic if spec.name == "gain"}
    for stated in board.parts.limit:
        try:
            for spec in _cases(board, stated, [s for s in analytic if s.name == stated.name]):
                key, limit = (spec.name, spec.conditions), _limit(stated, spec.limit.unit)
                if stated.published:
                    limit = replace(board.published_limit(*key), source=stated.source)
                if stated.input_referred and spec.name in _READ_AT_THE_OUTPUT:
                    least = (g for case, g in gains.items() if g and case.matches(spec.conditions))
                    gain = min(least, default=abs(board.shape(spec.conditions).gain))
                    limit = _at_output(limit, gain)
                limits.setdefault(key, []).append(limit)
                when = "always" if key in specs and specs[key].when == "always" else spec.when
                specs[key] = replace(spec, limit=_narrowest(limits[key]), when=when, stated=True)
        except (ValueError, InputError) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"The limit on {stated.name} ({stated.source}): {cause}.") from None
    return list(specs.values())


def _cases(board: Board, stated: StatedLimit, own: Sequence[Spec]) -> Iterator[Spec]:
    """The board's `own` cases that the limit names; failing any, the nearest ones, altered."""
    if not own and stated.name in _OFFERED:
        unit, needed = _OFFERED[stated.name]
        own = [Spec(stated.name, setting | needed, Limit(unit=unit)) for setting in board.settings]
    offered: dict[str, dict[Condition, None]] = {k: dict.fromkeys(v) for k, v in _CHOICES.items()}
    for conditions in (*board.settings, *(spec.conditions for spec in own)):
        for key, value in conditions.items():
            offered.setdefault(key, {})[value] = None
    # Only a plan of the user's own can record any other name, under conditions of its choosing.
    choices = [
        [_condition(key, value, offered) if own else value for value in values]
        for key, values in stated.conditions.items()
    ]
    own = own or [Spec(stated.name, Setting(), Limit(unit=stated.unit or ""))]
    for values in itertools.product(*choices):
        wanted = dict(zip(stated.conditions, values, strict=True))
        shared = [sum(item in spec.conditions.items() for item in wanted.items()) for spec in own]
        most = max(shared)
        nearest = [spec for spec, count in zip(own, shared, strict=True) if count == most]
        # A limit for cases that production would pass over is a request to measure them.
        usual = any(spec.when == "always" or (spec.when, wanted) == ("lab", {}) for spec in nearest)
        for spec in nearest:
            case = spec.conditions | wanted
            needs_chamber: When = "lab" if "temperature" in case else "always"
            yield replace(spec, conditions=case, when=spec.when if usual else needs_chamber)


def _condition(key: str, written: Condition, offered: dict[str, dict[Condition, None]]) -> Any:
    if key in _QUANTITIES:
        number = parse_quantity(written, _QUANTITIES[key])
        if number <= 0 and key not in ("electrode_offset", "temperature"):
            raise ValueError(f"{key} must be above zero")
        return int(number) if number.is_integer() else number
    if key not in offered:
        raise ValueError(f"there is no condition {key}; {suggest(key, [*offered, *_QUANTITIES])}")
    return _one_of(key, written, offered[key])


def _one_of(key: str, written: Condition, values: Collection[Condition]) -> Condition:
    meanings = [written]
    for unit in ("Ω", "F", "V", "Hz"):
        with contextlib.suppress(ValueError):
            meanings.append(parse_quantity(written, unit))
    for value in values:
        if value in meanings:
            return value
    raise ValueError(f"the board has no {key} of {written}; it has {', '.join(map(str, values))}")


def _limit(stated: StatedLimit, unit: str) -> Limit:
    if stated.unit not in (None, unit):
        raise ValueError(f"it is measured in {unit or 'plain numbers'}, not {stated.unit}")
    low, high = (None if x is None else parse_quantity(x, unit) for x in (stated.low, stated.high))
    return Limit(low, high, unit, source=stated.source)


def _at_output(limit: Limit, gain: float) -> Limit:
    """By the least gain that a good board may have, so that no board gains by being weak."""
    low, high = (None if side is None else side * gain for side in (limit.low, limit.high))
    sides = [format_quantity(x, limit.unit) for x in (limit.low, limit.high) if x is not None]
    source = f"{limit.source} ({' to '.join(sides)} at the input)"
    return replace(limit, low=low, high=high, source=source)


def _narrowest(limits: Sequence[Limit]) -> Limit:
    """What meets all of `limits`. If nothing can, a limit of no width, which no reading passes."""
    first = limits[0]
    lows = [(limit.low, limit.source) for limit in limits if limit.low is not None]
    highs = [(limit.high, limit.source) for limit in limits if limit.high is not None]
    low, low_source = max(lows, default=(None, ""))
    high, high_source = min(highs, default=(None, ""))
    source = low_source or high_source
    if low is not None and high is not None and low > high:
        least, most = (format_quantity(side, first.unit) for side in (low, high))
        source = f"no value is both ≥ {least} ({low_source}) and ≤ {most} ({high_source})"
        low = high = high if low == first.low else low
    elif high_source and source != high_source:
        source = f"low: {low_source}; high: {high_source}"
    if looser := {limit.source: None for limit in limits[1:] if limit.source not in source}:
        source += f"; tighter than the limit {' and '.join(looser)}"
    return replace(first, low=low, high=high, source=source)
