"""What each role promises, of every model. docs/drivers.md says how to try a real instrument."""

import math

import numpy as np
import pytest

from benchlab.drivers.roles import Output, Window
from benchlab.errors import BenchError, OutOfRange, Overload

REACHING_5_V = {",SDS": 1.6, ",DHO": 0.8}  # by their datasheets; the others need 4 V


def fitted(samples, frequency):
    """Peak-to-peak amplitude, mean, and rms residue of a sine of known frequency."""
    phase = 2 * np.pi * frequency * samples.times
    basis = np.column_stack([np.sin(phase), np.cos(phase), np.ones_like(phase)])
    weights = np.linalg.lstsq(basis, samples.volts)[0]
    return 2 * math.hypot(*weights[:2]), weights[2], np.std(samples.volts - basis @ weights)


def record(rig, duration, points=2000, channel=1):
    rig.scope.start(duration, points)
    return rig.scope.fetch([channel])[0]


class TestGenerator:
    def test_goes_from_any_wave_to_any_other(self, generator_rig):
        generator = generator_rig.generator
        waves = [
            lambda: generator.sine(1e5, 20.0),
            lambda: generator.sine(0.1, 0.002, offset=-9.9),
            lambda: generator.square(1e3, 1.0),
            lambda: generator.dc(10.0),
            lambda: generator.pulse(10.0, 60.0),
            lambda: generator.pulse(-0.1, 1e-4),
            generator.off,
        ]
        for first in waves:
            for second in waves:
                first()
                second()
        generator.confirm()
        assert generator.identity.count(",") == 3

    @pytest.mark.parametrize(
        ("method", "values"),
        [
            ("sine", (1e3, 1e-3)),
            ("sine", (1e3, 2.0, 9.5)),
            ("sine", (0.0, 1.0)),
            ("sine", (1e9, 1.0)),
            ("sine", (1e3, 1.0, math.nan)),
            ("square", (1e3, 21.0)),
            ("dc", (-10.1,)),
            ("pulse", (10.5, 0.06)),
            ("pulse", (1.0, 0.0)),
        ],
    )
    def test_refuses_rather_than_clips(self, generator_rig, method, values):
        with pytest.raises(OutOfRange, match="The generator"):
            getattr(generator_rig.generator, method)(*values)

    def test_will_not_fire_without_a_pulse(self, generator_rig):
        generator_rig.generator.dc(0.0)
        with pytest.raises(BenchError, match="no pulse"):
            generator_rig.generator.fire()


class TestMeter:
    def test_gives_as_many_readings_as_asked_at_their_times(self, dmm_rig):
        before = dmm_rig.clock.now()
        dmm_rig.dmm.start(25, 1000.0, 1)
        samples = dmm_rig.dmm.fetch()
        assert len(samples.volts) == len(samples.times) == 25
        assert before < samples.times[0] < samples.times[-1] < dmm_rig.clock.now()
        assert np.diff(samples.times) == pytest.approx(0.02, rel=0.2)

    def test_reads_the_generator(self, dmm_rig):
        dmm_rig.generator.dc(-0.75)
        dmm_rig.dmm.start(2, 1.0, 10, autozero=True)
        assert dmm_rig.dmm.fetch().volts == pytest.approx(-0.75, abs=0.02)

    def test_takes_readings_while_the_caller_acts(self, dmm_rig):
        dmm_rig.generator.pulse(1.0, 0.3)
        dmm_rig.dmm.start(250, 10.0, 0.2)
        dmm_rig.clock.sleep(0.1)
        dmm_rig.generator.fire()
        fired = dmm_rig.clock.now()
        samples = dmm_rig.dmm.fetch()
        high = samples.times[samples.volts > 0.5]
        assert high[0] == pytest.approx(fired, abs=0.025)
        assert high[-1] - high[0] == pytest.approx(0.3, abs=0.01)

    def test_flags_an_overload_and_carries_on(self, dmm_rig):
        dmm_rig.generator.dc(2.0)
        dmm_rig.dmm.start(2, 1.0, 1)
        with pytest.raises(Overload, match="1 V range"):
            dmm_rig.dmm.fetch()
        dmm_rig.dmm.start(2, 2.0, 1)
        assert dmm_rig.dmm.fetch().volts == pytest.approx(2.0, abs=0.04)

    def test_gives_one_reading_with_its_budget_and_then_a_burst(self, dmm_rig):
        dmm_rig.generator.sine(1234.0, 2.0, offset=0.0)
        dmm_rig.dmm.start(500, 10.0, 10)
        rms = dmm_rig.dmm.read_ac_volts()
        dmm_rig.generator.dc(-0.75)
        volts = dmm_rig.dmm.read_volts()
        assert (rms.value, volts.value) == pytest.approx((0.707, -0.75), abs=0.02)
        assert (rms.unit, volts.unit) == ("V", "V")
        assert 1e-5 < volts.uncertainty < rms.uncertainty < 2e-3
        with pytest.raises(Overload, match=r"0\.1 V range"):
            dmm_rig.dmm.read_volts(0.1)
        dmm_rig.dmm.start(20, 1.0, 1)
        assert dmm_rig.dmm.fetch().volts == pytest.approx(volts.value, abs=1e-3)

    def test_a_new_burst_replaces_one_not_fetched(self, dmm_rig):
        dmm_rig.dmm.start(500, 1000.0, 10)
        before = dmm_rig.clock.now()
        dmm_rig.dmm.start(3, 1000.0, 1)
        assert len(dmm_rig.dmm.fetch().volts) == 3
        assert dmm_rig.clock.now() - before < 5

    def test_never_gives_the_same_burst_twice(self, dmm_rig):
        dmm_rig.dmm.start(1, 1000.0, 1)
        dmm_rig.dmm.fetch()
        with pytest.raises(BenchError, match="no readings"):
            dmm_rig.dmm.fetch()

    @pytest.mark.parametrize("burst", [(0, 1.0, 1), (20_000, 1.0, 1), (1, 2e3, 1), (1, 1.0, 5)])
    def test_refuses_rather_than_rounds(self, dmm_rig, burst):
        with pytest.raises(OutOfRange, match="The dmm"):
            dmm_rig.dmm.start(*burst)


class TestScope:
    @pytest.mark.parametrize(
        ("wanted", "span"),
        [
            (Window(0.8), 0.8),
            (Window(0.81, -1.5), 1.6),
            (Window(1e-6), 0.008),
            (Window(0.1, 5.0), None),  # the finest scale whose offset reaches 5 V
        ],
    )
    def test_chooses_the_finest_window(self, scope_rig, wanted, span):
        scope_rig.scope.vertical(1, Window(40.0, -20.0))
        shown = scope_rig.scope.vertical(1, wanted)
        spans = (span for name, span in REACHING_5_V.items() if name in scope_rig.scope.identity)
        span = span or next(spans, 4.0)
        assert shown.span == pytest.approx(span)
        assert shown.centre == pytest.approx(wanted.centre, abs=span / 100)

    @pytest.mark.parametrize(
        ("duration", "points"), [(0.005, 2000), (0.11, 1000), (2.0, 200_000), (200.0, 1000)]
    )
    def test_covers_the_time_asked_for(self, scope_rig, duration, points):
        samples = record(scope_rig, duration, points)
        assert samples.times[0] == 0
        assert samples.times[-1] + samples.aperture >= duration
        assert np.sum(samples.times < duration) >= 0.7 * min(points, 62_500)

    @pytest.mark.parametrize("channel", [1, 2])
    def test_sees_the_generator(self, scope_rig, channel):
        scope_rig.generator.sine(1e3, 1.0, offset=1.5)
        scope_rig.scope.vertical(channel, Window(1.5, 1.5))
        amplitude, mean, residue = fitted(record(scope_rig, 0.01, channel=channel), 1e3)
        assert amplitude == pytest.approx(1.0, rel=0.05)
        assert mean == pytest.approx(1.5, abs=0.1)
        assert residue < 0.02

    def test_records_what_happens_after_it_starts(self, scope_rig):
        scope_rig.generator.pulse(-1.0, 0.06)
        scope_rig.scope.vertical(1, Window(4.0))
        scope_rig.scope.start(0.3, 3000)
        scope_rig.generator.fire()
        [samples] = scope_rig.scope.fetch([1])
        low = samples.times[samples.volts < -0.5]
        assert low[-1] - low[0] == pytest.approx(0.06, abs=0.001)

    def test_is_no_noisier_than_its_datasheet(self, scope_rig):
        scope_rig.generator.dc(0.0)
        span, sheet = scope_rig.scope.vertical(1, Window(0.8)).span, scope_rig.scope.datasheet
        assert record(scope_rig, 0.1).volts.std() < 1.3 * (sheet.noise * span + sheet.noise_floor)

    def test_clipping_spoils_only_its_own_channel(self, scope_rig):
        scope_rig.generator.sine(1e3, 2.0)
        scope_rig.scope.vertical(1, Window(0.1))
        scope_rig.scope.vertical(2, Window(4.0))
        scope_rig.scope.start(0.01, 1000)
        with pytest.raises(Overload, match="channel 1"):
            scope_rig.scope.fetch([1, 2])
        assert fitted(scope_rig.scope.fetch([2])[0], 1e3)[0] == pytest.approx(2.0, rel=0.05)

    def test_clipping_on_both_channels_is_still_an_overload(self, scope_rig):
        scope_rig.generator.sine(1e3, 2.0)
        for channel in (1, 2):
            scope_rig.scope.vertical(channel, Window(0.1))
        with pytest.raises(Overload, match="channel 2"):
            record(scope_rig, 0.01, channel=2)

    def test_gives_no_record_from_before_a_change_of_window(self, scope_rig):
        record(scope_rig, 0.01)
        scope_rig.scope.vertical(1, Window(1.0))
        with pytest.raises(BenchError, match="no record"):
            scope_rig.scope.fetch([1])

    def test_refuses_what_it_cannot_show(self, scope_rig):
        for channel, window in ((3, Window(1.0)), (1, Window(500.0)), (1, Window(1.0, 300.0))):
            with pytest.raises(OutOfRange, match="The scope"):
                scope_rig.scope.vertical(channel, window)
        with pytest.raises(OutOfRange, match="a record of 1000 s"):
            scope_rig.scope.start(1000.0, 1000)


class TestSupply:
    def test_gives_what_was_set_and_then_nothing(self, supply_rig):
        supply = supply_rig.supply
        supply.on({1: Output(12.0, 0.1), 3: Output(3.3, 0.1)})
        supply.on({1: Output(9.0, 0.2)})
        supply.confirm()
        assert [supply.read(n).volts for n in (1, 2, 3)] == pytest.approx([9, 0, 3.3], abs=0.05)
        assert not supply.read(1).limiting
        supply.off()
        assert supply.read(1).volts == pytest.approx(0, abs=0.05)

    @pytest.mark.parametrize(
        ("channel", "volts", "amps"),
        [(1, 33, 1), (3, 6, 1), (1, -5, 1), (1, 5, 4), (1, 5, 0), (1, math.nan, 1), (4, 1, 1)],
    )
    def test_refuses_rather_than_clips(self, supply_rig, channel, volts, amps):
        with pytest.raises(OutOfRange, match="The supply"):
            supply_rig.supply.on({channel: Output(volts, amps)})


class TestChamber:
    @pytest.mark.parametrize("setpoint", [-10.0, 40.0])
    def test_arrives_and_comes_back(self, chamber_rig, setpoint):
        chamber = chamber_rig.chamber
        for go, target in (
            (lambda: chamber.set_temperature(setpoint), setpoint),
            (chamber.park, 25),
        ):
            go()
            for _ in range(120):
                if abs(chamber.temperature() - target) < 1:
                    break
                chamber_rig.clock.sleep(60)
            assert chamber.temperature() == pytest.approx(target, abs=1.5)

    @pytest.mark.parametrize("setpoint", [-200.0, 400.0, math.nan])
    def test_refuses_what_it_cannot_reach(self, chamber_rig, setpoint):
        with pytest.raises(OutOfRange, match="The chamber"):
            chamber_rig.chamber.set_temperature(setpoint)
