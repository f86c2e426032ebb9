"""A change of cabling, in words for the operator."""

from __future__ import annotations

from typing import TYPE_CHECKING

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.parts.fixture import GENERATOR_PROBE, INPUT_PROBES, LEADS, Hookup
from benchlab.quantities.units import format_quantity

if TYPE_CHECKING:
    from benchlab.bench.wiring.base import Wiring

_SIGNS = {"plus": "+", "minus": "−"}


def instruction(wiring: Wiring, present: Hookup | None, wanted: Hookup) -> str:
    """With no `present`, the whole cabling."""
    sentences = []
    if present is None or (present.drive, present.ratio) != (wanted.drive, wanted.ratio):
        sentences.append(_drive(wiring, present, wanted))
    changed = [lead for lead in LEADS if getattr(present, lead, None) != getattr(wanted, lead)]
    for lead in changed:
        if old := getattr(present, lead, None):
            sentences.append(f"Take the {_series(wiring, old)} out of the {_lead(wiring, lead)}.")
    for lead in changed:
        if new := getattr(wanted, lead):
            sentences.append(
                f"Put {_series(wiring, new)} in series with the {_lead(wiring, lead)}, right at "
                "the board, with no cable after it."
            )
    if wanted.offset != (present.offset if present else 0.0):
        sentences.append(_offset(wiring, wanted.offset))
    if present is None:
        sentences.append("Connect the scope's channel 1 to the generator's output.")
    if present is None or present.probe != wanted.probe:
        what = "the scope's channel 2" + " and the meter" * ("dmm" in wiring.bench.file.entries)
        if wanted.probe is None:
            sentences.append(f"Take {what} off the board for a moment.")
        else:
            verb = "Move" if present and present.probe is not None else "Connect"
            sentences.append(f"{verb} {what} to {place(wiring, wanted.probe)}.")
    return " ".join(sentences)


def place(wiring: Wiring, probe: int | None) -> str:
    board = wiring.bench.board
    if probe == GENERATOR_PROBE:
        return "the generator's output, beside channel 1"
    for lead, number in INPUT_PROBES.items():
        if probe == number:
            return _input(wiring, lead)
    nets = board.network.design.probes if isinstance(board, CircuitBoard) else {}
    net = next((net for number, net in nets.items() if number == probe), None)
    if all(board.probe(setting) == probe for setting in board.settings):
        return f"the board's output ({net})" if net else "the board's output"
    return f"test point {net or probe}"


def _drive(wiring: Wiring, present: Hookup | None, wanted: Hookup) -> str:
    if wanted.common_mode:
        to, rest = "both inputs", "They are then joined, and neither is grounded. "
    else:
        other = "minus" if wanted.drive == "plus" else "plus"
        to = _input(wiring, wanted.drive)
        rest = f"Connect {_input(wiring, other)} to ground. " if _differential(wiring) else ""
    if not (divider := wiring.dividers.get(wanted.ratio)):
        how = ", with no attenuator" if present and present.ratio < 1 else ""
        return f"Connect the generator straight to {to}{how}. {rest}".strip()
    times = float(f"{1 / divider.ratio:.2g}")
    top, bottom = (format_quantity(ohms, "Ω", 5) for ohms in (divider.top, divider.bottom))
    return (
        f"Connect the generator to {to} through the {times:,.{times < 10:d}f}:1 attenuator "
        f"({top} in series, then {bottom} to ground, each within {100 * divider.tolerance:g} %). "
        f"{rest}"
    ).strip()


def _differential(wiring: Wiring) -> bool:
    board = wiring.bench.board
    if isinstance(board, CircuitBoard):
        return "minus" in board.network.design.leads
    return bool(board.cases("cmrr"))


def _input(wiring: Wiring, lead: str) -> str:
    board = wiring.bench.board
    net = board.network.design.leads.get(lead, lead) if isinstance(board, CircuitBoard) else lead
    name = f"the {_SIGNS[lead]} input" if _differential(wiring) else "the board's input"
    return name if net == lead else f"{name} ({net})"


def _lead(wiring: Wiring, lead: str) -> str:
    return f"{_SIGNS[lead]} lead" if _differential(wiring) else "input lead"


def _series(wiring: Wiring, name: str) -> str:
    series = wiring.bench.board.fixture.series[name]
    across = f" with {format_quantity(series.capacitance, 'F')} across it" * bool(
        series.capacitance
    )
    return f"{format_quantity(series.resistance, 'Ω')}{across}"


def _offset(wiring: Wiring, volts: float) -> str:
    if not volts:
        return f"Take the floating source out of the {_lead(wiring, 'plus')}."
    return (
        f"Put a floating source of {format_quantity(abs(volts), 'V')}, such as a divided cell, "
        f"in the {_lead(wiring, 'plus')}, with its {'+' if volts > 0 else '−'} side to the board."
    )
