"""The true value of each measurement, as docs/methods.md defines it."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import minimize_scalar

from benchlab.boards.parts.fixture import SOURCE_PROBE, Hookup
from benchlab.boards.stimuli import (
    CREST,
    DC_INPUT,
    PULSE_HEIGHT,
    PULSE_WIDTH,
    RANGE_FREQUENCY,
    RECOVERY_BAND,
)
from benchlab.clock import VirtualClock
from benchlab.sim.circuits.rails import loads
from benchlab.sim.netlist import CONTACT
from benchlab.sim.unit import Draw
from benchlab.sim.world import World
from benchlab.values import ROOM_TEMPERATURE, Setting
from tests.sim.truth.band import Band, factored, fitted_poles
from tests.sim.truth.network import SOURCE, Network

_LOWEST_NOISE_HZ = 0.05
_RINGING_DELAYS = 5  # of the low-pass filter's delay, after which its ringing at an edge is over
_LONGEST_RECOVERY_S = 100.0
_OF_THE_SIGNAL = ("frequency", "reference", "amplitude", "pulse_height", "pulse_width")


def decibels(ratio):
    return 20 * np.log10(abs(ratio))


class Truth:
    """Each public method but `of` and `noise_power` is named after its measurement."""

    def __init__(self, board, unit):
        self.board, self._unit = board, unit
        self._world = World(board.parts, board.fixture, unit, VirtualClock())
        self._wired, self._bands = cache(self._wire), cache(self._factor)

    def of(self, measurement):
        return float(getattr(self, measurement.name)(Setting(**measurement.conditions)))

    def gain(self, case):
        if "frequency" in case:
            return abs(self._network(case).gain(case.frequency))
        return self._pass_band_gain(case)

    def supply_current(self, case):
        rail = next(rail for rail in self.board.parts.rail if rail.name == case.rail)
        load = loads(self.board.parts.rail, Draw(self._unit))[rail.channel]
        return load.amps(abs(rail.volts))

    def gain_drift(self, case):
        return self.gain(case) / self.gain(case.without("temperature")) - 1

    def gain_shift(self, case):
        """The network is linear until the offset brings a stage to its rail."""
        most = self._network(case.without("electrode_offset")).clipping_peak(0.0)
        return 0.0 if abs(case.electrode_offset) < most else -1.0

    def highpass_corner(self, case):
        return self._band(case).highpass_corner

    def lowpass_corner(self, case):
        return self._band(case).lowpass_corner

    def response(self, case):
        return decibels(self.gain(case) / self._pass_band_gain(case))

    def relative_response(self, case):
        return decibels(self.gain(case) / self.gain(case | {"frequency": case.reference}))

    def phase(self, case):
        """On the turn nearest the nominal, as it is reported."""
        nominal = float(self.board.shape(case).phase(case.frequency))
        relative = self._network(case).gain(case.frequency) / self._band(case).flat
        return nominal + np.degrees(np.angle(relative / np.exp(1j * np.radians(nominal))))

    def offset(self, case):
        return self._network(case, "none", dc=True).level()

    def dc_level(self, case):
        return self._network(case, "none").level()

    def offset_spread(self, case):
        settings = {one.without("temperature") for one in self.board.cases("offset")}
        return np.ptp([self.offset(setting | case) for setting in settings])

    def offset_drift(self, case):
        return self.offset(case) - self.offset(case.without("temperature"))

    def dc_suppression(self, case):
        return self._network(case, "minus", dc=True).level(source_v=DC_INPUT) - self.offset(case)

    def recovery_time(self, case):
        deblocked = case | self.board.deblock(case)
        network = self._network(deblocked, "minus", dc=True)
        volts = network.large_step(DC_INPUT, _LONGEST_RECOVERY_S)
        final = network.level(source_v=DC_INPUT)
        times = np.geomspace(1e-6, _LONGEST_RECOVERY_S, 1000)
        for _ in range(2):
            last = np.flatnonzero(abs(volts(times) - final) > RECOVERY_BAND)[-1]
            times = np.linspace(times[last], times[last + 1], 200)
        return times[0]

    def undershoot(self, case):
        return self._tail(case)[1].max()

    def recovery_slope(self, case):
        times, depths = self._tail(case)
        return -(np.diff(depths) / np.diff(times)).min()

    def overshoot(self, case):
        """Past the top that the high-pass poles alone would give."""
        network, band = self._network(case), self._band(case)
        if band.lowpass_corner == np.inf:
            return 0.0
        times = np.linspace(0, 5 / band.lowpass_corner, 500)
        top = network.step(times, np.sqrt(band.highpass_corner * band.lowpass_corner))
        return max(((network.step(times) - top) / band.flat).max(), 0.0)

    def distortion(self, case):
        """The simulated amplifiers are linear between their rails."""
        return 0.0

    def noise(self, case):
        band = self._band(case)
        lowest = max(band.highpass_corner, _LOWEST_NOISE_HZ)
        decades = np.log10(min(3000 * band.lowpass_corner, 1e10) / lowest)
        frequencies = lowest * np.logspace(0, decades, round(12 * decades))
        power = self.noise_power(case, frequencies) * frequencies
        return CREST * np.sqrt(simpson(power, x=np.log(frequencies)))

    def noise_power(self, case, frequencies):
        return self._network(case, "none").noise_power(frequencies)

    def cmrr(self, case):
        """Through the network, against the voltage that it would give with nothing on it."""
        common = self._network(case, case.drive).gain(case.frequency, source="generator")
        if case.drive == "network":
            alone = self._wired(0, 1 << self.board.fixture.network.relay, ROOM_TEMPERATURE)
            common /= alone.gain(case.frequency, SOURCE, "generator")
        plain = case.without("imbalance", "drive", "lead", "electrode_offset")
        return decibels(self.gain(plain) / common)

    def right_leg_rejection(self, case):
        board, sizes = self.board, []
        for third in (False, True):
            hookup = Hookup("direct", board.body.ratio, third_electrode=third, probe=SOURCE_PROBE)
            network = self._wired(board.lines(case), board.fixture.relays(hookup), ROOM_TEMPERATURE)
            sizes.append(network.gain(case.frequency, SOURCE, "generator"))
        return decibels(sizes[0] / sizes[1])

    def crosstalk(self, case):
        return decibels(self.gain(case) / self.gain(case.without("aggressor")))

    def input_impedance(self, case):
        """With the lead's stray capacitance, which no reading can tell from the board's own."""
        at_input = self._network(case).gain(case.frequency, "plus")
        return abs(CONTACT * at_input / (1 - at_input))

    def bias_current(self, case):
        """All of it comes through the contact that grounds the lead."""
        return -self._network(case.without("lead"), "none").level(case.lead) / CONTACT

    bias_at_temperature = bias_current

    def ac_range(self, case):
        return 2 * self._network(case).clipping_peak(RANGE_FREQUENCY)

    def common_mode_range(self, case):
        return self._network(case, "direct").clipping_peak(RANGE_FREQUENCY)

    def dc_range(self, case):
        """The span of offsets that are as large either way."""
        return 2 * self._network(case).clipping_peak(0.0)

    def transfer(self, case):
        return self._network(case, case.input).gain(0.0).real

    def calibration_gain(self, case):
        return abs(self.transfer(case | {"mode": "calibration", "input": "auxiliary"}))

    def auto_zero_error(self, case):
        return self.offset(case | {"mode": "recording"}) - self.offset(case | {"mode": "auto-zero"})

    def attenuation(self, case):
        plain = self.board.settings[0] | case | {"input": "plus"}
        whole, part = (self.transfer(plain | {"mode": m}) for m in ("recording", "attenuation"))
        return abs(whole / part)

    def electrode_impedance(self, case):
        relay = getattr(self.board.fixture.series[case.series], case.lead)
        return self._network(case, case.lead).resistance(SOURCE, f"fixture {relay}")

    def _pass_band_gain(self, case):
        return abs(self._band(case).flat)

    def _tail(self, case):
        """Times after a pulse, and how far the output is past its baseline, at the input."""
        network, delay = self._network(case), self.board.shape(case).delay
        width = case.get("pulse_width", PULSE_WIDTH)
        times = (delay or 1e-6) * np.linspace(_RINGING_DELAYS, 8 * _RINGING_DELAYS, 200)
        depths = (network.step(times) - network.step(times + width)) / self._band(case).flat
        return times, case.get("pulse_height", PULSE_HEIGHT) * depths

    def _band(self, case):
        return self._bands(case.without(*_OF_THE_SIGNAL))

    def _factor(self, case):
        return factored(self._network(case).gain, self.board.shape(case))

    def _network(self, case, drive="plus", *, dc=False):
        board = self.board
        hookup = replace(board.hookup(case), drive=drive, probe=board.probe(case, dc=dc))
        temperature = case.get("temperature", ROOM_TEMPERATURE)
        return self._wired(board.lines(case), board.fixture.relays(hookup), temperature)

    def _wire(self, lines, relays, temperature):
        return Network(self._world.equations(lines, relays, temperature, driven=True))


class PgaTruth(Truth):
    """The high-pass stage has a pole of each kind. All that follows it is low-pass."""

    def _pass_band_gain(self, case):
        """The high-pass stage at its peak, times the instrumentation amplifier at DC."""
        network, corner = self._network(case), self.board.shape(case).highpass_corner
        peak = minimize_scalar(
            lambda octaves: -abs(network.gain(corner * 2**octaves, "vhpf", "via")),
            bounds=(-2, 16),
            options={"xatol": 0.01},
        )
        return -peak.fun * abs(network.gain(0.0, "via"))

    def _factor(self, case):
        network, shape = self._network(case), self.board.shape(case)
        stage = partial(network.gain, node="vhpf", source="via")
        lag_hz = abs(shape.lowpass[0]) / (2 * np.pi)
        gain, (slow,), (fast,) = fitted_poles(stage, 1, 1, shape.highpass_corner, lag_hz)
        flat = gain * network.gain(0.0, "via").real
        return Band(
            flat,
            lambda f: stage(f) / gain * (1 - 1j * f / fast),
            lambda f: network.gain(f) / flat * (1 - slow / (1j * f)),
            shape,
        )


class StagesTruth(Truth):
    """Each stage has an output node of its own, so the factors are there to be read."""

    def _factor(self, case):
        network, stages = self._network(case), self.board.parts.stage
        names = ["input", *(f"stage{n}" for n in range(1, len(stages))), "output"]
        rows, kinds = [network.nodes[n] for n in names], np.array([one.kind for one in stages])

        def product(kind, frequency):
            volts = network.phasors(frequency)[rows]
            return (volts[1:] / volts[:-1])[kinds == kind].prod()

        shape = self.board.shape(case)
        passed_hz = shape.highpass_corner
        flat = product("gain", passed_hz) * network.gain(passed_hz, "input")
        return Band(flat.real, partial(product, "highpass"), partial(product, "lowpass"), shape)
