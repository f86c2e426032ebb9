"""What is most likely wrong with a programmable amplifier, from the pattern across its settings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from benchlab.boards.diagnosis import Findings, by_how_much
from benchlab.quantities.units import format_quantity
from benchlab.values import Array, Setting

if TYPE_CHECKING:
    from benchlab.boards.pga.model import PgaModel
    from benchlab.quantities.judged import Measurement

# As logarithms of ratios: how near a guess must bring each channel; how far C or R1 may be off.
_MATCH, _COMMON = 0.06, 0.3
_GROSS = 1.8  # an error of gain that no likely resistor explains
_GROSS_GAIN = "An attenuator relay of the fixture is stuck (see `benchlab doctor`), or R1 is wrong"
_TO_GROUND = (
    "There is too much capacitance or leakage from an input to ground, on the board or in the "
    "fixture's leads (see `benchlab doctor`)"
)
_TRIMMER = "`vo` is at a rail: the level shifter's trimmer is wrong, or a stage is saturated"
_UNKNOWN_OFFSET = "An op-amp of the feedback path has too much V_OS or bias current, or C leaks"


def diagnose(board: PgaModel, measurements: Sequence[Measurement]) -> list[str]:
    """Faults that spoil many measurements come before those that those measurements would show."""
    found = Findings(measurements)
    if dead := found.dead():
        # The integrator takes up whatever an open lead puts on `via`, but not its own errors.
        if found.saturated("offset"):
            return [_UNKNOWN_OFFSET, *dead[:1]]
        return [_TRIMMER, *dead[:1]] if found.saturated("gain") else dead
    if board.parts.switches_c and (found.failed("offset") or found.failed("offset_spread")):
        return ["The integrator's capacitors are leaky: their current through R3 is the offset"]
    causes = [*_switched(board, found), *_offsets(board, found), *_others(board, found)]
    return list(dict.fromkeys(causes))


def _ratios(board: PgaModel, found: Findings, name: str) -> Array:
    """Measured over typical, by the two addresses; NaN where there is no number."""
    ratios = np.full((8, 8), np.nan)
    for measurement in filter(_is_sharp, found.valued(name)):
        setting = Setting(**measurement.conditions)
        shape = board.shape(setting)
        typical = abs(shape.gain) * shape.midband if name == "gain" else shape.highpass_corner
        seen = measurement.bound != "at most"  # a corner too low to find may not be there at all
        ratios[board.addresses(setting)] = (measurement.value or 0.0) * seen / typical
    return ratios


def _is_sharp(reading: Measurement) -> bool:
    """Whether its number can be used in a pattern: it failed, or is known well enough."""
    known = (reading.uncertainty or 0.0) < _MATCH / 2 * abs(reading.value or 0.0)
    return reading.verdict == "fail" or (known and not reading.bound)


def _channels(board: PgaModel, readings: Sequence[Measurement], axis: int) -> set[int]:
    """The channels of one switch, R2's for axis 0, in which the `readings` were taken."""
    return {board.addresses(Setting(**m.conditions))[axis] for m in readings}


def _medians(table: Array) -> Array:
    """Of each row, leaving out what is missing."""
    rows = (row[np.isfinite(row)] for row in table)
    return np.array([np.median(row) if len(row) else np.nan for row in rows])


def _switched(board: PgaModel, found: Findings) -> Iterator[str]:
    """Gain gives each R2; gain over corner gives each R3·C, whatever R2 is."""
    if not (failed := [*found.failed("gain"), *found.failed("highpass_corner")]):
        return
    parts, gains = board.parts, _ratios(board, found, "gain")
    corners = _ratios(board, found, "highpass_corner")
    r2 = _medians(gains)
    r3 = _medians((gains / np.maximum(corners, 1e-3)).T)
    second = board.bank[0].upper()
    # With no R2, the op-amp runs at its own gain; with no R3, the integrator stands still.
    runaway = np.where(r2 * board.gains > 2 * max(board.gains), np.inf, r2)
    for bank, ratios, axis in (("R2", runaway, 0), (second, r3, 1)):
        blank = _channels(board, [m for m in failed if m.value is None], axis)
        lost = {
            channel
            for channel in _channels(board, failed, axis)
            if ratios[channel] >= 100 or (channel in blank and np.isnan(ratios[channel]))
        }
        if len(lost) == 1:
            yield f"{bank} switch channel {lost.pop()} is open"
            return
    if found.failed("gain") and np.isfinite(r2).any():
        common = float(np.nanmedian(r2))
        if switch := _switch_fault(parts.r2, r2):
            yield f"R2 {switch}"
        elif not 1 / _GROSS < common < _GROSS:
            yield _GROSS_GAIN
        else:
            yield from _odd_channels(
                "R2", r2, 3 * parts.resistor_tolerance, _channels(board, failed, 0)
            )
            if abs(math.log(common)) > 2 * parts.resistor_tolerance:
                yield f"R1 or the INA114's gain resistor is {by_how_much(1 / common)}"
    if found.failed("highpass_corner") and np.isfinite(r3).any():
        common = float(np.nanmedian(r3))
        if switch := _switch_fault(board.bank[1], r3):
            yield f"{second} {switch}"
        else:
            yield from _odd_channels(
                second, r3, 8 * parts.resistor_tolerance, _channels(board, failed, 1)
            )
            if not abs(common - 1) < parts.capacitor_tolerance:
                yield f"C is {by_how_much(common)}, or a fixed resistor of its loop is wrong"


def _switch_fault(values: Sequence[float], ratios: Array) -> str:
    """Tries each way that a switch can fail, allowing for a small factor common to all channels."""
    nominal, address = np.array(values), np.arange(8)
    guesses = {"": nominal}
    for bit in range(3):
        guesses[f"address bit {bit} stuck low"] = nominal[address & ~(1 << bit)]
        guesses[f"address bit {bit} stuck high"] = nominal[address | 1 << bit]
    for channel, ohms in enumerate(values):
        parallel = np.where(address == channel, ohms, nominal * ohms / (nominal + ohms))
        guesses[f"switch channel {channel} is shorted"] = parallel
    for a, b in combinations(range(8), 2):
        swapped = nominal.copy()
        swapped[[a, b]] = nominal[[b, a]]
        guesses[f"channels {a} and {b} are swapped"] = swapped

    def miss(name: str) -> float:
        logs = np.log(np.maximum(ratios, 1e-9) * nominal / guesses[name])
        return float(np.nanmax(abs(logs - np.clip(np.nanmedian(logs), -_COMMON, _COMMON))))

    best = min(guesses, key=miss)
    return best if miss(best) < _MATCH else ""


def _odd_channels(bank: str, ratios: Array, tolerance: float, failed: set[int]) -> list[str]:
    """The one or two that differ from the rest, of those in which a reading `failed`."""
    odd = ratios / np.nanmedian(ratios)
    wrong = [n for n in np.flatnonzero(abs(odd - 1) > tolerance) if n in failed]
    return [f"{bank} channel {n} is {by_how_much(odd[n])}" for n in wrong if len(wrong) <= 2]


def _offsets(board: PgaModel, found: Findings) -> Iterator[str]:
    if wrong := _wrong_opamp(board, found):
        yield wrong
    if found.failed("offset") or found.failed("offset_spread"):
        yield from list(_offset_line(board, found)) or [_UNKNOWN_OFFSET]
    shifts = found.failed("dc_suppression")
    if shifts and all(m.value is not None for m in shifts):
        yield "C is leaky: the offset moves when it holds 2.5 V"
    if found.failed("offset_drift"):
        yield "The bias current or V_OS of an op-amp in the feedback path drifts too much"


def _offset_line(board: PgaModel, found: Findings) -> Iterator[str]:
    """The offset is a line against R3: V_OS is where it starts, and I_B its slope."""
    opamp, offsets = board.parts.fitted, [m for m in found.valued("offset") if not m.bound]
    stages = [board.nominal(Setting(**m.conditions)) for m in offsets]
    if len({stage.per_ib for stage in stages}) < 2:
        return
    columns = np.array([(stage.per_vos, stage.per_ib) for stage in stages])
    vos, ib = np.linalg.lstsq(columns, np.array([m.value or 0.0 for m in offsets]))[0]
    at_start = abs(columns[:, 1]) == abs(columns[:, 1]).min()
    starts_out = any(m.verdict == "fail" for m, s in zip(offsets, at_start, strict=True) if s)
    if too_much_vos := starts_out and abs(vos) > opamp.vos_max:
        size = format_quantity(abs(vos), "V", 2)
        if not stages[0].per_inverter_vos:
            yield f"The integrator's V_OS is {size}, above its datasheet's"
        else:  # `vhpf` shows only the sum of the two
            blame = (
                "at least one is above" if abs(vos) > 2 * opamp.vos_max else "each may be within"
            )
            yield f"The integrator's and inverter's V_OS add up to {size}: {blame} its datasheet's"
    if abs(ib) > opamp.ib_max and (found.failed("offset_spread") or not too_much_vos):
        yield (
            f"{format_quantity(ib, 'A', 2)} flows from the integrator's input: "
            "too much bias current, or a leaky switch"
        )


def _wrong_opamp(board: PgaModel, found: Findings) -> str | None:
    """A slow op-amp shows at high gain alone; a wrong filter shows at low gain too."""
    failed = {m.conditions["g"] for m in found.beyond("lowpass_corner")}
    passed = {m.conditions["g"] for m in found.passed("lowpass_corner")}
    if failed and min(board.gains) in passed - failed:
        return f"The upper corner is low at high gain: the wrong op-amp, not a {board.parts.opamp}"
    return None


def _others(board: PgaModel, found: Findings) -> Iterator[str]:
    if found.beyond("noise"):
        yield "The INA114 is noisy, or an op-amp of the high-pass stage or its feedback path"
    if rejection := found.beyond("cmrr"):
        balanced = [m for m in rejection if not m.conditions["imbalance"]]
        cured = any(
            m.conditions["imbalance"] and (m.value or 0.0) > (balanced[0].value or 0.0) + 6
            for m in found.valued("cmrr")
            if balanced and m.conditions["frequency"] == balanced[0].conditions["frequency"]
        )
        if cured:  # an impedance in the other lead balances it
            yield "An imbalance relay of the fixture is stuck; run `benchlab doctor`"
        elif balanced:
            yield "The INA114 rejects common mode poorly"
        else:
            yield _TO_GROUND
            if all(m.conditions["imbalance"] for m in found.passed("cmrr")):
                yield "The INA114 may reject common mode poorly: no balanced reading clears it"
    uppers = found.beyond("lowpass_corner")
    if any(m.conditions["g"] == min(board.gains) for m in uppers):
        yield "The low-pass filter's corner is wrong"
    elif uppers and not _wrong_opamp(board, found):
        yield "The low-pass filter's corner is wrong, or the op-amp is too slow"
