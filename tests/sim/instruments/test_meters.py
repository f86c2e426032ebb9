import numpy as np
import pytest
from pytest import approx


@pytest.fixture(params=["keysight-34461a", "agilent-34401a"])
def meter(request, direct):
    meter = direct(request.param)
    meter("SYST:REM")
    meter("*CLS")
    return meter


@pytest.fixture
def keysight(direct):
    return direct("keysight-34461a")


@pytest.fixture
def agilent(direct):
    return direct("agilent-34401a")


@pytest.mark.parametrize(
    ("volts", "full_scale", "limit"), [(0.0, 0.1, 3.5e-6), (1.0, 1, 47e-6), (-10.0, 10, 400e-6)]
)
def test_errors_fill_the_datasheet_figures(direct, volts, full_scale, limit):
    errors = []
    for seed in range(30):
        meter = direct("keysight-34461a", seed)
        meter.world.hold(volts)
        errors += [meter.numbers(f"MEAS:VOLT:DC? {full_scale},MIN")[0] - volts]
    assert 0.5 * limit < np.abs(errors).max() <= limit + 1e-6 * full_scale


def test_a_short_integration_is_coarse_and_noisy(meter):
    meter.world.hold(1.2345)
    fast = np.array(meter.numbers("VOLT:RANG 10;NPLC 0.02;:SAMP:COUN 200;:READ?"))
    slow = np.array(meter.numbers("VOLT:NPLC 10;:READ?"))
    assert fast * 1e3 == approx(np.round(fast * 1e3))
    assert fast.std() > 20 * slow.std() > 0


def test_overload_begins_20_percent_over_the_range(meter):
    for volts, expected in ((1.19, 1.19), (1.21, 9.9e37), (-5, -9.9e37)):
        meter.world.hold(volts)
        assert meter.numbers("MEAS:VOLT:DC? 1") == [approx(expected, rel=1e-4)]
    assert meter.numbers("CONF:VOLT:DC;:INIT;*WAI;:FETC?;:VOLT:RANG?") == approx([-5, 10], 1e-4)


def test_autozero_doubles_the_time_and_readings_have_gaps(meter):
    meter.world.volts = lambda times: times  # so that a reading tells its own time
    meter("VOLT:RANG 10;NPLC 1;:TRIG:DEL 0;:SAMP:COUN 20")
    zeroed, plain = (np.diff(meter.numbers(f":ZERO:AUTO {on};:READ?")).mean() for on in "10")
    assert 0.0201 < plain < 0.021
    assert zeroed - plain == approx(0.02, abs=2e-5)


def test_readings_are_taken_while_the_bench_does_other_things(meter):
    meter.world.volts = lambda times: np.where(times > 0.5, 1.0, 0.0)
    meter("VOLT:RANG 10;NPLC 10;:ZERO:AUTO OFF;:SAMP:COUN 5;:INIT")
    assert meter.clock.now() == 0
    meter.clock.sleep(2)
    assert meter.numbers("FETC?") == approx([0, 0, 1, 1, 1], abs=1e-3)
    assert meter.clock.now() == 2
    assert meter("FETC?") == meter("FETC?")


def test_configure_discards_the_settings(meter):
    meter("VOLT:RANG 0.5;NPLC 0.1;:SAMP:COUN 7")
    query = "VOLT:RANG?;NPLC?;:SAMP:COUN?"
    assert meter.numbers(query) == [1, 0.2, 7]
    meter("CONF:VOLT:DC")
    assert meter.numbers(query) == [10, 10, 1]


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("FETC?", -230),
        ("INIT;*WAI;:VOLT:NPLC 1;:FETC?", -230),
        ("VOLT:RANG 1001", -222),
        ("VOLT:NPLC 200", -222),
        ("SAMP:COUN 0", -222),
        ("SAMP:SOUR TIM", -113),
        ("*TRG", -211),
        ("TRIG:SOUR BUS;:READ?", -214),
        ("TRIG:SOUR BUS;:INIT;:INIT", -213),
        ("CONF:VOLT:DC 10,1e-9", 532),
    ],
)
def test_refusals(meter, line, code):
    assert meter(line) == ""
    assert meter.errors() == [code]


def test_bus_triggers(meter):
    meter("TRIG:SOUR BUS;COUN 2;:SAMP:COUN 3;:INIT;*TRG")
    meter.clock.sleep(10)
    assert len(meter.numbers("*TRG;:FETC?")) == 6


def test_a_trigger_that_never_comes_leaves_the_query_unanswered(meter):
    assert meter("TRIG:SOUR EXT;:READ?") == ""


def test_ac_volts_are_rms_without_the_dc(meter):
    meter.world.volts = lambda times: 3 + np.sin(2 * np.pi * 1e3 * times)
    assert meter.numbers("MEAS:VOLT:AC?") == [approx(0.5**0.5, rel=1e-3)]


def test_one_zero_costs_one_integration_and_turns_autozero_off(meter):
    assert meter("ZERO:AUTO ONCE;AUTO?") == "0"
    assert meter.clock.now() == approx(0.2)


def test_open_terminals_have_no_current_and_endless_resistance(meter):
    assert meter.numbers("MEAS:CURR:DC? DEF,DEF;:MEAS:FRES? 1e6") == approx([0, 9.9e37], abs=2e-6)


def test_the_keysight_can_be_polled_and_overwrites_its_oldest_readings(keysight):
    keysight.world.volts = lambda times: times
    keysight("VOLT:RANG 100;NPLC 0.02;ZERO:AUTO OFF;:SAMP:COUN 12000;:INIT;*OPC")
    keysight.clock.sleep(1)
    stored, events = keysight.numbers("DATA:POIN?;*ESR?")
    assert 900 < stored < 1200 and events == 128
    assert keysight.block("R? 3").count(b",") == 2
    readings = keysight.numbers("FETC?")
    assert len(readings) == 10_000
    assert readings[-1] == approx(keysight.clock.now(), abs=0.03)
    assert keysight.numbers("*ESR?") == [1]


def test_each_meter_refuses_the_others_dialect(keysight, agilent):
    keysight("VOLT:DC:ZERO:AUTO OFF;:VOLT:DC:IMP:AUTO ON;:SYST:REM")
    for line in ("ABOR", "VOLT:DC:ZERO:AUTO ON", "VOLT:DC:IMP:AUTO ON"):
        agilent(line)
    assert (keysight.errors(), agilent.errors()) == ([-113], [-113] * 3)


def test_the_34401a_reads_only_in_remote(agilent):
    assert (agilent("READ?"), agilent.errors()) == ("", [550])
    assert agilent.raw(b"SYST:REM;:READ?\n").endswith(b"\r\n")
    agilent.device.power_cycle()
    assert (agilent("MEAS:VOLT:DC?"), agilent.errors()) == ("", [550])


def test_the_34401a_stores_512_readings_but_can_send_more(agilent):
    agilent("SYST:REM;:VOLT:NPLC 0.02;:SAMP:COUN 513;:INIT")
    assert agilent.errors() == [531]
    assert len(agilent.numbers("READ?")) == 513


def test_the_34401a_is_deaf_while_it_measures_but_for_ctrl_c(agilent):
    agilent("SYST:REM;:SAMP:COUN 5;:INIT")
    assert agilent.errors() == []
    ended = agilent.clock.now()
    assert ended == approx(5 * 0.4, rel=0.03)
    agilent("INIT")
    agilent.raw(b"\x03")
    assert (agilent("*OPC?"), agilent.clock.now()) == ("1", ended)
