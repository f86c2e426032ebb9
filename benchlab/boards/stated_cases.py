"""The cases that a `[[limit]]` names. Each of its conditions can be applied, or is refused."""

import contextlib
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from benchlab.boards.parts.common import StatedLimit, is_none
from benchlab.boards.parts.fixture import Fixture, Hookup
from benchlab.boards.shape import Shape
from benchlab.boards.spec import Spec, When
from benchlab.errors import InputError
from benchlab.files.spelling import suggest
from benchlab.quantities.conditions import BENCH_CONDITIONS
from benchlab.quantities.measurements import DECLARED, Declaration
from benchlab.quantities.units import parse_quantity
from benchlab.values import Condition, Limit, Setting


class BoardInFixture(Protocol):
    """As much of a `Board` as stated limits depend on."""

    name: str
    parts: Any
    fixture: Fixture

    @property
    def settings(self) -> Sequence[Setting]: ...
    def shape(self, setting: Setting) -> Shape: ...
    def hookup(self, setting: Setting) -> Hookup: ...
    def published_limit(self, name: str, case: Setting) -> Limit: ...


def named_cases(board: BoardInFixture, stated: StatedLimit, own: Sequence[Spec]) -> Iterator[Spec]:
    """The board's `own` cases that the limit names; failing any, the nearest ones, altered."""
    declared = DECLARED.get(stated.name)
    if is_none(board.parts.circuit):  # only a plan of the user's can measure anything
        unit = declared.unit if declared and stated.unit is None else stated.unit
        yield from users_cases(board, stated.model_copy(update={"unit": unit}), declared)
        return
    if not own and (declared is None or _is_the_users(stated, declared, board.settings[0])):
        yield from users_cases(board, stated, declared)
        return
    listed = {spec.conditions for spec in own}
    if declared and not own:
        own = _on_any_board(board, declared)
    offered = _offered(board, declared, own)
    choices = [
        [_condition(key, value, offered) for value in values]
        for key, values in stated.conditions.items()
    ]
    for values in itertools.product(*choices):
        wanted = dict(zip(stated.conditions, values, strict=True))
        shared = [sum(item in spec.conditions.items() for item in wanted.items()) for spec in own]
        most = max(shared)
        nearest = [spec for spec, count in zip(own, shared, strict=True) if count == most]
        # A limit for cases that production would pass over is a request to measure them.
        usual = any(spec.when == "always" or (spec.when, wanted) == ("lab", {}) for spec in nearest)
        for spec in nearest:
            case = spec.conditions | wanted
            if declared and case not in listed:
                # The board answers for the conditions that it lists itself.
                declared.check(case, {*board.settings[0], *(spec.conditions if listed else ())})
                check_applicable(board, case, declared.series)
            # Drift, which the board itself lists by temperature, stays in the lab.
            asked: When = "lab" if "temperature" in spec.conditions else "always"
            yield replace(spec, conditions=case, when=spec.when if usual else asked)


def check_applicable(board: BoardInFixture, case: Setting, series: str | None = None) -> None:
    """Refuse a case that the board may not be given, or for which the fixture has no relay."""
    stimulus = case.without(*board.settings[0])
    low, high = board.parts.temperature_range
    temperature = stimulus.get("temperature")
    if isinstance(temperature, int | float) and not low <= temperature <= high:
        raise InputError(
            f"{board.name} may not go to {temperature:g} °C; "
            f"its temperature_range is {low:g} to {high:g} °C."
        )
    if isinstance(volts := stimulus.get("supply_voltage"), int | float):
        if not board.parts.rail:
            raise InputError(
                f"A supply_voltage needs a [[rail]] table in the file of {board.name}."
            )
        low, high = board.parts.supply_voltages
        if not low <= volts <= high:
            raise InputError(
                f"{board.name} may not have {volts:g} V; its supply_range is {low:g} to {high:g} V."
            )
    if stimulus.get("imbalance") and "series" in stimulus:
        raise InputError("A lead can have the imbalance or a series impedance, but not both.")
    board.fixture.relays(board.hookup(case))
    board.fixture.relays(Hookup(plus=series))


def _is_the_users(stated: StatedLimit, declared: Declaration, switches: Collection[str]) -> bool:
    """Whether `unit` marks a measurement of the user's own, which only shares a declared name."""
    if stated.unit is None or declared.offered is not None:
        return False
    known = all(key in BENCH_CONDITIONS or key in switches for key in stated.conditions)
    complete = all(key in stated.conditions for key in declared.needs)
    return declared.listed_only or not (stated.unit == declared.unit and known and complete)


def users_cases(
    board: BoardInFixture, stated: StatedLimit, declared: Declaration | None
) -> Iterator[Spec]:
    """The user's plan records these, under conditions of its choosing."""
    for values in itertools.product(*stated.conditions.values()):
        case = Setting(**dict(zip(stated.conditions, values, strict=True)))
        if declared and declared.unit == stated.unit and "temperature" in case:
            case |= {"temperature": _condition("temperature", case.temperature, {})}
            check_applicable(board, case)
        yield Spec(stated.name, case, Limit(unit=stated.unit or ""))


def _on_any_board(board: BoardInFixture, declared: Declaration) -> list[Spec]:
    if declared.listed_only:
        raise ValueError(f"{board.name} does not offer it; if your plan records it, give `unit`")
    usual, limit = declared.offered or {}, Limit(unit=declared.unit)
    return [Spec(declared.name, setting | usual, limit) for setting in board.settings]


def _offered(
    board: BoardInFixture, declared: Declaration | None, own: Sequence[Spec]
) -> dict[str, dict[Condition, None]]:
    """The values of each condition that is not a quantity of the bench's."""
    # Such a measurement works for itself any switch that the board's cases leave out.
    settings = () if declared and declared.listed_only else board.settings
    switches = board.settings[0]
    offered = {
        key: dict.fromkeys(board.fixture.series if key == "series" else condition.choices)
        for key, condition in BENCH_CONDITIONS.items()
        if not condition.unit and key not in switches
    }
    for conditions in (*settings, *(spec.conditions for spec in own)):
        for key, value in conditions.items():
            if key in switches or not (key in BENCH_CONDITIONS and BENCH_CONDITIONS[key].unit):
                offered.setdefault(key, {})[value] = None
    return offered


def _condition(key: str, written: Condition, offered: Mapping[str, Collection[Condition]]) -> Any:
    if key in offered:
        return _one_of(key, written, offered[key])
    if key not in BENCH_CONDITIONS:
        hint = suggest(key, dict.fromkeys([*offered, *BENCH_CONDITIONS]))
        raise ValueError(f"it has no condition {key}; {hint}")
    number = parse_quantity(written, BENCH_CONDITIONS[key].unit)
    if number <= 0 and not BENCH_CONDITIONS[key].signed:
        raise ValueError(f"{key} must be above zero")
    return int(number) if number.is_integer() else number


def _one_of(key: str, written: Condition, values: Collection[Condition]) -> Condition:
    meanings = [written]
    for unit in ("Ω", "F", "V", "Hz"):
        with contextlib.suppress(ValueError):
            meanings.append(parse_quantity(written, unit))
    for value in values:
        if value in meanings:
            return value
    listed = ", ".join(map(str, values)) or "none"
    raise ValueError(f"there is no {key} of {written}; the choices are {listed}")
