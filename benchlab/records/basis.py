"""The conditions and the limit under which a plan's value is judged."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from benchlab.quantities import formatting
from benchlab.quantities.conditions import BENCH_CONDITIONS, Applied
from benchlab.records.model import Measurement
from benchlab.records.verdict import Value, judge, plain_conditions
from benchlab.values import Limit, Setting

if TYPE_CHECKING:
    from benchlab.boards.board import Board

# A plan may note the chamber's own reading, which is this near to the temperature asked of it.
_SAME_TEMPERATURE_C = 2.0


@dataclass(frozen=True)
class Basis:
    """With a `problem`, the board limits the name but nobody can say by which limit."""

    conditions: Setting
    limit: Limit | None
    limit_from: Literal["board", "plan"] = "board"
    problem: str = ""

    def judge(self, name: str, reading: Value, guard_band: float) -> Measurement:
        measurement = judge(name, reading, self.limit, self.conditions, guard_band)
        measurement.limit_from = self.limit_from
        if self.problem and measurement.verdict == "pass":
            measurement.verdict = "inconclusive"
            measurement.note = "; ".join(filter(None, [measurement.note, self.problem]))
        return measurement


def plans_basis(
    board: Board | None, name: str, conditions: Mapping[str, Any], limit: Limit
) -> Basis:
    """For a limit that the plan gave, which it may have taken from the `board`."""
    case = Setting(**plain_conditions(conditions))
    same = board and boards_basis(board, name, case, limit.unit).limit == limit
    return Basis(case, limit, "board" if same else "plan")


def boards_basis(
    board: Board,
    name: str,
    conditions: Mapping[str, Any],
    unit: str | None,
    taken_under: Mapping[str, Any] | None = None,
) -> Basis:
    """`taken_under` are the reading's own conditions, which no keyword of the plan can change."""
    from benchlab.boards.board import find_spec, has_limits
    from benchlab.boards.lookup import NoSuchCase

    case, facts = Setting(**plain_conditions(conditions)), plain_conditions(taken_under or {})
    if not has_limits(board, name):
        return Basis(case, None)
    if wrong := {key: case[key] for key in facts if _contradicts(key, case[key], facts[key])}:
        return not_as_taken(case | facts, wrong)
    case |= facts
    try:
        spec = find_spec(board, name, case)
    except NoSuchCase as error:
        return Basis(case, None, problem=f"not judged: {str(error).rstrip('.')}")
    # In a case that the board lists, `judge` refuses another unit as a mistake in the plan.
    if spec and unit not in (None, spec.limit.unit) and spec.conditions != case:
        problem = f"not judged: the limit is in {spec.limit.unit or 'plain numbers'}"
        return Basis(case, None, problem=problem)
    return Basis(case, spec.limit if spec else None)


def labelled_basis(
    board: Board,
    name: str,
    conditions: Mapping[str, Any],
    labels: Mapping[str, Any],
    unit: str | None,
    taken_under: Mapping[str, Any] | None,
) -> Basis:
    """`labels` come from a test's parameters: they may choose a limit, but never lift one."""
    from benchlab.boards.lookup import held_with

    basis = boards_basis(board, name, {**conditions, **labels}, unit, taken_under)
    if labels and basis.limit is None:
        plain = boards_basis(board, name, conditions, unit, taken_under)
        if plain.limit:
            return replace(basis, limit=held_with(plain.limit, Setting(**labels)), problem="")
    return basis


def as_labels(
    parameters: Mapping[str, Any],
    conditions: Mapping[str, Any],
    taken_under: Setting | None,
    board: Board | None,
    air: float | None,
) -> dict[str, Any]:
    """A test's parameters as further conditions of a reading that has `conditions` already.

    One that would claim what is not so, such as a `frequency` that benchlab did not apply to its
    own reading, becomes `frequency_parameter`.
    """
    controlled = {*BENCH_CONDITIONS, *(board.settings[0] if board else ())}
    labels = {}
    for key, value in parameters.items():
        if key in conditions:
            untrue = _contradicts(key, value, conditions[key])
        elif not isinstance(taken_under, Applied):
            untrue = False
        elif key == "temperature":
            untrue = air is not None and _contradicts(key, value, air)
        else:
            untrue = key in controlled - {"supply_voltage"}
        label = f"{key}_parameter" if untrue else key
        if label not in conditions:
            labels[label] = value
    return labels


def not_as_taken(case: Setting, wrong: Mapping[str, Any]) -> Basis:
    """For a reading taken under `case`, which a plan says was taken with `wrong`."""
    claimed = formatting.conditions(plain_conditions(wrong))
    problem = f"recorded with {claimed}, which is not how it was taken"
    return Basis(Setting(**plain_conditions(case)), None, problem=problem)


def unapplied(taken_under: Setting, keywords: Mapping[str, Any], air: float | None) -> Setting:
    """The `keywords` that claim a stimulus which benchlab's own reading did not have.

    `air` is where the chamber was sent; with no chamber, a temperature is the plan's own affair.
    So is a supply's voltage, which a plan may have set in a way of its own.
    """
    claimed = {}
    for key, value in keywords.items():
        condition = BENCH_CONDITIONS.get(key)
        if key in (*taken_under, "supply_voltage") or not condition or isinstance(value, str):
            continue
        if key == "temperature":
            if air is not None and _contradicts(key, value, air):
                claimed[key] = value
        elif (condition.unit or key == "imbalance") and value != condition.default:
            claimed[key] = value
    return Setting(**claimed)


def _contradicts(key: str, given: Any, fact: Any) -> bool:
    if key == "temperature":
        with contextlib.suppress(TypeError):
            return bool(abs(given - fact) > _SAME_TEMPERATURE_C)
        return False  # a word, such as "hot"
    return bool(given != fact)
