"""What a netlist board is tested for, and the worst case of each over its tolerances."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchlab.boards.netlist.model import Model
from benchlab.boards.netlist.shape import SolvedShape, largest_effect, largest_input
from benchlab.boards.netlist.tones import muted_tones, tones
from benchlab.boards.shape import Shape
from benchlab.boards.spec import Spec
from benchlab.boards.stimuli import MAINS, PULSE_HEIGHT, PULSE_WIDTH
from benchlab.boards.worst_case import CIRCUIT, LEVEL_ERROR_V, decibels, named, set_by, tidy
from benchlab.circuit.enclosure import enclose_level, enclose_response
from benchlab.circuit.figures import Figure, NoFigure, extremes
from benchlab.circuit.lowering import FET_BIAS_A, TEMPCO_SPREAD
from benchlab.circuit.solver import Path, Solver
from benchlab.circuit.survey import MOST_CABLE, PHASED_HZ, TESTED_HZ, cable_loading
from benchlab.quantities.units import format_quantity
from benchlab.values import ROOM_TEMPERATURE, Array, Limit, Setting

_GENERATOR_FLAT_HZ = 100e3  # above it, the amplitude is known only to `_HIGH_FREQUENCY_ERROR`
_HIGH_FREQUENCY_ERROR = 0.03
_SMALL_SIGNAL_V, _SMALL_SIGNAL_ERROR = 0.005, 0.08  # peak: a scope's finest scales are no better
_CABLE_TIMES = 2.2  # the cable may move a reading by its share, and is in its U as well
_NULL = 0.1  # of the nominal: a lower limit under this would only be the bench's floor
_MUTED_DB = -60.0  # the most that a setting which should pass nothing may pass
_SEARCH_MARGIN = (
    0.02  # of a limit's width, for an extreme inside the tolerances that a climb misses
)
_WIDEST_NOISE_HZ = 50e3  # the band that the noise record holds
_QUIETEST_V = 4e-3  # peak to peak: what a scope's own noise allows it to confirm
_PASSIVE_LEVEL_V = 3e-3  # likewise, of a level that could only be the bench's own
_LEAST_UNDERSHOOT_V = 0.01  # at the output, which is 100 steps of the meter's quick readings
_HIGHEST_CMRR_DB = 100.0  # a fixture's own imbalance hides more
_TEMPCO_MARGIN = 3.0  # assumed: a good amplifier's drift, over the typical
_FET_DOUBLING_C = 10.0  # at the least, for a bias current that is a junction's leakage
_SUPPLY_TEMPCO_PER_C = 0.005  # assumed, of an amplifier's supply current
_PART_TEMPCO_PER_C = 100e-6  # assumed, of a resistor or a supply


def specify(model: Model) -> Iterator[Spec]:
    for setting in model.tested:
        yield from _Setting(model, setting).specs()
    for temperature in model.parts.temperatures if not model.bias else ():
        for setting in model.tested:
            yield _Setting(model, setting).drift(temperature)


def magnitude_at(model: Model, case: Setting) -> Spec:
    """At a frequency that need not be one of the board's own, as a sweep's are not."""
    return next(_Setting(model, case.without("frequency"))._point(case))


def model_error(model: Model, slopes: Array) -> float:
    """What losses in the parts, and all else that a netlist leaves out, may add to a figure."""
    return model.parts.margins.model_error * largest_effect(model.network, slopes)


class _Setting:
    def __init__(self, model: Model, setting: Setting) -> None:
        self.model, self.setting, self.margins = model, setting, model.parts.margins
        self.shape, self.solver = model.shape(setting), model.solver(setting)
        self.marks, self.network = self.shape.survey.landmarks, model.network

    def specs(self) -> Iterator[Spec]:
        model, setting = self.model, self.setting
        if model.is_dead(setting):
            limit = Limit(None, _MUTED_DB, "dB", source=f"{CIRCUIT}: nothing should pass")
            for frequency in muted_tones(model, setting, 10 ** (_MUTED_DB / 20)):
                yield Spec("magnitude", setting | {"frequency": tidy(frequency)}, limit)
            yield from self._levels()
            return
        for case, frequencies in tones(model, setting).items():
            for frequency in frequencies:
                yield from self._point(case | {"frequency": tidy(frequency)})
        yield from self._figures()
        yield from self._levels()
        if not model.bias:  # these are taken with the inputs grounded
            yield from self._cmrr()
            yield from self._undershoot()
            yield from self._noise()

    def drift(self, temperature: float) -> Spec:
        network, rise = self.network, abs(temperature - ROOM_TEMPERATURE)
        changes = network.nominal * _PART_TEMPCO_PER_C * rise
        changes *= network.having("component") | network.having("source")
        growth = 2 ** (max(temperature - ROOM_TEMPERATURE, 0) / _FET_DOUBLING_C)
        for index, parameter in enumerate(network.parameters):
            quantity = parameter.quantity
            if parameter.owner and quantity.unit == "V":
                changes[index] = quantity.most_drift(temperature) * _TEMPCO_MARGIN / TEMPCO_SPREAD
            elif parameter.owner and quantity.unit == "S":
                changes[index] = quantity.high * _SUPPLY_TEMPCO_PER_C * rise
            elif parameter.owner and quantity.unit == "A":
                changes[index] = quantity.high * (growth if quantity.high < FET_BIAS_A else 1)
        effects = abs(self.solver.level_slopes(self.marks.path.net) * changes)
        most = float(effects.sum()) + LEVEL_ERROR_V
        limit = Limit(-most, most, "V", nominal=0.0, source=named(network, effects))
        return Spec("offset_drift", self.setting | {"temperature": tidy(temperature)}, limit, "lab")

    def _point(self, case: Setting) -> Iterator[Spec]:
        frequency, path = case.frequency, self.model.path(case)
        (response,), (slopes,) = self.solver.sensitivity(path, frequency)
        found, size = enclose_response(self.solver, path, frequency), max(abs(response), 1e-15)
        turned, added = (
            slopes * np.exp(-1j * np.angle(response)),
            model_error(self.model, abs(slopes)),
        )
        ripple = self.margins.flatness * math.log(10) / 20
        ripple += self._bench_error(path, frequency)
        least, most = (
            (found.least - added) / math.exp(ripple),
            (found.most + added) * math.exp(ripple),
        )
        low = decibels(least) if least > _NULL * size else None
        high = decibels(most) if math.isfinite(most) else None
        source = self._set_by(turned.real if low is not None else abs(turned))
        yield Spec("magnitude", case, Limit(low, high, "dB", nominal=decibels(size), source=source))
        if low is not None and frequency <= PHASED_HZ and np.ptp(found.angles) < math.pi:
            nominal, slack = float(self.model.shape(case).phase(frequency)), ripple + added / least
            lag, lead = (nominal + np.degrees(np.add(found.angles, [-slack, slack]))).tolist()
            limit = Limit(lag, lead, "°", nominal=nominal, source=self._set_by(turned.imag))
            yield Spec("phase", case, limit)

    def _figures(self) -> Iterator[Spec]:
        marks = self.marks
        wanted = {
            "gain": (True, marks.gain, "V/V"),
            "highpass_corner": (marks.highpass, marks.highpass_corner, "Hz"),
            "lowpass_corner": (marks.lowpass, marks.lowpass_corner, "Hz"),
            "centre_frequency": (marks.notch or marks.peak, marks.centre, "Hz"),
            "q": (marks.pair, marks.damping, ""),
            "notch_depth": (marks.notch, marks.residue, "dB"),
        }
        for name, (has_it, figure, unit) in wanted.items():
            with suppress(NoFigure):  # some good units do not have it
                if has_it and (limit := self._figure(name, figure, unit)):
                    yield Spec(name, self.setting, limit)

    def _figure(self, name: str, figure: Callable[[Solver], Figure], unit: str) -> Limit | None:
        nominal, marks = figure(self.solver), self.marks
        if not TESTED_HZ[0] <= nominal.frequency <= TESTED_HZ[1]:
            return None
        if name != "gain" and self._cable(marks.path, nominal.frequency) > MOST_CABLE:
            return None
        source = self._set_by(nominal.slopes)
        margin = 2 * self.margins.model_error * nominal.value + model_error(
            self.model, nominal.slopes
        )
        if name == "gain" and not marks.peak:
            found = enclose_response(self.solver, marks.path, marks.reference)
            low, high = found.least, found.most
            source += f"; at {format_quantity(marks.reference, 'Hz', 3)}"
        else:
            low, high = extremes(figure, self.solver)
            margin += _SEARCH_MARGIN * (high - low)
        at = marks.reference if marks.notch else nominal.frequency
        margin += nominal.value * self._bench_error(marks.path, at)
        low, high, value = float(low - margin), float(high + margin), float(nominal.value)
        if name == "q":
            return Limit(1 / high, 1 / low if low > 0 else None, nominal=1 / value, source=source)
        if name == "notch_depth":
            deepest = -decibels(value) if value > 1e-5 else None
            return Limit(-decibels(high), None, unit, nominal=deepest, source=source)
        return Limit(low, high if math.isfinite(high) else None, unit, nominal=value, source=source)

    def _bench_error(self, path: Path, frequency: float) -> float:
        """Nepers added where a bench is poor. A tighter limit there could never be confirmed."""
        given = min(largest_input(self.solver, path.lead, frequency), self.model.parts.max_input)
        volts = given * abs(self.solver.response(path, frequency)[0])
        small = _SMALL_SIGNAL_ERROR * min(_SMALL_SIGNAL_V / max(volts, 1e-12), 1.0) ** 2
        cable = _CABLE_TIMES * self._cable(path, frequency)
        return small + cable + _HIGH_FREQUENCY_ERROR * (frequency > _GENERATOR_FLAT_HZ)

    def _cable(self, path: Path, frequency: float) -> float:
        return float(cable_loading(self.solver, path.net, frequency)[0])

    def _levels(self) -> Iterator[Spec]:
        schematic = self.model.schematic
        for net in (schematic.output, *schematic.test_points):
            (low, high), slopes = enclose_level(self.solver, net), self.solver.level_slopes(net)
            nominal = round(self.solver.level(net), 9) + 0.0
            margin = LEVEL_ERROR_V + self.margins.model_error * abs(nominal)
            source = self._set_by(slopes)
            if not (self.network.stages or low or high):
                margin, source = (
                    _PASSIVE_LEVEL_V,
                    "no part makes a level; the least that a scope can confirm",
                )
            if math.isfinite(high - low):
                limit = Limit(low - margin, high + margin, "V", nominal=nominal, source=source)
                if net == schematic.output:
                    yield Spec("offset", self.setting, limit)
                else:
                    yield Spec("dc_level", self.setting | {"test_point": net}, limit)

    def _cmrr(self) -> Iterator[Spec]:
        """Near the mains only where the response is smooth, since it is read to either side."""
        if len(self.model.schematic.inputs) == 1 or not self.model.parts.max_common_mode:
            return
        around = abs(self.shape.response(np.linspace(MAINS[0] - 6, MAINS[0] + 6, 13)))
        smooth = around.min() > 0.1 and around.max() < 1.4 * around.min()
        frequency, plus = MAINS[0] if smooth else self.marks.reference, self.marks.path
        both = Path(plus.net, "both")
        gain, leak = (enclose_response(self.solver, path, frequency) for path in (plus, both))
        (common,), (slopes,) = self.solver.sensitivity(both, frequency)
        most = leak.most + model_error(self.model, abs(slopes)) / 10
        if gain.least > most > 0:
            share = abs(common / self.solver.response(plus, frequency)[0])
            nominal = -decibels(share) if share > 1e-7 else None
            least = min(decibels(gain.least / most) - 1.0, _HIGHEST_CMRR_DB)
            case = self.setting | {
                "frequency": tidy(frequency),
                "imbalance": False,
                "drive": "direct",
            }
            source = self._set_by(abs(slopes))
            yield Spec("cmrr", case, Limit(least, None, "dB", nominal=nominal, source=source))

    def _undershoot(self) -> Iterator[Spec]:
        """Only of a plain band-pass that keeps the pulse's shape, if the meter resolves it."""
        shape, marks = self.shape, self.marks
        rates = 1 / np.array(shape.highpass)
        if not (marks.highpass and _is_plain(shape)) or shape.delay > PULSE_WIDTH / 30:
            return
        if (decay := float(rates.sum()) * PULSE_WIDTH) > 0.3:
            return
        paired = (decay**2 - float(rates @ rates) * PULSE_WIDTH**2) / 4  # the series' next term
        nominal = 1 - math.exp(-decay) * (1 - paired)
        if nominal * min(PULSE_HEIGHT * abs(shape.gain), shape.swing) < _LEAST_UNDERSHOOT_V:
            return
        with suppress(NoFigure):
            low, high = np.array(extremes(marks.highpass_corner, self.solver)) / marks.highpass
            # The tail has begun to decay by the time that the low-pass poles let it through.
            low *= 0.97 * math.exp(-8 * rates.sum() * shape.delay)
            volts, source = PULSE_HEIGHT * nominal, marks.highpass_corner(self.solver).slopes
            ends = float(volts * low), float(volts * high * 1.03)
            limit = Limit(*ends, "V", nominal=volts, source=self._set_by(source))
            yield Spec("undershoot", self.setting, limit)

    def _noise(self) -> Iterator[Spec]:
        shape, grid = self.shape, self.shape.survey.grid
        if shape.lowpass_corner > _WIDEST_NOISE_HZ or not self.network.stages:
            return
        band = grid[grid >= max(shape.highpass_corner, TESTED_HZ[0])]
        powers = np.trapezoid(self.solver.noise_powers(self.marks.path.net, band), band, axis=0)
        peak = shape.survey.grid[shape.survey.sizes.argmax()]
        gain = enclose_response(self.solver, self.marks.path, peak).most / shape.survey.sizes.max()
        most, source = (
            self.margins.noise * min(gain, 2.0) * shape.peak_to_peak,
            named(self.network, powers),
        )
        source = source.replace("'s offset", "").replace("bias current", "current noise")
        if most < _QUIETEST_V:
            most, source = _QUIETEST_V, "the least that a scope can confirm"
        limit = Limit(None, float(most), "V", nominal=shape.peak_to_peak, source=source)
        yield Spec("noise", self.setting, limit)

    def _set_by(self, slopes: Array) -> str:
        return set_by(self.network, slopes)


def _is_plain(shape: SolvedShape) -> bool:
    """Whether its poles alone give its response, as they do in a chain of plain stages."""
    plain = replace(Shape(1.0), highpass=shape.highpass, lowpass=shape.lowpass)
    grid = np.geomspace(shape.highpass_corner / 10, min(shape.lowpass_corner, 1e4), 20)
    ratio = shape.response(grid) / plain.response(grid)
    return bool(len(shape.highpass) <= 2 and abs(ratio / ratio[-1] - 1).max() < 0.02)
