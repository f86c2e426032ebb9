"""The verdict on a run's readings together, and what is most likely wrong with a board."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import ClassVar, Protocol

import numpy as np

from benchlab.boards import evidence
from benchlab.boards.observations import FIRST_HAND, SECOND_HAND
from benchlab.boards.worst_case import CIRCUIT
from benchlab.circuit.design import THIRD_ELECTRODE
from benchlab.circuit.fit import Observation
from benchlab.circuit.joint import EXPLAINED, UNEXPLAINED, loosened, nearest_good_unit
from benchlab.circuit.noisy import Noise, noisy_amplifiers
from benchlab.circuit.probes import AT_REST
from benchlab.circuit.suspects import NEARLY, Evidence, suspects
from benchlab.errors import InputError
from benchlab.quantities.formatting import conditions
from benchlab.quantities.judged import Measurement
from benchlab.quantities.measurements import declaration
from benchlab.values import COVERAGE_FACTOR, Limit, Reading, Setting, Term

# With this budget, a misfit passes up to `EXPLAINED`, fails past `UNEXPLAINED`, and is
# inconclusive between them.
_LIMIT = Limit(None, (EXPLAINED + UNEXPLAINED) / 2, source="all parts inside their tolerances")
_BUDGET = (Term("the allowances themselves", (UNEXPLAINED - EXPLAINED) / 2 / COVERAGE_FACTOR),)
_FEWEST_READINGS = 2  # one alone is judged by its own limit
_SMALL_NEPERS = 0.02  # a misfit that no part explains is only noted, up to this
_NAMED = 1.3 * EXPLAINED  # a suspect this near is named
_SILENT_V = 2e-3
_ATTENUATED_GAIN, _GROSS_NEPERS = 100.0, 0.6  # a board that needs an attenuator, and a wrong ratio
_LOWEST_NOISE_HZ = 0.05
_LEVELS = ("offset", "dc_level")
_DEBLOCKING = ("recovery_time", "dc_range")  # these need the board deblocked from its rail
_ABSENT = "the board is absent or unpowered"
_ATTENUATOR = "the attenuator is wrong, or an attenuator relay is stuck (see `benchlab doctor`)"
_RIGHT_LEG = "The driven right leg is not working"
_NO_ONE_PART = (
    "No one part explains the readings: several are wrong, or the circuit is not as described"
)
_WORDS = ("a ", "an ", "the ", "line ", "stage ", "channel ")  # a part's name keeps its spelling


class Board(evidence.Board, Protocol):
    judged_together: ClassVar[frozenset[str]]


def misfit(board: Board, measurements: Sequence[Measurement]) -> tuple[Reading, Limit] | None:
    """The worst miss of the nearest good unit, as a multiple of what its reading allows."""
    judged = [m for m in measurements if m.name in board.judged_together]
    pairs = list(evidence.with_sources(board, [m for m in judged if m.uncertainty or m.bound]))
    found = [one for _, one in pairs]
    if len(found) < _FEWEST_READINGS:
        return None
    best = nearest_good_unit(board.network, found)
    if best.misfit <= EXPLAINED:
        return Reading(best.misfit, "", _BUDGET), _LIMIT
    loose = nearest_good_unit(board.network, loosened(found, _SMALL_NEPERS))
    near = (one.misfit <= _NAMED for one in suspects(board.network, Evidence(found)))
    if loose.misfit <= EXPLAINED and not any(near):
        worst = _label(pairs[int(abs(best.misses[: len(found)]).argmax())][0])
        note = f"the board is a little off its circuit, most in {worst}, and no part explains it"
        return Reading(loose.misfit, "", _BUDGET, note=note), _LIMIT
    note = "no set of parts inside their tolerances explains all the readings"
    # The fit spreads its miss over many readings, so it cannot say which is to blame.
    if failed := [m for m, _ in pairs if m.verdict == "fail"]:
        note += f"; furthest from nominal is {_label(max(failed, key=_distance))}"
    return Reading(best.misfit, "", _BUDGET, note=note), _LIMIT


def causes(board: Board, measurements: Sequence[Measurement]) -> list[str]:
    """A fault in the signal's path spoils the other measurements too, so it is named alone."""
    failed = [m for m in measurements if m.verdict == "fail"]
    if not failed:
        return []
    as_read = list(evidence.observations(board, measurements))
    found = evidence.without_feedthrough(board, as_read)
    troubles = list(evidence.troubles(board, measurements))
    if found != as_read and evidence.keeps_its_shape(board, as_read):
        named, best = _likeliest(board, Evidence(as_read, troubles))
        if best <= _NAMED:
            return [_sentence([*named, *[_ATTENUATOR] * _has_a_wrong_scale(board, measurements)])]
    own = any(m.name in FIRST_HAND or m.name == "misfit" for m in failed)
    if all(m.name in _LEVELS for m in failed):
        # An open lead would explain any level, but not a CMRR that is good.
        found += evidence.observations(board, measurements, {"cmrr": SECOND_HAND["cmrr"]})
    if troubles or _misfit(board, found) > (EXPLAINED if own else UNEXPLAINED):
        return [_first_hand(board, measurements, Evidence(found, troubles))]
    if any(m.name in FIRST_HAND and m.source.startswith(CIRCUIT) for m in failed):
        strict = list(evidence.observations(board, measurements, strict=True))
        if _misfit(board, strict) > EXPLAINED:
            return [_first_hand(board, measurements, Evidence(strict))]
    each = (
        _cause_of(board, name, measurements, found)
        for name in dict.fromkeys(m.name for m in failed)
    )
    return list(dict.fromkeys(filter(None, each)))


def _misfit(board: Board, found: Sequence[Observation]) -> float:
    return nearest_good_unit(board.network, found).misfit if found else 0.0


def _first_hand(board: Board, measurements: Sequence[Measurement], seen: Evidence) -> str:
    named, best = _likeliest(board, seen)
    for less in _unspoiled(board, seen) if best > _NAMED else ():
        if (found := _likeliest(board, less))[1] <= _NAMED:
            named, best = found
            break
    if _is_silent(seen, measurements):
        named, best = [_ABSENT, *(named if best <= _NAMED else ())], 0.0
    elif _has_a_wrong_scale(board, measurements):
        named, best = [*(named if best <= _NAMED else ()), _ATTENUATOR], 0.0
    if not named:
        usual = (declaration(m.name).usual_cause for m in measurements if m.verdict == "fail")
        return ". ".join([_NO_ONE_PART, *list(filter(None, usual))[:1]])
    if best > UNEXPLAINED:
        return f"No one part explains every reading; the nearest is that {'; or '.join(named)}"
    if _ABSENT not in named and _has_no_signal(seen):
        named.append("one of these parts is far from its value")
    return _sentence(named)


def _has_no_signal(seen: Evidence) -> bool:
    """Then an open or a short cannot be told from a value that is only far out."""
    return bool(seen.troubles) and all(one.probe.lead == AT_REST for one in seen.observations)


def _unspoiled(board: Board, seen: Evidence) -> Iterator[Evidence]:
    """The evidence less each kind that a rail can spoil in turn, while a fault still shows.

    A stage is slow to leave its rail, so it spoils the levels, and the settings that come next.
    While it is there, it passes scraps of a signal, which no linear circuit predicts.
    """
    numbers, blanks = seen.observations, seen.troubles
    railed = {one.probe.word for one in blanks}
    signals = Evidence(
        [one for one in numbers if one.probe.lead != AT_REST],
        [one for one in blanks if one.probe.lead != AT_REST],
    )
    whole = [one for one in numbers if one.probe.lead == AT_REST or one.probe.word not in railed]
    for less in (signals, Evidence(numbers), Evidence(whole, blanks)):
        shorter = len(less.probes) < len(seen.probes)
        if shorter and (less.troubles or _misfit(board, less.observations) > NEARLY):
            yield less


def _likeliest(board: Board, seen: Evidence) -> tuple[list[str], float]:
    """All that cannot be told apart, and the best of their misfits."""
    found = suspects(board.network, seen)
    best = min((one.misfit for one in found), default=math.inf)
    named = (one.sentence for one in found if one.misfit <= max(_NAMED, 1.5 * best))
    return list(dict.fromkeys(named)), best


def _cause_of(
    board: Board, name: str, measurements: Sequence[Measurement], found: Sequence[Observation]
) -> str:
    """Of a measurement that failed on a board whose signal path is right."""
    own = [m for m in measurements if m.name == name]
    if name in SECOND_HAND:
        leaks = list(evidence.observations(board, measurements, {name: SECOND_HAND[name]}))
        more = [*found, *leaks, *evidence.assumed_gains(board, leaks)]
        if _misfit(board, more) > EXPLAINED:
            named, best = _likeliest(board, Evidence(more))
            if best <= UNEXPLAINED:
                return _sentence(named)
    if name == "cmrr" and _only_the_right_leg_fails(board, own):
        named_better = any(
            (m.name, m.verdict) == ("right_leg_rejection", "fail") for m in measurements
        )
        return "" if named_better else _RIGHT_LEG
    if name == "noise" and (noisy := noisy_amplifiers(board.network, list(_noises(board, own)))):
        return _sentence([f"{title} is noisy" for title in noisy])
    if name in _DEBLOCKING and (hidden := list(evidence.while_deblocked(board, measurements))):
        named, best = _likeliest(board, Evidence(found, hidden))
        if best <= _NAMED:
            return f"{_sentence(named)}. Otherwise: {declaration(name).usual_cause}"
    # A limit that someone has stated may be tighter than good parts can keep to.
    blamed = (m for m in own if m.verdict == "fail" and m.limit_from != "plan")
    if any(m.source.startswith(CIRCUIT) or name not in FIRST_HAND for m in blamed):
        return declaration(name).usual_cause
    return ""


def _only_the_right_leg_fails(board: Board, cmrrs: Sequence[Measurement]) -> bool:
    direct = {m.verdict for m in cmrrs if m.conditions.get("drive") != "network"}
    return THIRD_ELECTRODE in board.network.design.leads and direct == {"pass"}


def _noises(board: Board, readings: Sequence[Measurement]) -> Iterator[Noise]:
    for m in (m for m in readings if m.value and m.nominal and m.high and not m.bound):
        with suppress(InputError):
            case = Setting(**m.conditions)
            shape, failed = board.shape(case), m.verdict == "fail"
            band = max(shape.highpass_corner, _LOWEST_NOISE_HZ), min(2 * shape.lowpass_corner, 1e6)
            times = float((m.value if failed else m.high) or 0.0) / float(m.nominal or 1.0)
            yield Noise(board.probe_for(case), band, times, failed)


def _is_silent(seen: Evidence, measurements: Sequence[Measurement]) -> bool:
    """A powered board is seldom within millivolts of ground wherever it is probed."""
    signals = [
        one for one in seen.observations if one.kind != "angle" and one.probe.lead != AT_REST
    ]
    signals = [one for one in signals if isinstance(one.probe.net, str)]
    dead = [
        one for one in signals if one.side > 0 or (one.kind == "level" and abs(one.value) < 0.01)
    ]
    blank = [one for one in seen.troubles if one.probe.lead != AT_REST]
    tried = sum(m.name in ("gain", "magnitude") for m in measurements)
    if len(dead) < len(signals) or 2 * (len(dead) + len(blank)) <= tried:
        return False
    levels = [one.value for one in seen.observations if one.probe.lead == AT_REST]
    if not levels:
        return all(one.silent for one in seen.troubles)
    return max(map(abs, levels)) < _SILENT_V and len(blank) == len(seen.troubles)


def _has_a_wrong_scale(board: Board, measurements: Sequence[Measurement]) -> bool:
    """Whether a high gain is far out wherever it is wrong at all, while its corners are right."""
    gains = [m for m in measurements if m.name == "gain" and m.verdict == "fail" and not m.bound]
    others = (
        m for m in measurements if m.name in ("highpass_corner", "phase", "transfer", *_LEVELS)
    )
    if not gains or any(m.verdict == "fail" and m.value is not None for m in others):
        return False
    ratios = [
        m.value / m.nominal
        for m in gains
        if m.value and (m.nominal or 0) > _ATTENUATED_GAIN and m.nominal
    ]
    tried = sum(m.name == "gain" for m in measurements)
    return 2 * len(ratios) > tried and bool((abs(np.log(ratios)) > _GROSS_NEPERS).all())


def _sentence(named: Sequence[str]) -> str:
    sentence = "; or ".join(named)
    return sentence[0].upper() + sentence[1:] if sentence.startswith(_WORDS) else sentence


def _distance(m: Measurement) -> float:
    """From the nominal, or else the middle of the limit, as a multiple of what the limit allows."""
    ends = [end for end in (m.low, m.high) if end is not None]
    if m.value is None or not ends:
        return 0.0
    nominal = sum(ends) / len(ends) if m.nominal is None else m.nominal
    allowed = max(abs(end - nominal) for end in ends)
    return abs(m.value - nominal) / allowed if allowed else 1.0


def _label(m: Measurement) -> str:
    return f"{m.name} at {conditions(m.conditions)}" if m.conditions else m.name
