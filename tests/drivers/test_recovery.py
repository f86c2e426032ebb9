"""What each kind of trouble on the link comes to."""

import socket
from contextlib import nullcontext

import pytest

from benchlab.drivers.links.link import Lost
from benchlab.drivers.roles import Window
from benchlab.drivers.watlow_f4t import encode
from benchlab.errors import BenchError
from benchlab.sim.instruments.chambers.watlow_f4t import WatlowF4T
from benchmarks.link_faults import campaign
from tests.drivers.rigs import MODELS

QUICK = 0.5  # a timeout for tests that sit through one


def each(role):
    return pytest.mark.parametrize("model", MODELS[role])


@pytest.mark.parametrize(("role", "model"), [(r, m) for r in MODELS for m in MODELS[r]])
def test_a_short_campaign_gives_no_wrong_number(role, model):
    tally = campaign(role, model, faults=1, seed=4, timeout=0.2)
    assert tally.failures == []
    assert any(outcome == "true" for _, outcome in tally.outcomes)


@each("dmm")
@pytest.mark.parametrize("kind", ["wrong-digit", "garbled", "doubled"])
def test_readings_are_fetched_again_and_the_recovery_is_logged(emulate, model, kind):
    rig = emulate(generator="keysight-33500b", dmm=model)
    rig.generator.dc(0.5)
    rig.dmm.start(50, 1.0, 1)
    rig.served.inject("dmm", kind, on="TRAC:DATA" if "keithley" in model else "FETC")
    assert rig.dmm.fetch().volts == pytest.approx(0.5, abs=0.01)
    assert "dmm ! recovered" in rig.transcript


def test_a_lasting_fault_names_the_instrument_and_the_command(emulate):
    rig = emulate(dmm="keysight-34461a")
    rig.dmm.start(1, 1.0, 1)
    rig.served.inject("dmm", "garbled", on="FETC", times=99)
    with pytest.raises(BenchError, match=r"^The dmm \(keysight-34461a at .*3 times at :FETC\?"):
        rig.dmm.fetch()
    assert len(rig.served.struck) == 3


def test_a_command_that_the_model_lacks_is_named_with_its_error(emulate):
    rig = emulate(timeout=QUICK, dmm="keysight-34461a")
    rig.dmm.autozero_header = ":NO:SUCH"
    with pytest.raises(BenchError, match=r":NO:SUCH OFF.*-113"):
        rig.dmm.start(1, 1.0, 1)


@each("dmm")
def test_a_meter_that_restarted_between_bursts_is_set_up_again(emulate, model):
    rig = emulate(timeout=QUICK, generator="keysight-33500b", dmm=model)
    rig.generator.dc(0.5)
    rig.dmm.start(3, 1.0, 1)
    rig.dmm.fetch()
    rig.served.power_cycle("dmm")
    rig.dmm.start(3, 1.0, 1)
    assert rig.dmm.fetch().volts == pytest.approx([0.5] * 3, abs=0.01)


@each("dmm")
def test_readings_lost_to_a_restart_are_an_error(emulate, model):
    rig = emulate(timeout=QUICK, dmm=model)
    rig.dmm.start(1, 1.0, 1)
    rig.served.power_cycle("dmm")
    with pytest.raises(BenchError, match="restarted"):
        rig.dmm.fetch()


@each("dmm")
def test_a_burst_whose_end_was_missed_is_lost_and_the_next_is_sound(emulate, model):
    rig = emulate(dmm=model)
    rig.dmm.start(100, 1.0, 0.2)
    rig.served.inject("dmm", "garbled", on="*OPC?")
    with pytest.raises(Lost, match=r"lost its timing .* at \*OPC\?"):
        rig.dmm.fetch()
    rig.dmm.start(100, 1.0, 0.2)
    assert len(rig.dmm.fetch().volts) == 100


@each("scope")
def test_a_scope_that_restarted_gets_its_windows_back_but_not_its_record(emulate, model):
    rig = emulate(timeout=QUICK, generator="keysight-33500b", scope=model)
    rig.generator.dc(1.0)
    rig.scope.vertical(1, Window(0.4, 1.0))
    rig.scope.start(0.01, 1000)
    rig.served.power_cycle("scope")
    for message in ("restarted", "no record"):
        with pytest.raises(BenchError, match=message):
            rig.scope.fetch([1])
    rig.scope.start(0.01, 1000)
    volts = rig.scope.fetch([1])[0].volts
    assert volts == pytest.approx(1.0, abs=0.06)
    assert volts.std() < 0.005  # on a coarser scale the noise alone is more


@each("generator")
def test_a_generator_that_restarted_while_driving_says_so_once(emulate, model):
    rig = emulate(timeout=QUICK, generator=model)
    rig.generator.dc(1.0)
    rig.served.power_cycle("generator")
    with pytest.raises(BenchError, match="restarted"):
        rig.generator.confirm()
    rig.generator.dc(1.0)
    rig.clock.sleep(0.1)
    level = rig.world.sample("probe", rig.clock.now() - 0.01, 1.0, 1, 0.0)
    assert level == pytest.approx(1.0, abs=0.03)  # not doubled by the load setting's default


def test_a_pulse_is_never_fired_twice(emulate):
    rig = emulate(generator="keysight-33500b")
    rig.generator.pulse(1.0, 0.06)
    rig.served.inject("generator", "garbled", on="*TRG")
    with pytest.raises(BenchError, match=r"at \*TRG"):
        rig.generator.fire()
    assert sum("*TRG" in line for line in rig.transcript) == 1


@each("generator")
def test_no_step_between_two_waves_is_larger_than_both(emulate, model, monkeypatch):
    rig, peaks = emulate(generator=model), []
    waves = [("sine", (50, 8), 4), ("sine", (1e3, 0.2, 3.9), 4), ("dc", (0.1,), 0.1)]
    waves += [("square", (10, 0.2), 0.1), ("pulse", (-0.1, 0.06), 0.1), ("pulse", (4, 1), 4)]
    monkeypatch.setattr(
        rig.world, "drive", lambda s: peaks.append(max(abs(s.low), abs(s.high)) if s else 0)
    )
    for old, old_values, old_peak in waves:
        for new, new_values, new_peak in waves:
            getattr(rig.generator, old)(*old_values)
            peaks[:] = [0]
            getattr(rig.generator, new)(*new_values)
            assert max(peaks) <= 1.02 * max(old_peak, new_peak) + 0.02


def test_ctrl_c_in_mid_exchange_does_not_keep_the_output_on(emulate, monkeypatch):
    rig = emulate(generator="keysight-33500b")
    rig.generator.dc(1.0)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("benchlab.drivers.links.visa.VisaPort.read_line", interrupt)
        rig.generator.confirm()
    rig.generator.off()
    assert not rig.served.hazards


@each("chamber")
def test_a_chamber_that_never_arrives(emulate, model):
    rig = emulate(chamber=model)
    chamber = rig.chamber
    rig.served.inject("chamber", "never-arrives")
    chamber.set_temperature(75.0)
    chamber.temperature()
    rig.clock.sleep(2000)
    with pytest.raises(BenchError, match=r"stalled at .* short of the 75 °C"):
        chamber.temperature()


@pytest.mark.parametrize("ramp", [0.25, 0.0])  # °C a minute; a profile that is soaking has none
def test_an_f4t_must_follow_the_set_point_that_it_was_given(emulate, monkeypatch, ramp):
    def registers(self, real=WatlowF4T.registers):
        followed = self.to_wire(25 + ramp * self.world.clock.now() / 60)
        return real(self) | dict(enumerate(encode(followed), 2810))

    monkeypatch.setattr(WatlowF4T, "registers", registers)
    rig = emulate(chamber="watlow-f4t")
    rig.chamber.set_temperature(75.0)
    with nullcontext() if ramp else pytest.raises(BenchError, match=r"25.0 °C in register 2810"):
        for _ in range(10):
            rig.chamber.temperature()
            rig.clock.sleep(30)


@each("chamber")
def test_a_lost_set_point_is_reported_and_not_put_back(emulate, model):
    rig = emulate(chamber=model)
    rig.chamber.set_temperature(75.0)
    rig.served.power_cycle("chamber")
    with pytest.raises(BenchError, match="in place of the 75 °C"):
        rig.chamber.temperature()
    assert not rig.served.hazards


def test_nagle_is_off(emulate, monkeypatch):
    options, real = [], socket.socket.setsockopt

    def spy(self, *option):
        options.append((self.getsockname(), option))
        real(self, *option)

    rig = emulate(dmm="keysight-34461a")
    monkeypatch.setattr(socket.socket, "setsockopt", spy)
    assert rig.dmm.identity
    theirs = int(rig.served.resources["dmm"].split("::")[2])
    assert (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1) in [
        o for at, o in options if at[1] != theirs
    ]


@each("generator")
@pytest.mark.parametrize("before", ["a longer pulse", "a raw command"])
def test_a_pulse_has_its_width_whatever_came_before(emulate, model, before):
    rig = emulate(generator=model)
    rig.generator.pulse(1.0, 3.0)
    if before == "a raw command":
        rig.generator.write("*RST")
    rig.generator.pulse(-1.0, 0.06)
    began = rig.clock.now()
    rig.generator.fire()
    rig.clock.sleep(0.5)
    volts = rig.world.sample("probe", began, 0.001, 500, 0.0)
    assert (volts < -0.5).sum() == pytest.approx(60, abs=1)
    assert volts[-1] == pytest.approx(0, abs=0.03)
