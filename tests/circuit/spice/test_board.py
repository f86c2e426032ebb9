"""Telling the board from what surrounds it, and applying the board file."""

import pytest

from benchlab.circuit.schematic import OPEN_OHMS
from tests.circuit.spice.reading import DIVIDER, STAGE, elements, left_out, read, refusal

AMPLIFIER = "XU1 in fb vcc vee out TL072\n"
BRIDGE = "R1 a out 1k\nR2 b out 1k\nR3 out 0 1k\n"


@pytest.mark.parametrize(
    ("sources", "inputs", "bias"),
    [
        ("V1 a 0 SINE(1.5 1 1k)\nV2 b 0 5", ("a",), 1.5),
        ("V1 a 0 DC 0 SIN( 2 1 50 ) AC 1\nV2 b 0 5", ("a",), 2),
        ("V1 a b AC 20m\nV2 b 0 2.5", ("a",), 2.5),
        ("Vin a 0 DC 0\nV2 b 0 5", ("a",), 0),
        ("V1 b a AC 1", ("b", "a"), 0),
        ("V1 a 0 AC 1 180\nV2 b 0 AC 1", ("b", "a"), 0),
        ("V1 a cm AC .5\nV2 cm b AC .5\nV3 cm 0 1.65", ("a", "b"), 1.65),
    ],
)
def test_the_stimulus_shows_the_input_and_its_level(tmp_path, sources, inputs, bias):
    schematic = read(tmp_path, BRIDGE + sources)
    assert (schematic.inputs, schematic.input_bias) == (inputs, bias)
    kept = [e.nodes for e in schematic.elements if e.kind == "V"]
    assert kept == [("b", "0")] * (len(inputs) == 1)


@pytest.mark.parametrize(
    "body",
    [
        "R1 a b 1k\nR2 b 0 1k",
        "V1 a 0 AC 1\nV2 b 0 AC 1\nR1 a c 1k\nR2 b c 1k",
        "V1 a 0 AC 1\nRs a in 50\nR1 in b 1k\nR2 b 0 1k",
    ],
)
def test_ends_that_are_not_plain_are_asked_for(tmp_path, body):
    message = refusal(tmp_path, body)
    assert "--set input=… --set output=…" in message
    assert "these nets: a, " in message


def test_an_electrode_model_ahead_of_the_input_is_left_out(tmp_path):
    body = "V1 s 0 DC 0.3 AC 1\nRe s in 51k\nCe s in 47n\nR9 in 0 1Meg\nR1 in out 1k\nR2 out 0 1k"
    schematic = read(tmp_path, body, input="IN")
    assert list(elements(schematic)) == ["R9", "R1", "R2"]
    assert list(left_out(schematic)) == ["V1", "Re", "Ce"]


@pytest.mark.parametrize(
    "supply", ["VP vcc 0 DC 12 AC 1", "VP vcc 0 PULSE(0 12 1m)", "VP vcc 0 PWL(0 0 1m 12)"]
)
def test_a_supply_is_not_taken_for_a_signal(tmp_path, supply):
    body = (STAGE + AMPLIFIER).replace("VP vcc 0 12", supply).replace("V1 in 0 AC 1", "")
    schematic = read(tmp_path, body.replace("vcc", "n1"))
    assert (schematic.inputs, elements(schematic)["VP"].value) == (("in",), 12)


def test_supplies_on_a_connector_come_from_their_names_or_the_board_file(tmp_path):
    body = "J1 __J1\nJ2 +9V GNDA /IN Conn_01x03\nR1 /OUT fb 1k\nR2 fb GNDA 1k\n"
    body += "XU1 /IN fb +9V VEE /OUT TL072\n"
    assert "the net VEE, at XU1, has no source; give its level" in refusal(tmp_path, body)
    schematic = read(tmp_path, body, supplies={"vee": "-5 V"})
    sources = {e.nodes: e.value for e in schematic.elements if e.kind == "V"}
    assert sources == {("+9V", "0"): 9, ("VEE", "0"): -5}
    assert list(left_out(schematic)) == ["J1", "J2"]


def test_a_level_that_the_board_makes_is_not_taken_for_a_supply(tmp_path):
    body = DIVIDER + "R3 +5V +2V5 10k\nR4 +2V5 0 10k\nR5 +2V5 out 1Meg"
    assert [e.nodes[0] for e in read(tmp_path, body).elements if e.kind == "V"] == ["+5V"]


def test_one_resistor_between_two_supplies_is_no_divider(tmp_path):
    schematic = read(tmp_path, DIVIDER + "R3 +15V +5V 10k\nC1 +5V 0 1u\nD1 out +5V D")
    assert [e.value for e in schematic.elements if e.kind == "V"] == [15, 5]


def test_a_level_that_half_of_a_dual_buffers_is_not_taken_for_a_supply(tmp_path):
    body = "R1 in m 1k\nR2 m out 1k\nR3 +5V b 1k\nR4 b 0 1k\n"
    schematic = read(tmp_path, body + "XU1 +2V5 +2V5 b 0 +2V5 m out +5V MCP6002")
    assert [opamp.out for opamp in schematic.opamps] == ["+2V5", "out"]
    assert any("+2V5 is taken as made by the board" in note for note in schematic.notes)


def test_a_battery_may_be_split_by_a_divider(tmp_path):
    body = STAGE.replace("VP vcc 0 12\nVN 0 vee 12", "VB vcc vee 18\nR5 vcc 0 10k\nR6 0 vee 10k")
    assert read(tmp_path, body + AMPLIFIER).opamps[0].rails == ("vee", "vcc")


def test_a_net_is_known_without_the_name_of_its_sheet(tmp_path):
    body = "R1 /Filter/IN /Filter/A 1k\nR2 /Filter/A /Gain/OUT 1k\nR3 /Gain/OUT 0 1k"
    schematic = read(tmp_path, body, test_points=["a"])
    assert (*schematic.inputs, schematic.output) == ("/Filter/IN", "/Gain/OUT")
    assert schematic.test_points == ("/Filter/A",)


def test_a_second_ground_is_refused_until_it_is_named(tmp_path):
    body = DIVIDER + "R3 out AGND 1k\nC1 out AGND 1n"
    assert 'ground = ["AGND"]' in refusal(tmp_path, body)
    assert elements(read(tmp_path, body, ground=["AGND"]))["R3"].nodes == ("out", "0")


def test_diodes_spare_amplifiers_and_open_parts_are_left_out(tmp_path):
    extras = "D1 in vcc BZX84C6V2\nXU2 0 s vcc vee s TL072\nC9 out unconnected-_C9-Pad2_ 1n\n"
    schematic = read(tmp_path, STAGE + AMPLIFIER + extras + "Q1 a b c X", leave_out="q1")
    assert list(left_out(schematic)) == ["V1", "D1", "XU2", "C9", "Q1"]
    assert [(d.anode, d.cathode, d.breakdown_v) for d in schematic.diodes] == [("in", "vcc", 6.2)]


@pytest.mark.parametrize(
    ("body", "keys", "said"),
    [
        (DIVIDER + "C1 out x 1n\nC2 x 0 1n", {}, "line 5: the net x, at C1, C2, floats"),
        (STAGE + "C1 in p 1u\nXU1 p fb vcc vee out TL072", {}, "the net p, at C1, XU1, floats"),
        ("V1 in 0 AC 1\nD1 in out D\nR1 out 0 1k", {}, "line 3: the signal passes through D1"),
        ("V1 in 0 AC 1\nR1 in 0 1\nR2 out 0 1k", {}, "no part joins the input in"),
        ("I1 in 0 AC 1\nR1 in out 1k\nR2 out 0 1k", {}, "line 2: I1 is a current stimulus"),
        (STAGE + AMPLIFIER + "V9 vcc 0 5", {}, "V9 sets the voltage"),
        (STAGE + AMPLIFIER, {"input": "vcc"}, "vcc is a supply"),
        ("R1 in out 1k\nR2 out x 1k", {}, "no net is named 0"),
        (DIVIDER, {"output": "outt"}, "did you mean out?"),
        (DIVIDER, {"output": "in"}, "different nets"),
        (DIVIDER, {"test_points": ["tp"]}, "`test_points` names tp"),
        (DIVIDER, {"tolerances": {"R11": "1 %"}}, "did you mean R1?"),
        (DIVIDER, {"leave_out": ["R7"]}, "`leave_out` names R7"),
        (
            DIVIDER,
            {"switch": [{"name": "s", "positions": {"a": {"R1": "1 µF"}, "b": {}}}]},
            "the switch s sets R1 at a",
        ),
        (
            "V1 in 0 AC 1\nC1 in out 1u\nR1 out 0 1k",
            {"switch": [{"name": "s", "positions": {"a": {}, "b": {"R1": "open"}}}]},
            "floats with s at b",
        ),
    ],
)
def test_a_board_that_cannot_work_is_refused(tmp_path, body, keys, said):
    assert said in refusal(tmp_path, body, **keys)


def test_the_board_file_sets_tolerances_and_switches(tmp_path):
    positions = {"low": {"r2": "1 MΩ", "C1": "open"}, "high": {"R2": "open"}}
    schematic = read(
        tmp_path,
        "V1 /IN 0 AC 1\nR_R1 /IN out 1k tol=5\nR2 out 0 1k\nC1 out 0 1n",
        input="in",
        capacitor_tolerance="2 %",
        tolerances={"R1": "0.1 %"},
        switch=[{"name": "range", "positions": positions}],
    )
    assert [e.tolerance for e in schematic.elements] == [0.001, 0.01, 0.02]
    assert schematic.switches[0].positions == {
        "low": {"R2": 1e6, "C1": 0},
        "high": {"R2": OPEN_OHMS},
    }
