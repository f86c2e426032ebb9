"""A board's limits as tables: all of them, or the main ones for each op-amp that it can take."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from benchlab.boards.board import Board, Spec
from benchlab.errors import InputError
from benchlab.quantities.formatting import expectation
from benchlab.quantities.measurements import declaration
from benchlab.records import formatting
from benchlab.values import Setting


def listed(board: Board) -> list[Spec]:
    """By measurement. The points of sweeps that no group runs would drown the rest."""
    specs = [s for s in board.specs if s.when != "on request" or "frequency" not in s.conditions]
    names = list(dict.fromkeys(spec.name for spec in specs))
    return sorted(specs, key=lambda spec: names.index(spec.name))


def rows(board: Board) -> list[dict[str, Any]]:
    fields = ("unit", "nominal", "low", "high", "source", "expected", "pattern")
    return [
        {"name": spec.name, "conditions": dict(spec.conditions)}
        | {field: getattr(spec.limit, field) for field in fields}
        for spec in listed(board)
    ]


def show(board: Board) -> None:
    console, specs = Console(), listed(board)
    for name in dict.fromkeys(spec.name for spec in specs):
        numbers = (
            Column(title, justify="right", no_wrap=True) for title in ("Nominal", "Low", "High")
        )
        table = Table("Conditions", *numbers, "From", box=None)
        for spec in (spec for spec in specs if spec.name == name):
            limit = spec.limit
            values = [_cell(value, limit.unit) for value in (limit.nominal, limit.low, limit.high)]
            values[0].append(formatting.printable(expectation(limit)))
            table.add_row(Text(formatting.conditions(spec.conditions)), *values, Text(limit.source))
        console.print(Text(formatting.title(name), "bold"), table, "")
    for remark in board.remarks():
        console.print(Text(formatting.printable(remark)), soft_wrap=True)


def opamps_of(board: Board) -> list[str]:
    if not hasattr(board.parts, "opamp") or not (opamps := getattr(board.parts, "opamps", None)):
        raise InputError(f"The board {board.name} has no choice of op-amps.")
    return list(opamps)


def show_side_by_side(boards: Mapping[str, Board]) -> None:
    """For each figure, its typical value and its limit."""
    columns = (Column(Text(opamp), justify="right", no_wrap=True) for opamp in boards)
    table = Table("", *columns, box=None, pad_edge=False, collapse_padding=True)
    first = next(iter(boards.values()))
    for name in dict.fromkeys(spec.name for spec in first.specs):
        if not (declared := declaration(name)).by_opamp:
            continue
        for temperature in dict.fromkeys(case.get("temperature") for case in first.cases(name)):
            cases = [case for case in first.cases(name) if case.get("temperature") == temperature]
            pick = min if declared.by_opamp == "least" else max
            limits = [
                pick((board.limit(name, case) for case in cases), key=lambda one: one.high or 0.0)
                for board in boards.values()
            ]
            at = "" if temperature is None else f" at {temperature:g} °C"
            table.add_row(Text((declared.short_title or declared.title) + at, "bold"))
            table.add_row("  typical", *(_cell(one.nominal, one.unit, 3) for one in limits))
            if name == "offset":
                paper = (board.published_limit(name, Setting()) for board in boards.values())
                table.add_row("  paper", *(_cell(one.high, one.unit, 3) for one in paper))
            table.add_row("  limit", *(_cell(one.high, one.unit, 3) for one in limits))
    Console().print(table, "Offset is for the reference setting; the rest, for the worst.")


def _cell(value: float | None, unit: str, digits: int = 4) -> Text:
    return Text("" if value is None else formatting.quantity(value, unit, digits))
