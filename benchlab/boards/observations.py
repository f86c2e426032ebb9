"""Each kind of reading, as something that the circuit predicts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from benchlab.boards.netlist.shape import SolvedShape
from benchlab.boards.shape import Shape
from benchlab.boards.stimuli import DC_INPUT
from benchlab.boards.worst_case import LEVEL_ERROR_V
from benchlab.circuit.fit import Observation
from benchlab.circuit.network import Network
from benchlab.circuit.probes import AT_REST, Probe
from benchlab.quantities.judged import Measurement
from benchlab.values import Setting

_NEPERS_PER_DB = math.log(10) / 20
_SIDES = {None: 0, "at most": 1, "at least": -1}
_FLAT_TIMES = 30.0  # from a corner, where a response with no other corner is flat
_UNKNOWN_GAIN_ERROR = 0.05  # of the nominal gain, where it has to stand in for a reading
_DROOP_ERROR = 0.25  # of a droop that is worked out from a measured corner: its poles may differ
_WANDER_TIMES = 1.7  # on a level's allowance: slow noise moves it between one setting and the next
_FEEDTHROUGH = 1e-4  # of the gain: what an open relay lets by
_LEAK_ERROR = 0.15  # nepers: a common mode, or crosstalk, shows the fixture's own leaks too
_LOADING_ERROR = 0.05  # of an input impedance, for the leads' capacitance
_SCRAP_DEGREES = 15.0  # on the phase of a signal too small, or too clipped, to give a gain
_SLOWER_NEPERS = 0.15  # that a board which recovers too slowly passes more of, as it deblocks


class Circuit(Protocol):
    """As much of a board as its readings need."""

    @property
    def network(self) -> Network: ...
    @property
    def model_error(self) -> float: ...
    @property
    def flatness(self) -> float: ...
    def shape(self, setting: Setting) -> Shape: ...
    def deblock(self, setting: Setting) -> Setting: ...
    def right_leg_probe(self, frequency: float) -> Probe: ...
    def probe_for(
        self, case: Setting, frequency: float = ..., lead: str = ..., *, dc: bool = ...
    ) -> Probe: ...


@dataclass(frozen=True)
class Read:
    """A reading that has a value. `band` has the gain and corners read in the same setting."""

    board: Circuit
    m: Measurement
    value: float
    band: Mapping[str, Measurement]

    @property
    def case(self) -> Setting:
        return Setting(**self.m.conditions)

    @property
    def side(self) -> int:
        return _SIDES[self.m.bound]

    def probe(self, frequency: float) -> Probe:
        case = self.case
        lead = "plus" if case.keys() & {"imbalance", "series"} else case.get("lead", "plus")
        return self.board.probe_for(case, frequency, lead)

    def shape(self) -> tuple[Shape, float, float]:
        """With the gain and corners as read; the gain's error; the share of a droop in doubt."""
        shape = self.board.shape(self.case)
        gain, lower, upper = (
            m if (m := self.band.get(name)) and m.value and not m.bound else None
            for name in ("gain", "highpass_corner", "lowpass_corner")
        )
        known = (lower or not shape.highpass) and (upper or not shape.lowpass)
        shape = shape.with_corners(lower.value if lower else None, upper.value if upper else None)
        error = abs(math.log(shape.midband))
        if gain and gain.value:
            error += (gain.uncertainty or 0.0) / gain.value
            shape = replace(shape, gain=math.copysign(gain.value / shape.midband, shape.gain))
        return shape, error + _UNKNOWN_GAIN_ERROR * (not gain), _DROOP_ERROR if known else 1.0


def pass_band(shape: Shape) -> float:
    """A frequency at which the response is as flat as it gets."""
    if isinstance(shape, SolvedShape):
        return shape.survey.landmarks.reference
    upper = min(shape.lowpass_corner, _FLAT_TIMES**2 * shape.highpass_corner)
    return math.sqrt(shape.highpass_corner * upper)


def _tone(read: Read, size: float, error: float, frequency: float) -> Observation:
    shape, error = read.board.shape(read.case), error + read.board.model_error
    if isinstance(shape, SolvedShape):
        floor = (
            shape.excess_error(frequency, read.board.model_error) + 1e-5 * shape.survey.peak
        ) / error
        return Observation("size", read.probe(frequency), size, error, floor, read.side)
    error += read.board.flatness * _NEPERS_PER_DB
    return Observation("size", read.probe(frequency), size, error, side=read.side)


def _magnitude(read: Read, u: float) -> Observation:
    return _tone(read, 10 ** (read.value / 20), u * _NEPERS_PER_DB, read.case.frequency)


def _response(read: Read, u: float) -> Observation | None:
    if isinstance(read.board.shape(read.case), SolvedShape) or "gain" not in read.band:
        return None
    shape, gain_error, _ = read.shape()
    size = abs(shape.gain) * shape.midband * 10 ** (read.value / 20)
    return _tone(read, size, u * _NEPERS_PER_DB + gain_error, read.case.frequency)


def _phase(read: Read, u: float) -> Observation:
    shape, frequency = read.board.shape(read.case), read.case.frequency
    if "gain" in read.band and read.band["gain"].value is None:
        u += _SCRAP_DEGREES
    size = abs(shape.gain * complex(shape.response(frequency))) + 1e-30
    tone = _tone(read, size, math.radians(u), frequency)
    angle = math.radians(read.value) + math.pi * (shape.gain < 0)
    return Observation("angle", tone.probe, angle, tone.allowance * (1 + tone.floor / size))


def _gain(read: Read, u: float) -> Observation | None:
    shape, error = read.board.shape(read.case), u / read.value
    if (
        isinstance(shape, SolvedShape)
        and shape.survey.landmarks.peak
        and "frequency" not in read.case
    ):
        return None
    if isinstance(shape, SolvedShape) or "frequency" in read.case:
        return _tone(read, read.value, error, read.case.get("frequency") or pass_band(shape))
    error += read.board.model_error
    if shape.loop_lag:  # the loop's own peak, which the poles after it do not lower
        others = sum(-1 / pole.real for pole in shape.lowpass if not pole.imag) - shape.loop_lag
        corner = max(shape.highpass_corner, read.shape()[0].highpass_corner)
        probe = read.board.probe_for(read.case, corner, dc=True)
        return Observation("peak", probe, read.value, error + others / shape.tau, side=read.side)
    shape, _, doubt = read.shape()
    passed = abs(complex(shape.response(frequency := pass_band(shape))))
    error += doubt * abs(math.log(passed))
    return Observation("size", read.probe(frequency), read.value * passed, error, side=read.side)


def _corner(read: Read, u: float) -> Observation | None:
    """At the corner's own frequency, the response is a known share of the gain."""
    if isinstance(read.board.shape(read.case), SolvedShape):  # the tones behind it are there too
        return None
    (shape, gain_error, doubt), corner = read.shape(), read.value
    error, lower = u / corner + read.board.model_error, read.m.name == "highpass_corner"
    if lower and shape.loop_lag:
        probe = replace(read.board.probe_for(read.case, dc=True), frequency=1j * corner)
        return Observation("pole", probe, shape.gain, error, side=-read.side)
    shape = shape.with_corners(corner, None) if lower else shape.with_corners(None, corner)
    size, beside = abs(shape.response([corner, 1.01 * corner]))
    error *= max(abs(math.log(beside / size, 1.01)), 0.25)
    error += gain_error + doubt * abs(math.log(size * math.sqrt(2)))
    error += read.board.flatness * _NEPERS_PER_DB * (len(shape.lowpass) > 1 and not lower)
    side = -read.side if lower else read.side
    return Observation("size", read.probe(corner), abs(shape.gain) * size, error, side=side)


def _level(read: Read, u: float) -> Observation:
    solved = isinstance(read.board.shape(read.case), SolvedShape)
    probe = read.board.probe_for(read.case, lead=AT_REST, dc=True)
    allowance = u * (1 if solved else _WANDER_TIMES) + LEVEL_ERROR_V
    allowance += read.board.model_error * abs(read.value)
    return Observation("level", probe, read.value, allowance, side=read.side)


def _transfer(read: Read, u: float) -> Observation:
    allowance = u + read.board.model_error * abs(read.value)
    allowance += _FEEDTHROUGH * abs(read.board.shape(read.case).gain)
    probe = read.board.probe_for(read.case, lead=read.case.input)
    return Observation("level", probe, read.value, allowance, side=read.side)


def _input_impedance(read: Read, u: float) -> Observation:
    probe = replace(read.probe(read.case.frequency), net=("lead", "plus"))
    return Observation(
        "size", probe, 1 / read.value, u / read.value + _LOADING_ERROR, side=-read.side
    )


def _leak(read: Read, u: float) -> Observation:
    """A board may leak less than its parts should, by luck. So a pass is taken only as a bound."""
    m, case, shape = read.m, read.case, read.board.shape(read.case)
    common = m.name == "cmrr"
    decibels, limit = (-read.value, m.low and -m.low) if common else (read.value, m.high)
    bounded = m.verdict != "fail" or bool(m.bound)
    if bounded and limit is not None:
        decibels = max(decibels + u, limit)
    size = abs(shape.gain * complex(shape.response(case.frequency))) * 10 ** (decibels / 20)
    probe = read.board.probe_for(case, case.frequency, "both" if common else "plus")
    allowance = _LEAK_ERROR + u * _NEPERS_PER_DB * (not bounded)
    return Observation("size", probe, size, allowance, size / 10, int(bounded))


def _right_leg(read: Read, u: float) -> Observation:
    probe, size = read.board.right_leg_probe(read.case.frequency), 10 ** (-read.value / 20)
    return Observation("size", probe, size, u * _NEPERS_PER_DB + _LOADING_ERROR, side=-read.side)


def _dc_suppression(read: Read, u: float) -> Observation:
    """Much of its limit is for what the circuit leaves out, such as absorption."""
    probe, allowance = (
        read.board.probe_for(read.case, 0.0, "minus", dc=True),
        u + abs(read.m.high or 0.0) / 4,
    )
    return Observation("level", probe, read.value / DC_INPUT, allowance / DC_INPUT, side=read.side)


def _recovery_time(read: Read, u: float) -> Observation | None:
    """The time is not linear in the parts, but it shows whether deblocking raised the corner."""
    case = read.case | read.board.deblock(read.case)
    shape = read.board.shape(case)
    if isinstance(shape, SolvedShape) or not shape.highpass:
        return None
    frequency = shape.highpass_corner / 100
    probe, size = (
        read.board.probe_for(case, frequency),
        abs(shape.gain * complex(shape.response(frequency))),
    )
    if read.m.verdict == "fail":
        return Observation(
            "size", probe, size * math.exp(3 * _SLOWER_NEPERS), _SLOWER_NEPERS, side=-1
        )
    return Observation("size", probe, size, math.log(2))


Converter = Callable[[Read, float], Observation | None]  # of a reading, and what it may be off by

# These show most defects, and stay true of a board that is far out.
FIRST_HAND: Mapping[str, Converter] = {
    "magnitude": _magnitude,
    "phase": _phase,
    "response": _response,
    "gain": _gain,
    "highpass_corner": _corner,
    "lowpass_corner": _corner,
    "offset": _level,
    "dc_level": _level,
    "transfer": _transfer,
    "input_impedance": _input_impedance,
}
# These mean something only where the signal's path is right.
SECOND_HAND: Mapping[str, Converter] = {
    "cmrr": _leak,
    "crosstalk": _leak,
    "dc_suppression": _dc_suppression,
    "recovery_time": _recovery_time,
    "right_leg_rejection": _right_leg,
}
