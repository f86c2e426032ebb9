"""Diodes, potentiometers, sensed currents and linear models."""

import pytest

from tests.circuit.spice.reading import DIVIDER, elements, left_out, read, refusal


@pytest.mark.parametrize(
    ("model", "volts"),
    [
        ("D1N750", 4.7),
        ("1N4742A", 12),
        ("1N5231B", 5.1),
        ("5V1", 5.1),
        ("3.3V", 3.3),
        ("MM3Z12VT1G", 12),
        ("1N4148", None),
        ("1N4148 2 OFF", None),
        ("BAV99", None),
    ],
)
def test_a_zener_diode_is_known_by_its_name(tmp_path, model, volts):
    assert read(tmp_path, f"{DIVIDER}D1 0 out {model}").diodes[0].breakdown_v == volts


def test_a_power_led_is_left_out_with_its_resistor(tmp_path):
    schematic = read(tmp_path, f"{DIVIDER}R3 +5V a 1k\nD1 a 0 LED\nD2 out +5V D\nD3 0 +5V D")
    assert [diode.name for diode in schematic.diodes] == ["D2"]
    assert "only the supplies" in left_out(schematic)["R3"]


def test_a_diode_that_biases_the_signal_stays_to_be_checked(tmp_path):
    schematic = read(tmp_path, f"{DIVIDER}R3 +5V a 1k\nD1 a 0 D\nR4 a out 1k")
    assert [diode.name for diode in schematic.diodes] == ["D1"]


@pytest.mark.parametrize(
    ("nets", "sides"),
    [("in out 0", {"ARV1.a": 3e3, "ARV1.b": 7e3}), ("in out out", {"ARV1.a": 3e3})],
)
def test_a_potentiometer_is_a_resistor_on_each_side_of_its_wiper(tmp_path, nets, sides):
    body = f"{DIVIDER}ARV1 {nets} __RV1\n.model __RV1 potentiometer( r=10k position=0.3 )"
    parts = elements(read(tmp_path, body))
    assert {name: e.value for name, e in parts.items() if "RV" in name} == pytest.approx(sides)
    assert "from 0 to 1" in refusal(tmp_path, body.replace("0.3", "30"))


@pytest.mark.parametrize("sense", ["VS a 0 0", "VB a b 2\nVS b 0 0"])
def test_the_signal_passes_through_a_grounded_sense_source(tmp_path, sense):
    body = f"V1 in 0 AC 1\nR1 in a 1k\n{sense}\nH1 out 0 VS 1k"
    assert elements(read(tmp_path, body))["H1"].control == "VS"
    assert "no part joins" in refusal(tmp_path, body.replace("R1 in a", "R2 in 0 1k\nR1 a 0"))


def test_the_elements_of_an_op_amp_with_a_ground_pin_are_not_parts(tmp_path):
    model = ".subckt oa p n o g\nE1 a g p n 100k\nR1 a b 1k\nC1 b g 1u\nE2 o g b g 1\n.ends\n"
    schematic = read(tmp_path, f"{model}V1 in 0 AC 1\nR1 in m 1k\nR2 m out 9k\nX1 0 m out 0 oa")
    assert [e.name for e in schematic.elements if not e.parasitic] == ["R1", "R2"]


def test_diodes_feed_a_negative_rail_and_the_higher_of_two_supplies(tmp_path):
    diodes = "VA a 0 5\nVB b 0 9\nVC c 0 -9\nDA a vcc D\nDB b vcc D\nDC vee c D\n"
    schematic = read(tmp_path, f"{DIVIDER}{diodes}R3 vcc out 1k\nR4 vee out 1k")
    assert {name for name in elements(schematic) if name.startswith("D")} == {"DB", "DC"}
    assert "DA" in left_out(schematic)


def test_a_decimal_comma_is_quoted_as_it_was_written(tmp_path):
    assert "'4,7k'" in refusal(tmp_path, f"{DIVIDER}R3 out 0 4,7k")
