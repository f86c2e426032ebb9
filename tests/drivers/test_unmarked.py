"""Models that have no *ESE, no error queue or no high resolution; and the DMM6500's language."""

import numpy as np
import pytest

from benchlab.drivers.roles import Window
from benchlab.drivers.scope import averaged
from benchlab.errors import BenchError, Overload
from benchlab.sim.instruments.catalogue import EMULATORS


@pytest.mark.parametrize("lost", ["LOAD", "AMP,", "PLRT", "TRSR", "OUTP ON"])
def test_a_setting_that_the_sdg_ignored_is_found_and_the_output_stays_off(emulate, lost):
    rig = emulate(generator="siglent-sdg")
    rig.generator.write("C1:OUTP LOAD,50")
    rig.served.inject("generator", "ignored", on=lost, times=99)
    with pytest.raises(BenchError, match=r"in place of|output is off"):
        rig.generator.pulse(-1.0, 0.06)
    assert not rig.served.hazards


def test_what_the_sdg_clamps_is_an_error(emulate):
    generator = emulate(generator="siglent-sdg").generator
    generator.datasheet = generator.datasheet.model_copy(update={"largest_level": 50})
    with pytest.raises(BenchError, match="OFST is 10V in place of 12"):
        generator.dc(12.0)


@pytest.mark.parametrize("frequency", [10.0, 30.0, 60.0])
def test_the_aperture_of_an_average_gives_its_droop(frequency):
    times = np.arange(4000) * 1e-3
    samples = averaged(np.exp(2j * np.pi * frequency * times), 1e-3, 4)
    droop = np.sinc(frequency * samples.aperture)
    assert np.abs(samples.volts) == pytest.approx(droop, rel=5e-4)
    assert samples.times[1] == pytest.approx(4e-3)


@pytest.mark.parametrize("model", ["siglent-sds1000x-e", "rigol-dho"])
def test_a_signal_that_triggers_it_early_is_an_overload(emulate, model):
    """At 4.7 divisions it is off the screen, but not beyond a Siglent's converter."""
    rig = emulate(generator="keysight-33500b", scope=model, latency=0.025)
    rig.generator.sine(230.0, 0.94)
    for channel in (1, 2):
        rig.scope.vertical(channel, Window(0.8))
    rig.scope.start(0.5, 1000)
    with pytest.raises(Overload):
        rig.scope.fetch([2])


def test_an_sds_whose_delay_runs_the_other_way_gives_no_record(emulate, monkeypatch):
    def screen(scope):
        return -scope.delay - 7 * scope.time_scale, 14 * scope.time_scale

    monkeypatch.setattr(EMULATORS["siglent-sds1000x-e"], "screen", screen)
    with pytest.raises(BenchError, match="before its trigger"):
        emulate(scope="siglent-sds1000x-e").scope.start(0.5, 1000)


def test_an_sds_may_give_its_rate_with_a_suffix(emulate, monkeypatch):
    monkeypatch.setattr(EMULATORS["siglent-sds1000x-e"], "always_suffixed", True)
    rig = emulate(scope="siglent-sds1000x-e")
    rig.scope.start(0.1, 1000)
    assert rig.scope.fetch([1])[0].times[-1] == pytest.approx(0.14, rel=0.01)
    assert any(line.endswith("kSa/s") for line in rig.transcript)


def test_a_dmm6500_in_another_language_says_how_to_change_it(emulate, monkeypatch):
    monkeypatch.setattr(EMULATORS["keithley-dmm6500"], "language", "TSP")
    with pytest.raises(BenchError, match="TSP commands; choose SCPI"):
        assert emulate(dmm="keithley-dmm6500").dmm
