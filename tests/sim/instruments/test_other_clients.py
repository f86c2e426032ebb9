"""Other people's drivers, unchanged, get physically right answers from the simulated bench."""

import numpy as np
import pytest
import serial
from pymeasure.instruments.agilent import Agilent33500
from pymeasure.instruments.hp import HP34401A
from pymeasure.instruments.keithley import KeithleyDMM6500
from pymeasure.instruments.keysight import KeysightDSOX1102G
from pymeasure.instruments.lecroy import LeCroyT3DSO1204
from pytest import approx
from qcodes.instrument_drivers.Keithley import Keithley6500
from qcodes.instrument_drivers.Keysight import Keysight34461A
from qcodes.instrument_drivers.rigol import RigolDG1062, RigolDP832, RigolDS1074Z
from watlow_f4 import WatlowF4

from benchlab.boards.file import load_board
from benchlab.boards.parts.fixture import GENERATOR_PROBE, Hookup
from benchlab.clock import VirtualClock
from benchlab.sim.circuits.rails import Load
from benchlab.sim.power import Power
from benchlab.sim.serve import serve
from benchlab.sim.signal import Signal
from benchlab.sim.unit import Unit
from benchlab.sim.world import World

pytestmark = pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI")

CLIENTS = {
    Agilent33500: ("generator", "keysight-33500b"),
    HP34401A: ("dmm", "agilent-34401a"),
    KeysightDSOX1102G: ("scope", "keysight-infiniivision"),
    Keysight34461A: ("dmm", "keysight-34461a"),
    KeithleyDMM6500: ("dmm", "keithley-dmm6500"),
    Keithley6500: ("dmm", "keithley-dmm6500"),
    LeCroyT3DSO1204: ("scope", "siglent-sds1000x-e"),  # the same scope under another name
    RigolDP832: ("supply", "rigol-dp800"),
    RigolDG1062: ("generator", "rigol-dg1000z"),
    RigolDS1074Z: ("scope", "rigol-ds1000z"),
}
TERMINATED = {RigolDP832: {"terminator": "\n"}}  # written for VXI-11, which needs none


@pytest.fixture
def world():
    """The real physics, with the probe bus switched to the generator."""
    board = load_board("pga-inverter")
    world = World(board.parts, board.fixture, Unit(seed=3), VirtualClock())
    world.switch(0, board.fixture.relays(Hookup(probe=GENERATOR_PROBE)))
    return world


@pytest.fixture
def open_(world, cleanup):
    def open_(client):
        role, model = CLIENTS[client]
        resource = cleanup.enter_context(serve(world, {role: model})).resources[role]
        if client.__module__.startswith("qcodes"):
            instrument = client(
                role, resource, visalib="@py", timeout=30, **TERMINATED.get(client, {})
            )
            cleanup.callback(instrument.close)
        else:
            instrument = client(resource, visa_library="@py", read_termination="\n")
            instrument.adapter.connection.timeout = 30_000
            cleanup.callback(instrument.adapter.close)
        return instrument

    return open_


def no_error(instrument):
    """Also waits until the commands before it have been obeyed."""
    return int(instrument.ask("SYST:ERR?").split(",")[0]) == 0


def fit_sine(times, volts, frequency):
    """Peak-to-peak amplitude, offset, and the rms of what is left."""
    angle = 2 * np.pi * frequency * np.asarray(times)
    terms = np.c_[np.sin(angle), np.cos(angle), np.ones(len(angle))]
    fit = np.linalg.lstsq(terms, volts)[0]
    return 2 * np.hypot(*fit[:2]), fit[2], np.std(volts - terms @ fit)


def test_pymeasure_generator_into_the_qcodes_meter(open_):
    generator, dmm = open_(Agilent33500), open_(Keysight34461A)
    generator.shape, generator.offset, generator.output = "DC", 1.0, True
    assert no_error(generator)
    assert dmm.volt() == approx(2.0, abs=0.025)  # double, for want of a 50 Ω load
    generator.output_load = "INF"
    generator.shape, generator.frequency, generator.amplitude = "SIN", 1e3, 2.0
    assert no_error(generator)
    assert dmm.ac_volt() == approx(0.5**0.5, rel=0.012)
    dmm.range(0.1)
    assert dmm.volt() == np.inf
    assert dmm.error() == (0, "No error")


def test_qcodes_generator_into_the_pymeasure_meter(open_):
    generator, dmm = open_(RigolDG1062), open_(HP34401A)
    generator.ch1.sin(freq=1e3, ampl=2, offset=-1.5, phase=0)
    generator.ch1.state("ON")
    assert no_error(generator)
    dmm.remote_control_enabled = True
    dmm.range_, dmm.nplc, dmm.sample_count = 10, 1, 3
    assert dmm.reading == approx([-1.5] * 3, abs=0.036)
    dmm.init_trigger()
    assert (len(dmm.stored_reading), dmm.stored_readings_count) == (3, 3)
    dmm.function_, dmm.sample_count = "ACV", 1
    dmm.range_ = 1
    assert dmm.reading == approx(0.5**0.5, rel=0.012)
    assert dmm.check_errors() == []


def test_pymeasure_dmm6500(open_, world):
    world.drive(Signal("sine", 0.5, 2.5, 1e3))
    dmm = open_(KeithleyDMM6500)
    dmm.measure_voltage(10)
    dmm.voltage_nplc = 5
    assert (dmm.mode, dmm.voltage_range, dmm.line_frequency) == (
        "voltage",
        10,
        round(world.mains_frequency),
    )
    assert dmm.voltage == approx(1.5, rel=0.005)  # the fixture loads the source
    dmm.measure_voltage(1, ac=True)
    assert dmm.voltage == approx(0.5**0.5, rel=0.005)
    dmm.measure_resistance(1e4, wires=4)
    assert dmm.resistance == approx(world.resistor, abs=0.3)
    assert dmm.check_errors() == []


def test_qcodes_supply_into_the_qcodes_dmm6500(open_, world):
    world.power = Power({1: Load(0.0, 0.01)}, lambda: None)
    supply, dmm = open_(RigolDP832), open_(Keithley6500)
    assert supply.ch1.set_current() == 3.0
    supply.ch1.set_voltage(12.0)
    supply.ch2.set_voltage(1.0)
    supply.ch1.state("on")
    assert supply.ch1.mode() == "ConstantVoltage"
    world.clock.sleep(1.0)
    assert (supply.ch1.voltage(), supply.ch1.current()) == approx((12, 0.12), rel=0.05)
    supply.ch1.set_current(0.05)
    assert supply.ch2.state() == "OFF"
    dmm.mode("dc current")
    dmm.nplc(10)
    dmm.range(0.1)
    assert dmm.amplitude() == approx(world.power.output(1).amps, abs=2e-5)
    assert dmm.amplitude() == approx(0.05, abs=0.011)
    assert supply.ch1.mode() == "ConstantCurrent"
    assert no_error(supply)
    assert no_error(dmm)


def test_pymeasure_scope(open_, world):
    world.drive(Signal("sine", -0.5, 1.5, 1e3))
    scope = open_(KeysightDSOX1102G)
    scope.factory_reset()
    scope.ch1.setup(probe_attenuation=1, coupling="dc", scale=0.5, offset=0.5, label="in")
    scope.timebase_setup(mode="main", offset=0, horizontal_range=5e-3)
    scope.acquisition_type = "hresolution"
    scope.digitize("channel1")
    volts, preamble = scope.download_data("channel1", points=2000)
    times = preamble["xorigin"] + preamble["xincrement"] * np.arange(preamble["points"])
    assert fit_sine(times, volts, 1e3) == approx((2, 0.5, 0), abs=0.085)
    assert scope.timebase == {"MODE": "MAIN", "REF": "CENT", "MAIN:RANG": 5e-3, "POS": 0}
    assert {"RANG": 4, "PROB": 1, "DISP": True}.items() <= scope.ch1.current_configuration.items()
    scope.autoscale()
    assert scope.values(":MEAS:FREQ? CHAN1;VPP? CHAN1", separator=";") == approx([1e3, 2], 0.1)
    assert scope.check_errors() == []


def test_pymeasure_siglent_scope(open_, world):
    world.drive(Signal("sine", -0.5, 1.5, 1e3))
    scope = open_(LeCroyT3DSO1204)
    scope.adapter.connection.timeout = 1000  # it reads a block until nothing more comes
    scope.memory_size, scope.timebase_scale = 7000, 5e-4
    scope.ch_1.scale, scope.ch_1.offset, scope.ch_1.coupling = 0.5, -0.5, "dc 1M"
    assert scope.acquisition_status == "auto"
    world.clock.sleep(1.0)
    scope.stop()
    volts, _, preamble = scope.download_waveform("c1", requested_points=500, sparsing=10)
    assert fit_sine(np.arange(500) * 1e-5, volts, 1e3) == approx((2, 0.5, 0), abs=0.085)
    assert (preamble["sampled_points"], preamble["status"]) == (7000, "stopped")


def test_qcodes_scope(open_, world):
    world.drive(Signal("sine", -1, 1, 1e3))
    scope = open_(RigolDS1074Z)
    scope.write(":TIM:SCAL 5e-4")
    scope.channels.ch2.vertical_scale(0.5)
    scope.trigger_mode("edge")
    scope.trigger_edge_source("ch2")
    scope.trigger_edge_slope("negative")
    scope.trigger_level(0.5)
    scope.data_source("ch2")  # the driver reads the scale before it selects the channel
    volts, times = scope.channels.ch2.trace(), scope.time_axis()
    assert fit_sine(times, volts, 1e3) == approx((2, 0, 0), abs=0.085)
    assert volts[590] > volts[600] == approx(0.5, abs=0.13)
    assert no_error(scope)


def test_watlow_f4(world, cleanup):
    resource = cleanup.enter_context(serve(world, {"chamber": "watlow-f4"})).resources["chamber"]
    port = cleanup.enter_context(serial.serial_for_url(resource))
    chamber = WatlowF4(port)
    port.timeout = 30
    start = chamber.temperature
    assert start == approx(25, abs=1)
    chamber.temperature_setpoint = -12.5
    world.clock.sleep(300)
    assert chamber.temperature == approx(start - 15, abs=0.3)  # 3 °C a minute
    world.clock.sleep(3600)
    assert chamber.temperature == -12.5


PYMEASURE_SETTINGS = {
    Agilent33500: {
        "shape": "PULS", "frequency": 50, "amplitude": 2, "offset": 0.5, "voltage_high": 2,
        "voltage_low": -1, "amplitude_unit": "VRMS", "phase": 30, "square_dutycycle": 20,
        "ramp_symmetry": 40, "pulse_period": 0.1, "pulse_hold": "DCYC", "pulse_width": 0.01,
        "pulse_dutycycle": 25, "pulse_transition": 1e-7, "output": True, "output_load": 75,
        "burst_mode": "GAT", "burst_period": 2, "burst_ncycles": 4, "burst_state": True,
        "trigger_source": "BUS", "ext_trig_out": True, "arb_advance": "TRIG", "arb_filter": "OFF",
        "arb_srate": 1e3,
    },
    HP34401A: {
        "range_": 100, "autorange": True, "resolution": 1e-3, "nplc": 100,
        "detector_bandwidth": 200, "autozero_enabled": False, "auto_input_impedance_enabled": True,
        "trigger_source": "BUS", "trigger_delay": 0.5, "trigger_auto_delay_enabled": True,
        "sample_count": 9, "trigger_count": 2, "display_enabled": False, "displayed_text": "A;B",
        "beeper_enabled": False, "function_": "R4W",
    },
    KeysightDSOX1102G: {
        "timebase_mode": "roll", "timebase_offset": 0.01, "timebase_range": 2, "timebase_scale": 1,
        "acquisition_type": "average", "acquisition_mode": "segmented", "waveform_points": 250,
        "waveform_points_mode": "raw", "waveform_source": "channel2", "waveform_format": "word",
    },
}  # fmt: skip


@pytest.mark.parametrize("client", PYMEASURE_SETTINGS)
def test_pymeasure_reads_back_what_it_sets(open_, client):
    instrument = open_(client)
    for name, value in PYMEASURE_SETTINGS[client].items():
        setattr(instrument, name, value)
        assert (name, getattr(instrument, name)) == (name, approx(value))
    assert instrument.check_errors() == []


def test_pymeasure_fires_a_burst_and_uploads_a_wave(open_):
    generator = open_(Agilent33500)
    generator.trigger_source, generator.burst_state = "BUS", True
    generator.trigger()
    generator.wait_for_trigger()
    generator.ch_2.data_volatile_clear()
    generator.ch_2.data_arb("steps", range(8))
    generator.ch_2.arb_file = "steps"
    assert (generator.ch_2.arb_file, generator.check_errors()) == ('"STEPS"', [])
    generator.ch_2.data_arb("steps", range(8))
    generator.ch_2.data_arb("big", [2.0] * 8, data_format="float")
    assert [error[0] for error in generator.check_errors()] == [786, -222]


@pytest.mark.parametrize("client", [Keysight34461A, RigolDG1062, RigolDP832, RigolDS1074Z])
def test_qcodes_can_read_every_parameter(open_, client, caplog):
    instrument = open_(client)
    if client is RigolDG1062:  # the driver has a duty cycle only for some waves
        for channel in instrument.channels:
            channel.squ(freq=10, ampl=1, offset=0, phase=0)
    if client is Keysight34461A:  # the driver offers a timer that only the 34465A has
        for name in ("timer", "timer_minimum"):
            instrument.sample.parameters.pop(name)
    instrument.snapshot(update=True)
    assert [record.getMessage() for record in caplog.records if record.levelname != "INFO"] == []
    assert no_error(instrument)


def test_qcodes_triggers_a_series_of_readings(open_, world):
    world.drive(Signal("dc", 0.75, 0.75))
    dmm = open_(Keysight34461A)
    dmm.autorange_once()
    dmm.resolution(3e-6)
    assert (dmm.range(), dmm.NPLC(), dmm.autorange()) == (1, 1, "OFF")
    dmm.sample.count(4)
    dmm.trigger.source("BUS")
    dmm.init_measurement()
    dmm.trigger.force()
    assert dmm.fetch() == approx([0.75] * 4, abs=2e-4)
