"""Picks from a run the readings that the circuit predicts, and says how far each may be off."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import median_low
from typing import Protocol

from benchlab.boards.netlist.shape import SolvedShape
from benchlab.boards.observations import (
    FIRST_HAND,
    SECOND_HAND,
    Circuit,
    Converter,
    Read,
    pass_band,
)
from benchlab.boards.spec import Spec
from benchlab.boards.worst_case import CIRCUIT
from benchlab.circuit.fit import Observation
from benchlab.circuit.misbehaviour import Trouble, nominal_solver
from benchlab.circuit.probes import AT_REST, Probe, Probes
from benchlab.circuit.solver import Path
from benchlab.circuit.survey import PHASED_HZ, cable_loading
from benchlab.errors import InputError
from benchlab.quantities.judged import NO_RESPONSE, Measurement
from benchlab.quantities.measurements import DECLARED
from benchlab.values import COVERAGE_FACTOR, Setting

_U_TIMES = 1.5  # U is for one reading in twenty, and a board has dozens
_UNSTATED_U = {"dB": 0.17, "°": 1.15, "V": 0.005}  # of a reading from a file that gives none
_UNSTATED_SHARE = 0.02
_TYPICAL_U = {"dB": 0.03, "°": 0.3, "V": 2e-4}  # of a good bench, where no run is at hand
_TYPICAL_SHARES = {"V/V": 0.002, "Hz": 0.008, "Ω": 0.02, "V": 0.002}
_TEST_POINT_SHARE, _TEST_POINT_V = 0.015, 0.005  # allowed, at a net that is not yet probed
_BEYOND_SHARE = 0.7  # of the way from a failed reading back to its limit
_FEEDTHROUGH = 0.01  # of the nominal signal: about what passes an open part, or is its noise
_SAME_SHARE_NEPERS = 0.2  # what tolerances may do to a response's shape
_SHAPE_SPAN = 3.0  # times, from the lowest tone to the highest, for them to show a shape
_LOWEST_TONE = 0.25  # of the lower corner: a gain is given up if there is no response here
_FAR_BELOW = 1 / 20  # of the nominal corner: the tones cannot tell a lower one from drift
_ASSUMED_GAIN_NEPERS = 0.1  # wider than a good board's tolerance
_BAND = ("gain", "highpass_corner", "lowpass_corner")
# What makes a reading one that the linear circuit at room temperature does not predict.
_UNPREDICTED = {"electrode_offset", "temperature"}
# Any error that a script may have put in a condition or a value, which leaves the reading out.
_NONSENSE = (InputError, ArithmeticError, LookupError, TypeError, ValueError)


class Board(Circuit, Protocol):
    @property
    def settings(self) -> Sequence[Setting]: ...
    @property
    def specs(self) -> list[Spec]: ...


def predicted(board: Board, measurements: Sequence[Measurement]) -> list[Measurement]:
    """With a label or a limit of its own, a plan may have changed the board or its surroundings."""
    switches, found = board.settings[0].keys(), []
    for m in (m for m in measurements if m.name in FIRST_HAND or m.name in SECOND_HAND):
        declared, keys = DECLARED[m.name], m.conditions.keys()
        allowed = {*switches, *declared.needs, *declared.takes, "lead"} - _UNPREDICTED
        # A CMRR that names no setting is taken in the board's reference one.
        plain = {*(() if m.name == "cmrr" else switches), *declared.needs} <= keys <= allowed
        if plain and m.unit == declared.unit and m.limit_from != "plan":
            found.append(m)
    return found


def observations(
    board: Board,
    measurements: Sequence[Measurement],
    kinds: Mapping[str, Converter] = FIRST_HAND,
    *,
    strict: bool = False,
) -> Iterator[Observation]:
    """With `strict`, no unit inside the circuit's own limit explains a reading that failed it."""
    return (one for _, one in with_sources(board, measurements, kinds, strict=strict))


def with_sources(
    board: Board,
    measurements: Sequence[Measurement],
    kinds: Mapping[str, Converter] = FIRST_HAND,
    *,
    strict: bool = False,
) -> Iterator[tuple[Measurement, Observation]]:
    """Each of the `observations`, after the reading that it comes from."""
    taken = predicted(board, measurements)
    # An offset's approach is fitted with the setting's own τ, or waited for by the nominal one.
    blank = (
        m for m in taken if m.name == "highpass_corner" and m.value is None and m.verdict == "fail"
    )
    unsettled = [m.conditions for m in blank]
    taken = [
        m
        for m in taken
        if m.name != "offset" or m.verdict == "fail" or m.conditions not in unsettled
    ]
    taken = list(map(_within_reach, taken))
    bands: dict[Setting, dict[str, Measurement]] = {}
    for m in (m for m in taken if m.name in _BAND and "frequency" not in m.conditions):
        bands.setdefault(Setting(**m.conditions), {})[m.name] = m
    for m in (m for m in taken if m.name in kinds and _says_something(m)):
        band = bands.get(Setting(**m.conditions).without("frequency"), {})
        with suppress(*_NONSENSE):
            read = Read(board, m, float(m.value or 0.0), band)
            if found := _observation(board, kinds[m.name], read, strict):
                yield m, found


def troubles(board: Board, measurements: Sequence[Measurement]) -> Iterator[Trouble]:
    """Where the board, and not the bench, was why a gain, a magnitude or a level has no value."""
    for m in (m for m in predicted(board, measurements) if m.value is None and m.verdict == "fail"):
        case = Setting(**m.conditions)
        with suppress(*_NONSENSE):
            before = board.probe_for(case | board.deblock(case)).word
            if m.name in ("gain", "magnitude"):
                shape, silent = board.shape(case), m.note == NO_RESPONSE
                frequency = case.get("frequency") or pass_band(shape)
                if silent and "frequency" not in case and not isinstance(shape, SolvedShape):
                    frequency = _LOWEST_TONE * shape.highpass_corner or frequency
                yield Trouble(Read(board, m, 0.0, {}).probe(frequency), before, silent)
            elif m.name in ("offset", "dc_level"):
                probe = board.probe_for(case, lead=AT_REST, dc=True)
                if probe.net not in board.network.design.trimmers.values():
                    yield Trouble(probe, before)


def while_deblocked(board: Board, measurements: Sequence[Measurement]) -> Iterator[Trouble]:
    """Where the board may have misbehaved unseen: it is deblocked before most readings.

    Only a recovery time looks at it then, so this is where none was given.
    """
    tested = {board.probe_for(setting).word for setting in board.settings}
    for m in predicted(board, measurements):
        if m.name == "recovery_time" and m.value is None and not _says_something(m):
            with suppress(*_NONSENSE):
                case = Setting(**m.conditions) | board.deblock(Setting(**m.conditions))
                probe = board.probe_for(case, pass_band(board.shape(case)))
                yield from [Trouble(probe, probe.word)] * (probe.word not in tested)


def without_feedthrough(board: Board, found: Sequence[Observation]) -> list[Observation]:
    """Where next to nothing is left of a signal, only that it is small is the circuit's doing."""
    if not (sizes := [one for one in found if one.kind == "size"]):
        return list(found)
    probes = Probes(board.network, [one.probe for one in sizes])
    least = _FEEDTHROUGH * abs(probes.solve(board.network.nominal, slopes=False).values)
    faint = {one.probe: most for one, most in zip(sizes, least, strict=True) if one.value < most}
    return [
        replace(one, value=faint[one.probe], side=1) if one.probe in faint else one
        for one in found
        if one.probe not in faint or one.kind == "size"
    ]


def keeps_its_shape(board: Board, found: Sequence[Observation]) -> bool:
    """Whether a netlist board's faint signals are its usual response, scaled down.

    What leaks past an open part has a shape of its own, so these are a true but low gain.
    """
    sizes = [one for one in found if one.kind == "size" and not one.side]
    if not sizes or not isinstance(board.shape(board.settings[0]), SolvedShape):
        return False
    probes = Probes(board.network, [one.probe for one in sizes])
    usual = abs(probes.solve(board.network.nominal, slopes=False).values)
    paths: dict[Probe, dict[float, float]] = {}
    for one, size in zip(sizes, usual, strict=True):
        if 0 < one.value < _FEEDTHROUGH * size * math.exp(_SAME_SHARE_NEPERS):
            shares = paths.setdefault(replace(one.probe, frequency=0.0), {})
            shares[abs(one.probe.frequency)] = math.log(one.value / size)

    def is_scaled(shares: Mapping[float, float]) -> bool:
        middle = median_low(shares.values())
        alike = [f for f, share in shares.items() if abs(share - middle) < _SAME_SHARE_NEPERS]
        return 2 * len(alike) > len(shares) and max(alike) > _SHAPE_SPAN * min(alike)

    return any(map(is_scaled, paths.values()))


def assumed_gains(board: Board, leaks: Sequence[Observation]) -> list[Observation]:
    """A CMRR was turned into a level by the nominal gain, so only a unit with that gain fits it."""
    common = (one.probe for one in leaks if one.probe.lead == "both" and one.floor)
    probes = list(dict.fromkeys(Probe(p.word, p.net, "plus", p.frequency) for p in common))
    if not probes:
        return []
    sizes = abs(Probes(board.network, probes).solve(board.network.nominal, slopes=False).values)
    return [
        Observation("size", probe, size, _ASSUMED_GAIN_NEPERS)
        for probe, size in zip(probes, sizes, strict=True)
    ]


def of_a_nominal_unit(board: Board) -> list[Observation]:
    """What the board's tests would observe on a good bench."""
    taken = []
    for spec in board.specs:
        limit = spec.limit
        value = next((v for v in (limit.nominal, limit.low, limit.high) if v is not None), 0.0)
        value = 0.0 if spec.name == "offset" and limit.nominal is None else value
        u = _TYPICAL_U.get(limit.unit, 0.0) + _TYPICAL_SHARES.get(limit.unit, 0.0) * abs(value)
        ends = limit.low, limit.high
        taken.append(
            Measurement(spec.name, dict(spec.conditions), value, limit.unit, u, *ends, "pass")
        )
    return list(observations(board, taken, {**FIRST_HAND, **SECOND_HAND}))


def at_a_test_point(board: Board, net: str) -> list[Observation]:
    """What a test point at `net` would add to `of_a_nominal_unit`, read a little less well."""
    found, network, switches = [], board.network, board.settings[0].keys()
    tested = (spec.conditions for spec in board.specs if switches <= spec.conditions.keys())
    for setting in dict.fromkeys(Setting(**{k: case[k] for k in switches}) for case in tested):
        shape, word = board.shape(setting), board.probe_for(setting).word
        solver, tones = nominal_solver(network, word), [pass_band(shape)]
        if isinstance(shape, SolvedShape):
            tones = shape.survey.showing(Path(net), shape.swing / abs(shape.gain))
        level = solver.level(net)
        allowance = _TEST_POINT_V + _TEST_POINT_SHARE * abs(level)
        found.append(Observation("level", Probe(word, net, AT_REST), level, allowance))
        for tone in filter(None, tones):
            response, probe = solver.response(Path(net), tone)[0], Probe(word, net, "plus", tone)
            error = _TEST_POINT_SHARE + _U_TIMES * float(cable_loading(solver, net, tone)[0])
            floor = _FEEDTHROUGH * min(abs(shape.gain), 1.0)
            found.append(Observation("size", probe, abs(response), error, floor))
            if tone <= PHASED_HZ and abs(response) > floor:
                found.append(Observation("angle", probe, cmath.phase(response), error))
    return found


def _within_reach(m: Measurement) -> Measurement:
    """A corner far below every tone that was tried is known only to be low."""
    least = _FAR_BELOW * (m.nominal or 0.0)
    if m.name == "highpass_corner" and m.value is not None and m.value < least:
        return replace(m, value=least, uncertainty=None, bound="at most")
    return m


def _says_something(m: Measurement) -> bool:
    """A board that never recovered gave no time, but was certainly too slow."""
    too_slow = (m.name, m.verdict) == ("recovery_time", "fail") and m.note != NO_RESPONSE
    return m.value is not None or too_slow


def _observation(board: Board, convert: Converter, read: Read, strict: bool) -> Observation | None:
    m, u = read.m, read.m.uncertainty
    if u is None:
        share = _UNSTATED_SHARE * abs(read.value) * (m.unit not in ("dB", "°"))
        u = 0.0 if m.bound else (_UNSTATED_U.get(m.unit, 0.0) + share) / _U_TIMES
    found, bare = convert(read, _U_TIMES * u), convert(read, 0.0)
    if not (found and bare and math.isfinite(found.value + found.allowance)):
        return None
    if not u:
        return found
    per_u = (found.allowance - bare.allowance) / (_U_TIMES * u)
    if strict and m.verdict == "fail" and m.source.startswith(CIRCUIT) and per_u > 0:
        excess = min(abs(read.value - end) for end in (m.low, m.high) if end is not None)
        excess *= 1.0 if found.kind == "level" else per_u
        return replace(found, allowance=min(found.allowance, _BEYOND_SHARE * excess))
    if found.kind not in ("peak", "pole"):
        return found
    # The readings that one switched part has a share in are also judged by their mean.
    random = COVERAGE_FACTOR * math.hypot(*(term.u for term in m.budget if term.random))
    random = min(random, u) if m.budget else u / math.sqrt(2)
    pools = tuple((m.name, key, m.conditions[key]) for key in board.settings[0])
    shared = math.hypot(bare.allowance, per_u * math.sqrt(u**2 - random**2))
    return replace(found, pools=pools, scatter=per_u * random, shared=shared)
