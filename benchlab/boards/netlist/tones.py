"""The frequencies of each setting: where its parts show, and where a stuck line would."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from benchlab.boards.netlist.model import Model
from benchlab.circuit.solver import Solver
from benchlab.circuit.survey import PLAIN_CONTRAST, Survey
from benchlab.values import Setting

_MUTED_HZ = 1000.0
_LEAST_CONTRAST = 0.5  # below this, not even the readings together would show the difference
_WORTH_TIMES = 1.5  # the contrast that a new tone must have, over that of those already chosen
_LEAST_SIGNAL_V = 0.01  # peak, on a path that is to tell two settings apart


def tones(model: Model, setting: Setting) -> dict[Setting, list[float]]:
    """For the output, from the − input, and at each test point."""
    shape, schematic = model.shape(setting), model.schematic
    others = [{"lead": "minus"}] * (len(schematic.inputs) - 1)
    others += [{"test_point": net} for net in schematic.test_points]
    volts = shape.swing / abs(shape.gain)
    chosen = {setting: [*shape.survey.frequencies, *model.parts.frequencies]}
    for case in (setting | other for other in others):
        chosen[case] = shape.survey.showing(model.path(case), volts)
    for stuck in _one_line_away(model, setting):
        surveys = {case: model.shape(case).survey for case in chosen}
        surveys = {
            case: survey
            for case, survey in surveys.items()
            if case == setting or volts * survey.peak > _LEAST_SIGNAL_V
        }
        with suppress(np.linalg.LinAlgError):  # a setting that is not tested need not work
            _tell_apart(stuck, surveys, chosen)
    return {case: sorted(set(frequencies)) for case, frequencies in chosen.items()}


def muted_tones(model: Model, setting: Setting, most: float) -> list[float]:
    """For a setting that may pass `most` V/V: a tone that each of its neighbours would pass."""
    chosen, path = [_MUTED_HZ], model.path(setting)
    for stuck in _one_line_away(model, setting):
        with suppress(np.linalg.LinAlgError):
            plain = PLAIN_CONTRAST * most
            if abs(stuck.response(path, chosen)).max() < plain < (it := Survey(stuck, path)).peak:
                chosen.append(it.landmarks.reference)
    return sorted(set(chosen))


def _tell_apart(
    stuck: Solver, surveys: dict[Setting, Survey], chosen: dict[Setting, list[float]]
) -> None:
    """Adds the tone that best shows the board to be `stuck`, unless those chosen will do."""
    seen = max(
        s.contrasts(stuck, chosen[case]).max() for case, s in surveys.items() if chosen[case]
    )
    if seen >= PLAIN_CONTRAST:
        return
    best = {case: survey.telling_from(stuck) for case, survey in surveys.items()}
    case = max(best, key=lambda one: min(best[one][0], PLAIN_CONTRAST))  # the output, if it will do
    contrast, frequency = best[case]
    if contrast > max(_WORTH_TIMES * seen, _LEAST_CONTRAST):
        chosen[case].append(frequency)


def _one_line_away(model: Model, setting: Setting) -> Iterator[Solver]:
    word = model.word(setting)
    for line in model.network.design.stuck_lines:
        yield Solver(model.network, word ^ 1 << line)
