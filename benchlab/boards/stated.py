"""Limits that a board file or a limit set states, laid over those worked out from the circuit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from benchlab.boards.parts.common import StatedLimit
from benchlab.boards.spec import Spec
from benchlab.boards.stated_cases import BoardInFixture, named_cases, users_cases
from benchlab.errors import InputError
from benchlab.quantities.formatting import expectation
from benchlab.quantities.measurements import declaration
from benchlab.quantities.units import format_quantity, parse_quantity
from benchlab.values import Limit, Setting

Key = tuple[str, Setting]


def with_stated(board: BoardInFixture, analytic: Sequence[Spec]) -> list[Spec]:
    """`analytic`, narrowed by the board's stated limits, and the cases that those add."""
    specs = {(spec.name, spec.conditions): spec for spec in analytic}
    limits = {key: [spec.limit] for key, spec in specs.items()}
    for stated in board.parts.limit:
        try:
            own = [spec for spec in analytic if spec.name == stated.name]
            if stated.expected is not None or stated.pattern is not None:
                specs |= _attributes(board, stated, own, specs)
                continue
            for spec in named_cases(board, stated, own):
                key, limit = (spec.name, spec.conditions), _limit(stated, spec.limit.unit)
                if stated.published:
                    limit = replace(board.published_limit(*key), source=stated.source)
                if stated.input_referred and declaration(spec.name).at_output:
                    limit = _at_output(limit, _least_gain(board, analytic, spec.conditions))
                if key in specs and expectation(specs[key].limit):
                    raise ValueError("another limit says that it is not a number")
                limits.setdefault(key, []).append(limit)
                when = "always" if key in specs and specs[key].when == "always" else spec.when
                specs[key] = replace(spec, limit=_narrowest(limits[key]), when=when, stated=True)
        except (ValueError, InputError) as error:
            cause = str(error).rstrip(".")
            cause += "" if cause.endswith("?") else "."
            raise InputError(f"The limit on {stated.name} ({stated.source}): {cause}") from None
    return list(specs.values())


def _attributes(
    board: BoardInFixture, stated: StatedLimit, own: Sequence[Spec], specs: Mapping[Key, Spec]
) -> dict[Key, Spec]:
    """The cases of a limit on text or a yes/no value. Two such limits are not combined."""
    limit = Limit(expected=stated.expected, pattern=stated.pattern, source=stated.source)
    if any(not expectation(spec.limit) for spec in own):
        raise ValueError("it is a number, which takes `low` and `high`")
    found = {}
    for spec in users_cases(board, stated, None):
        key = spec.name, spec.conditions
        if key in specs and replace(specs[key].limit, source=limit.source) != limit:
            raise ValueError(f"it has another limit already ({specs[key].limit.source})")
        found[key] = replace(spec, limit=limit, stated=True)
    return found


def _limit(stated: StatedLimit, unit: str) -> Limit:
    if stated.unit not in (None, unit):
        raise ValueError(f"it is measured in {unit or 'plain numbers'}, not {stated.unit}")
    low, high = (None if x is None else parse_quantity(x, unit) for x in (stated.low, stated.high))
    return Limit(low, high, unit, source=stated.source)


def _least_gain(board: BoardInFixture, analytic: Sequence[Spec], case: Setting) -> float:
    """In the pass band."""
    gains = (spec for spec in analytic if spec.name == "gain" and spec.conditions.matches(case))
    lows = (s.limit.low for s in gains if s.limit.low and "frequency" not in s.conditions)
    return min(lows, default=abs(board.shape(case).gain))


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
