"""An input that is grounded through the generator or an attenuator, and not by a relay."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from benchlab.boards.circuit_board import CircuitBoard
from benchlab.boards.netlist.shape import SolvedShape, largest_input
from benchlab.boards.parts.cables import GENERATOR_OHMS
from benchlab.boards.parts.fixture import GENERATOR_CHANNEL
from benchlab.boards.stimuli import CREST
from benchlab.circuit.probes import AT_REST, Probes
from benchlab.measure import channels, scope_levels
from benchlab.measure.budget import bounded, scaled, total
from benchlab.values import COVERAGE_FACTOR, FOUR_KT, Reading, Setting, Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench
    from benchlab.boards.board import Board
    from benchlab.boards.shape import Shape

_NEARLY_DC_HZ = 1e-6
_USUAL_BIAS_A = 100e-9  # assumed: the most into an input whose circuit is not known
_GAIN_ERROR = 0.05  # of a correction that is worked out from the nominal gain
_NEGLIGIBLE_V = 1e-6
_NOISE_BAND_HZ = np.geomspace(0.05, 1e6, 200)


def dc_room(board: Board, case: Setting) -> float:
    """The DC at the input that takes a stage to its rail, as far as the board's model says."""
    shape = board.shape(case)
    if not isinstance(shape, SolvedShape):
        return math.inf if shape.highpass else shape.swing / abs(shape.gain)
    if shape.bias:
        return math.inf
    return largest_input(shape.solver, shape.survey.path.lead, _NEARLY_DC_HZ)


def as_if_grounded(bench: Bench, board: Board, case: Setting, level: Reading) -> Reading:
    """Takes from a DC level what the generator's offset and the source's resistance did to it."""
    bias = getattr(board.shape(case), "bias", 0.0)
    if level.value is None or (channels.metered(bench) if bias else bench.wiring.has_relays):
        return level
    cabling = bench.wiring.present
    gain, sheet = _dc_gain(bench, board, case), bench.generator.datasheet
    value, budget = level.value, list(level.budget)
    most = gain * (sheet.offset_floor + sheet.offset_error * abs(bias))
    seen_at_the_input = False  # by channel 1, which then shows the drop in the 50 Ω as well
    unseen = bench.file.settings.probes[0] == 10  # whose offset is more than the generator's
    if cabling.ratio == 1 and (bias or unseen or abs(most) < _NEGLIGIBLE_V):
        budget.append(bounded("generator's offset", most))
    elif cabling.ratio == 1:  # behind an attenuator, the generator is off
        offset, errors = scope_levels.steady_level(bench, GENERATOR_CHANNEL)
        error = math.hypot(gain * total(errors), bounded("", _GAIN_ERROR * gain * offset).u)
        seen_at_the_input = True
        value, budget = value - gain * offset, [*budget, Term("generator's offset", error)]
    if not isinstance(board, CircuitBoard):
        budget.append(bounded("source resistance", _ohms(bench) * _USUAL_BIAS_A * gain))
    elif not seen_at_the_input:
        value, times, error = _without_resistance(bench, board, case, value, biased=bool(bias))
        budget = [*scaled(budget, times), bounded("source resistance", error)]
    return replace(level, value=value, budget=tuple(term for term in budget if term.u))


def noise_errors(bench: Bench, shape: Shape, noise: float) -> tuple[Term, ...]:
    """The source's resistance adds noise of its own, and lowers an inverting stage's."""
    if bench.wiring.has_relays:
        return ()
    ohms, band = _ohms(bench), _NOISE_BAND_HZ
    own = (
        CREST**2 * FOUR_KT * ohms * np.trapezoid(abs(shape.gain * shape.response(band)) ** 2, band)
    )
    added, load = noise - math.sqrt(max(noise**2 - own, 0.0)), 0.0
    if isinstance(shape, SolvedShape):
        lead, frequency = shape.survey.path.lead, shape.survey.landmarks.reference
        load = ohms * float(abs(shape.solver.input_admittance(lead, frequency)[0]))
    return (Term("source resistance", max(added, load * noise) / COVERAGE_FACTOR),)


def _ohms(bench: Bench) -> float:
    """Behind an attenuator the generator is off, which leaves its output open."""
    divider = bench.wiring.dividers.get(bench.wiring.present.ratio)
    return divider.bottom if divider else GENERATOR_OHMS


def _dc_gain(bench: Bench, board: Board, case: Setting) -> float:
    """From the lead that the generator is on, to where the level is read."""
    drive = bench.wiring.present.drive
    if not isinstance(board, CircuitBoard):
        shape = board.shape(case)
        return float((shape.gain * shape.response(0.0)).real) * (-1 if drive == "minus" else 1)
    probe = board.probe_for(case, 0.0, "both" if drive == "direct" else drive, dc=True)
    found = Probes(board.network, [probe]).solve(board.network.nominal, slopes=False)
    return float(found.values[0].real)


def _without_resistance(
    bench: Bench, board: CircuitBoard, case: Setting, volts: float, *, biased: bool
) -> tuple[float, float, float]:
    """The level with a true ground, the factor on its errors, and the most that this is off.

    The resistance scales each part's effect on the level. One factor serves those that matter most.
    """
    network, drive = board.network, bench.wiring.present.drive
    grounded = board.probe_for(case, lead=AT_REST, dc=True)
    if drive == "direct":
        wired = replace(grounded, source=_ohms(bench))
    else:
        series = dict(grounded.series)
        series[drive] = series.get(drive, 0.0) + _ohms(bench)
        wired = replace(grounded, series=tuple(series.items()))
    found = Probes(network, [grounded, wired]).solve(network.nominal)
    spans = np.maximum(network.high - network.nominal, network.nominal - network.low)
    (true, seen), (wanted, had) = found.values.real, found.slopes.real * spans
    seen = true if biased else seen  # the generator's level has made up for the nominal drop
    times = float(wanted @ had / (had @ had)) if had.any() else 1.0
    beyond = max(abs(volts - seen) / (abs(had).sum() or math.inf), 1.0)  # its parts' tolerances
    error = beyond * abs(wanted - times * had).sum() + _GAIN_ERROR * abs(
        (times - 1) * (volts - seen)
    )
    return float(true + times * (volts - seen)), times, float(error)
