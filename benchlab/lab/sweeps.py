"""A sweep's gain and corners, or the reason why it does not show them."""

import math
from dataclasses import replace

import numpy as np

from benchlab.boards.shape import Shape
from benchlab.files.layout import Layout
from benchlab.files.sweep import ask_for_unit
from benchlab.lab.sweep_fit import FEWEST_POINTS, MISFIT, SweepFit, fit_sweep, magnitude
from benchlab.records import formatting
from benchlab.values import Reading, Term, Trace

_MOST_POINTS = 2000  # fitted; a denser sweep is thinned evenly
_MOST_DECIBELS = 1000  # far past any gain, and short of an overflow


def from_sweep(sweep: Trace, layout: Layout, nominal: Shape) -> dict[str, Reading]:
    """`gain`, and each corner that the board has, from dB. A reading with no value has a note."""
    if np.unique(sweep.x).size < FEWEST_POINTS:
        raise layout.error(f"a sweep needs {FEWEST_POINTS} frequencies at least")
    every = slice(None, None, math.ceil(sweep.x.size / _MOST_POINTS))
    frequencies = sweep.x[every]
    fit = fit_sweep(frequencies, sweep.y[every], nominal)
    fitted = frequencies[fit.used]
    traces = sweep, Trace("fit", fitted, magnitude(fit.shape, fitted), "Hz", "dB")

    readings = {"gain": _gain(fit, sweep)}
    if nominal.highpass:
        readings["highpass_corner"] = _corner(fit.shape.highpass_corner, fit.u_highpass, sweep)
    if nominal.lowpass:
        readings["lowpass_corner"] = _corner(fit.shape.lowpass_corner, fit.u_lowpass, sweep)
    if fit.misfit > MISFIT:
        note = f"the sweep does not fit the board's model: it is {fit.misfit:.2g} dB rms off"
        readings = {name: Reading(None, r.unit, note=note) for name, r in readings.items()}
    return readings | {"gain": replace(readings["gain"], traces=traces)}


def in_decibels(sweep: Trace, nominal: Shape, layout: Layout) -> Trace:
    if sweep.y_unit != "dB":
        expected, peak = 20 * math.log10(abs(nominal.gain)), sweep.y.max(initial=1e-300)
        if not sweep.y_unit and abs(peak - expected) < abs(20 * math.log10(peak) - expected):
            raise ask_for_unit(layout)
        sweep = replace(sweep, y=20 * np.log10(sweep.y), y_unit="dB")
    if (abs(sweep.y) > _MOST_DECIBELS).any():
        raise layout.error("the magnitudes are too large to be in dB")
    return sweep


def _gain(fit: SweepFit, sweep: Trace) -> Reading:
    if sweep.x[-1] < fit.shape.highpass_corner or sweep.x[0] > fit.shape.lowpass_corner:
        return Reading(None, "V/V", note="the sweep does not cover the pass band")
    return Reading(fit.shape.gain, "V/V", (Term("fit", fit.shape.gain * fit.u_gain),))


def _corner(corner: float, relative: float, sweep: Trace) -> Reading:
    first, last = float(sweep.x[0]), float(sweep.x[-1])
    if first <= corner <= last:
        return Reading(corner, "Hz", (Term("fit", corner * relative),))
    span = f"{formatting.quantity(first, 'Hz', 3)} to {formatting.quantity(last, 'Hz', 3)}"
    note = f"the sweep, {span}, does not cover the corner"
    if corner < first:
        return Reading(first, "Hz", bound="at most", note=note)
    return Reading(last, "Hz", bound="at least", note=note)
