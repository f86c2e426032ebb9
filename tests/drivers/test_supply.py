"""The DP832's traps, and what its driver does about them."""

import pytest

from benchlab.drivers.roles import Output
from benchlab.errors import BenchError
from benchlab.sim.circuits.rails import Load
from benchlab.sim.power import Power


@pytest.fixture
def rig(emulate):
    """With 100 Ω on channel 1 and a short on channel 2; `peaks` has every current drawn."""
    rig = emulate(supply="rigol-dp800", timeout=0.5)
    rig.peaks = []
    loads = {1: Load(0.0, 0.01), 2: Load(0.0, 10.0)}
    rig.world.power = Power(loads, lambda: rig.peaks.append(rig.world.power.output(2).amps))
    return rig


def test_a_short_never_sees_the_default_limit(rig):
    rig.supply.on({1: Output(10.0, 0.5), 2: Output(10.0, 0.05)})
    assert max(rig.peaks) == pytest.approx(0.05, abs=0.011)
    assert (rig.supply.read(1).limiting, rig.supply.read(2).limiting) == (False, True)
    assert "limit" in rig.supply.read_current(2).note
    assert rig.served.hazards == {"supply": "channel 1 and 2 is on"}


def test_readings_hold_the_truth(rig):
    rig.supply.on({1: Output(10.0, 0.5)})
    volts, amps = rig.supply.read_voltage(1), rig.supply.read_current(1)
    true = rig.world.power.output(1)
    assert abs(volts.value - true.volts) < volts.uncertainty
    assert abs(amps.value - true.amps) < amps.uncertainty
    # 0.15 % of 100 mA, 5 mA and half a step, as a rectangular distribution
    assert amps.uncertainty == pytest.approx(2 * 5.65e-3 / 3**0.5, rel=0.01)


def test_a_limit_that_was_ignored_keeps_the_output_off(rig):
    supply = rig.supply
    rig.served.inject("supply", "ignored", on=":SOUR2:CURR 0", times=9)
    with pytest.raises(BenchError, match=r"set to 3\.000 in place of 0\.05"):
        supply.on({2: Output(10.0, 0.05)})
    assert not any(rig.peaks)


@pytest.mark.parametrize(
    ("setting", "cause"), [("CURR:PROT 0.05", "over-current"), ("VOLT:PROT 8", "over-voltage")]
)
def test_a_trip_is_named_and_takes_every_rail_down(rig, setting, cause):
    rig.supply.write(f":SOUR1:{setting};PROT:STAT ON")
    with pytest.raises(BenchError, match=f"channel 1 off; its {cause} protection"):
        rig.supply.on({1: Output(10.0, 0.5), 3: Output(5.0, 0.1)})
    assert not rig.served.hazards
    rig.supply.on({1: Output(3.0, 0.5)})


def test_a_restart_voids_the_readings(rig):
    rig.supply.on({1: Output(10.0, 0.5)})
    rig.served.power_cycle("supply")
    for call in (rig.supply.confirm, lambda: rig.supply.read(1)):
        with pytest.raises(BenchError, match="restarted"):
            call()


def test_a_command_with_no_channel_goes_to_the_selected_one(rig):
    rig.supply.on({1: Output(10.0, 0.5)})
    rig.supply.write(":APPL CH3,1,1")
    rig.supply.write(":VOLT 2")
    assert rig.supply.query(":SOUR3:VOLT?") == "2.000"
    rig.supply.confirm()
    rig.supply.write(":INST CH1;:VOLT 2")
    with pytest.raises(BenchError, match=r"set to 2\.000 in place of 10"):
        rig.supply.confirm()
