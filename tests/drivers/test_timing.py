"""The times of a meter's readings, on either mains, on a slow link and through hold-ups."""

import numpy as np
import pytest

from benchlab import open_bench
from benchlab.drivers.links.link import Lost
from benchlab.drivers.pace import find_pace
from benchlab.drivers.registry import Context, Entry, connect
from benchlab.sim.instruments.computer import BusyClock
from benchlab.sim.instruments.link_faults import LinkFault
from benchlab.sim.unit import Unit
from tests.drivers.rigs import MODELS

meters = pytest.mark.parametrize("model", MODELS["dmm"])


def watched(rig):
    """A list of what the meter asks of the world: (start, interval, count, aperture).

    Each ends with how near its start can be known: no guide gives a DMM6500's delay after INIT.
    """
    within = 2e-3 if rig.models["dmm"] == "keithley-dmm6500" else 1e-3
    looks = []

    def sample(point, start, interval, count, aperture):
        looks.append((start, interval, count, aperture, within))
        return np.zeros(count)

    rig.world.sample = sample
    return looks


def assert_true(samples, looks):
    start, interval, count, aperture, within = looks[-1]
    assert samples.aperture == pytest.approx(aperture)
    assert samples.times[0] == pytest.approx(start + aperture / 2, abs=within)
    assert len(samples.times) == count
    assert np.diff(samples.times) == pytest.approx(interval, rel=1e-3)


def burst(dmm, count, nplc):
    """As a measurement takes one."""
    for _ in range(4):
        try:
            dmm.start(count, 1.0, nplc)
            return dmm.fetch()
        except Lost:
            continue
    raise AssertionError("the burst was lost four times")


@meters
@pytest.mark.parametrize(("mains", "cycle"), [(49.9, 1 / 50), (60.1, 1 / 60)])
@pytest.mark.parametrize("latency", [0.0, 0.025, 0.13])
def test_times_and_apertures_are_true_without_the_mains_being_stated(
    emulate, model, mains, cycle, latency
):
    rig = emulate(dmm=model, mains=mains, latency=latency)
    looks = watched(rig)
    # By Keysight's guides, 0.2 cycles stand for 3 ms on either mains.
    for count, nplc, aperture in [
        (1, 1, cycle),
        (3, 1, cycle),
        (64, 0.2, 0.2 * cycle if "keithley" in model else 3e-3),
        (2, 10, 10 * cycle),
    ]:
        rig.dmm.start(count, 1.0, nplc)
        assert_true(samples := rig.dmm.fetch(), looks)
        assert samples.aperture == pytest.approx(aperture)


@meters
@pytest.mark.parametrize(("nplc", "autozero"), [(0.02, False), (100, False), (100, True)])
def test_the_shortest_and_longest_readings_are_timed(emulate, model, nplc, autozero):
    rig = emulate(dmm=model, latency=0.025)
    looks = watched(rig)
    rig.dmm.start(4, 1.0, min(nplc, rig.dmm.datasheet.apertures[-1].nplc), autozero=autozero)
    assert_true(rig.dmm.fetch(), looks)


def test_latency_is_charged_once_for_each_reply(emulate):
    def seconds(latency):
        rig = emulate(generator="keysight-33500b", latency=latency)
        generator, before = rig.generator, rig.clock.now()
        generator.off()
        return rig.clock.now() - before

    assert seconds(0.025) - seconds(0.0) == pytest.approx(0.025)


@meters
@pytest.mark.parametrize("kind", ["slow", "slow-request"])
@pytest.mark.parametrize("delay", [0.1, 1.0])
def test_a_hold_up_at_any_request_from_the_first_gives_no_wrong_time(emulate, model, kind, delay):
    rig = emulate(dmm=model, mains=60.0, latency=0.025)
    looks, entry = watched(rig), Entry(model=model, resource=rig.served.resources["dmm"])
    for after in range(100):
        rig.served.inject("dmm", kind, after=after, delay=delay)
        dmm = connect("dmm", entry, Context(rig.clock, rig.transcript.append, input))
        assert_true(burst(dmm, 40, 1), looks)
        dmm.close()
        if len(rig.served.struck) == after:
            break
    assert 10 < after < 99


@meters
def test_a_hold_up_of_the_computer_at_any_moment_gives_no_wrong_time(emulate, model):
    rig = emulate(dmm=model, latency=0.025)
    looks, entry = watched(rig), Entry(model=model, resource=rig.served.resources["dmm"])
    fault = LinkFault(role="computer", kind="hold-up", every=151, times=10_000)
    dmm = connect("dmm", entry, Context(BusyClock(rig.clock, [fault]), lambda line: None, input))
    for count in range(20, 120):
        assert_true(burst(dmm, count, 1), looks)
    dmm.close()


def test_a_unit_file_can_hold_up_the_computer():
    unit = Unit(link=[{"role": "computer", "kind": "hold-up", "after": 1, "every": 2, "times": 2}])
    with open_bench(sim_unit=unit) as bench:
        assert [bench.clock.now() for _ in range(4)] == [0, 1, 2, 2]


@meters
def test_a_link_that_slows_for_good_is_learnt(emulate, model):
    rig = emulate(dmm=model)
    looks = watched(rig)
    burst(rig.dmm, 20, 1)
    rig.world.latency = 0.13
    for _ in range(3):
        assert_true(burst(rig.dmm, 20, 1), looks)


def test_the_same_delay_at_the_end_of_every_burst_is_not_taken_for_the_pace(emulate):
    rig = emulate(dmm="keysight-34461a")
    looks = watched(rig)
    rig.served.inject("dmm", "slow", on="*OPC?", delay=0.1, times=99)
    rig.dmm.start(100, 1.0, 1)
    assert_true(rig.dmm.fetch(), looks)


def test_a_longer_burst_refines_the_pace_and_a_held_up_one_does_not():
    delays = iter([0.030, 1.031, 0.033, 0.5, 0.0315])
    pace = find_pace(lambda count: count * 0.0205 + next(delays), fewest=2, step=15)
    assert pace.interval == pytest.approx(0.0205 + 0.003 / 30)
    assert pace.confirm(502, 502 * 0.0205 + 0.033)
    assert pace.confirm(502, 502 * 0.0205 + 0.1)
    assert not pace.confirm(502, 502 * 0.0205 + 0.33)
    assert pace.interval == pytest.approx(0.0205 + 0.003 / 500)
    assert find_pace(lambda count: None, fewest=2, step=15) is None


@pytest.mark.parametrize("model", MODELS["generator"])
def test_a_pulse_whose_time_was_lost_can_be_fired_again(emulate, model):
    rig = emulate(generator=model, latency=0.13)
    rig.generator.pulse(1.0, 0.1)
    rig.served.inject("generator", "slow", on="*IDN?" if "sdg" in model else "ERR?")
    with pytest.raises(Lost, match="held up"):
        rig.generator.fire()
    rig.generator.confirm()
    before = rig.clock.now()
    rig.generator.fire()
    rig.clock.sleep(1.0)
    high = rig.world.sample("probe", before, 0.001, 1000, 0.0) > 0.5
    assert high.sum() == pytest.approx(100, abs=2)
