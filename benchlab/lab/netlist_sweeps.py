"""A sweep of a netlist board, read at the frequencies for which the board has a `magnitude`."""

import math

import numpy as np

from benchlab.boards.netlist.board import NetlistBoard
from benchlab.files.curves import Layout, read_sweep
from benchlab.lab.finding import Finding
from benchlab.lab.sweeps import in_decibels
from benchlab.values import Reading, Setting, Term

USUAL_ACCURACY = 0.03  # of a scope's gain, when the user gives none


def magnitudes(
    layout: Layout, channel: str | None, board: NetlistBoard, setting: Setting, accuracy: float
) -> list[Finding]:
    """Between two points it is the departure from the nominal that is interpolated."""
    shape = board.shape(setting)
    sweep = in_decibels(read_sweep(layout, channel), shape, layout)
    frequencies, first = np.unique(sweep.x, return_index=True)

    def nominal(at: float) -> float:
        return 20 * math.log10(abs(shape.gain * complex(shape.response(at))) + 1e-30)

    findings = []
    for case in board.cases("magnitude", setting):
        frequency = case.frequency
        if case.without("frequency") != setting or not sweep.x.min() <= frequency <= sweep.x.max():
            continue
        below = np.searchsorted(frequencies, frequency, "right") - 1
        sides = first[[below, np.searchsorted(frequencies, frequency)]]
        departures = sweep.y[sides] - [nominal(at) for at in sweep.x[sides]]
        departure = np.interp(math.log(frequency), np.log(sweep.x[sides]), departures)
        budget = (
            Term("gain of the instrument", 20 * math.log10(1 + accuracy) / math.sqrt(3)),
            Term("interpolation", float(np.ptp(departures)) / 2),
        )
        reading = Reading(nominal(frequency) + float(departure), "dB", budget)
        findings.append(Finding("magnitude", case, reading, board.limit("magnitude", case)))
    if not findings:
        raise layout.error(
            f"the sweep covers none of the frequencies that {board.name} is tested at"
        )
    return findings
