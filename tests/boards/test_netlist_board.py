"""Limits, the joint verdict and the diagnosis of a netlist board, from exact readings."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from typer.testing import CliRunner

from benchlab import InputError, load_board
from benchlab.circuit.defects import Defect, defects
from benchlab.cli.main import app
from benchlab.records.verdict import judge
from benchmarks.netlist_limits import BOARDS, outside_limits
from tests.boards.exact import expected_readings

FOLDER = Path(BOARDS[0]).parent
SUPPLIES = "VP vp 0 12\nVN vn 0 -12\nV1 in 0 AC 1\n"


@cache
def example(name):
    return load_board(FOLDER / f"{name}.toml")


def written(folder, text, *overrides):
    (folder / "own.cir").write_text(f"a board\n{text}\n.end\n")
    return load_board(folder / "own.cir", overrides)


def readings(board, factors=(), fault=None):
    network = board.model.network
    defect = next((one for one in defects(network.design) if one.name == fault), Defect())
    values = defect.values(network, network.nominal)
    for name, factor in dict(factors).items():
        values[network.index[name]] *= factor
    return expected_readings(board, values, defect)


def together(board, taken):
    return judge("misfit", *board.misfit(taken), {})


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("hum-notch", {"centre_frequency", "q", "notch_depth"}),
        ("anti-alias", {"lowpass_corner", "q", "noise"}),
        ("battery-emg", {"highpass_corner", "lowpass_corner", "dc_level", "cmrr", "noise"}),
    ],
)
def test_the_tests_follow_from_the_circuit_and_hold_every_good_unit(name, figures):
    board = example(name)
    assert {spec.name for spec in board.specs} == {"magnitude", "phase", "gain", "offset", *figures}
    assert outside_limits(board, 6) == []


def test_a_limit_is_the_worst_case_and_names_its_parts():
    limit = example("anti-alias").limit("gain", {"gain": "x5"})
    assert limit.nominal == pytest.approx(5.0, rel=1e-4)
    assert 0.985 < limit.low / (5 * 0.99 / 1.01) < 1 < limit.high / (5 * 1.01 / 0.99) < 1.015
    assert limit.source.startswith("circuit: R3, R4;")
    assert example("hum-notch").limit("magnitude", {"frequency": 60}).low is None
    assert example("battery-emg").limit("offset").nominal == pytest.approx(2.5, rel=1e-4)


def test_a_part_that_passes_every_limit_fails_the_readings_together():
    board = example("anti-alias")
    taken = readings(board, {"R4.x5": 1.04, "R4.x1": 0.99, "R3": 1.01, "R4.x25": 0.99})
    gains = [m for m in taken if m.name == "magnitude"]
    assert {m.verdict for m in gains} == {"pass"}
    found = together(board, taken)
    assert (found.verdict, "furthest" in found.note) == ("fail", False)


def test_parts_at_the_ends_of_their_tolerances_pass_together():
    board = example("hum-notch")
    factors = {"C1": 1.02, "C2": 1.02, "C3": 0.98, "R1": 0.99, "R2": 1.01, "R3": 1.01, "R4": 0.99}
    assert together(board, readings(board, factors)).verdict == "pass"


@pytest.mark.parametrize(("decibels", "verdict"), [(0.12, "pass"), (1.0, "fail")])
def test_a_misfit_that_no_part_explains_is_a_note_while_it_is_small(decibels, verdict):
    board = example("hum-notch")
    taken = readings(board)
    index = next(n for n, m in enumerate(taken) if m.conditions.get("frequency", 0) > 500)
    taken[index] = replace(taken[index], value=taken[index].value + decibels)
    found = together(board, taken)
    assert (found.verdict, "no part explains it" in found.note) == (verdict, verdict == "pass")


def test_a_reading_under_a_plans_own_conditions_is_not_held_against_the_netlist():
    board = example("hum-notch")
    taken = readings(board)
    loaded = replace(taken[0], value=-20.0, conditions={**taken[0].conditions, "load": "600R"})
    assert together(board, [*taken, loaded]).verdict == "pass"


def test_parts_that_cannot_be_told_apart_are_named_in_one_cause():
    board = example("hum-notch")
    (cause,) = board.diagnose(readings(board, {"R4": 1.5}))
    assert sorted(part.split()[0] for part in cause.split("; or ")) == ["R4", "R5"]
    assert "R4 is 50 % high: about 2.25 kΩ, not 1.5 kΩ" in cause


def test_a_stuck_line_is_named():
    board = example("anti-alias")
    (cause,) = board.diagnose(readings(board, fault="line0-low"))
    assert cause.startswith(
        "Line 0, of the switch gain, is stuck low; or R4 (gain = x5) is 80 % low: about 2 k"
    )


def test_two_wrong_parts_are_not_blamed_on_a_third():
    board = example("hum-notch")
    (cause,) = board.diagnose(readings(board, {"C2": 1.5, "R4": 3.0}))
    assert cause.startswith("No one part explains")


def test_coverage_names_what_no_test_sees_and_where_to_probe(tmp_path):
    board = written(
        tmp_path, "V1 in 0 AC 1\nR1 in out 1k\nR2 out 0 1k\nR3 in aside 1Meg\nC1 aside 0 1n"
    )
    command = ["coverage", "--board", str(tmp_path / "own.cir"), "--units", "0", "--each", "0"]
    said = CliRunner().invoke(app, command).output
    assert "No test sees C1-open; a test point at aside would show it." in said
    assert "catch 4 of 8 opens, shorts and stuck lines (50 %)" in said
    found = board.coverage()
    missed = {one.name: one.test_point for one in found.defects if not one.caught}
    assert missed == dict.fromkeys(["R3-open", "R3-short", "C1-open", "C1-short"], "aside")
    assert (found.smallest_errors["R1"], found.smallest_errors["C1"]) == (0.05, None)


def coverage_said(path):
    command = ["coverage", "--board", str(path), "--units", "0", "--each", "0"]
    return CliRunner().invoke(app, command).output


def test_coverage_names_a_test_point_for_a_wrong_value_but_never_one_that_is_there(tmp_path):
    """C1 hides the divider's ratio from the output, and C9 is across the supply."""
    text = "VP vp 0 9\nC9 vp 0 1u\nR1 vp mid 1k\nR2 mid 0 1k\nC1 mid out 1n\n"
    board = written(tmp_path, f"{text}V1 in 0 AC 1\nR3 in out 100\nR4 out 0 100")
    said = coverage_said(tmp_path / "own.cir")
    assert "No test sees a wrong value of R1; a test point at mid would show an error of" in said
    assert "No test sees a wrong value of C9; benchlab finds no test point that would." in said
    promised = board.coverage().remedies["R1"].smallest_error
    probed = load_board(tmp_path / "own.cir", ['test_points=["mid"]']).coverage()
    assert probed.smallest_errors["R1"] <= promised
    assert (probed.remedies, {one.test_point for one in probed.defects}) == ({}, {None})


def switched(folder, text, positions, more=""):
    (folder / "own.cir").write_text(f"a board\nV1 in 0 AC 1\n{text}\n.end\n")
    switch = f'[[switch]]\nname = "mode"\npositions = {{ {positions} }}\n'
    (folder / "own.toml").write_text(f'name = "own"\ncircuit = "own.cir"\n{more}\n{switch}')
    return load_board(folder / "own.toml")


CONTACT = 'off = { RB = "open" }, on = { RB = "closed" }'
COUPLED = "C1 in out 10u\nRB in out 1\nR1 out 0 10k"


@pytest.mark.parametrize(
    ("text", "more"),
    [
        (COUPLED, ""),
        ("R1 in out 1k\nR2 out 0 1k\nRB out a 1\nC1 a 0 10n\nR9 a 0 10Meg", ""),
        (
            "R1 in out 1k\nR2 out 0 1k\nR3 in a 1k\nRB a b 1\nC1 b 0 10n\nR9 b 0 10Meg",
            'test_points = ["a"]',
        ),
    ],
    ids=["coupling", "a filter switched in", "only at a test point"],
)
def test_each_setting_fails_when_a_stuck_line_puts_the_board_in_the_other(tmp_path, text, more):
    board = switched(tmp_path, text, CONTACT, more)
    for fault, wrong in (("line0-low", "on"), ("line0-high", "off")):
        failed = (m for m in readings(board, fault=fault) if m.verdict == "fail")
        assert {m.conditions["mode"] for m in failed} == {wrong}


def test_a_muted_setting_is_tried_where_its_neighbour_passes_a_signal(tmp_path):
    """Two poles near 1 Hz leave a millionth of 1 kHz, muted or not."""
    text = "RB in a 1\nR0 a 0 1k\nR1 a b 1k\nC1 b 0 100u\nR2 b out 10k\nC2 out 0 10u"
    taken = readings(switched(tmp_path, text, CONTACT), fault="line0-high")
    assert {m.conditions["mode"] for m in taken if m.verdict == "fail"} == {"off"}


def test_coverage_has_a_row_for_a_contact(tmp_path):
    switched(tmp_path, COUPLED, CONTACT)
    rows = [line.split() for line in coverage_said(tmp_path / "own.toml").splitlines()]
    assert ["RB", "caught", "caught"] in rows


def test_a_misfit_names_the_reading_that_is_furthest_out(tmp_path):
    board = switched(tmp_path, COUPLED, CONTACT)
    taken = readings(board, fault="line0-low")
    (frequency,) = {m.conditions["frequency"] for m in taken if m.verdict == "fail"}
    assert frequency < 10  # the corner is at 1.6 Hz
    assert together(board, taken).note.endswith(f"at mode = on, frequency = {frequency:g} Hz")


@pytest.mark.parametrize(
    ("fault", "factors", "cause"),
    [("RG-open", {}, "RG is open"), (None, {"RG": 500}, "RG is ")],
    ids=["open", "far out"],
)
def test_a_low_gain_with_the_right_shape_is_no_absent_board(tmp_path, fault, factors, cause):
    text = "R1 in p 1k\nC1 p 0 100n\nXU1 p m vp vn out OP07\nRF m out 20k\nRG m 0 50"
    board = written(tmp_path, SUPPLIES + text)
    (said,) = board.diagnose(readings(board, factors, fault))
    assert cause in said
    assert not any(wrong in said for wrong in ("absent", "RG is shorted", "R1", "C1"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("R1 in p 1k\nR2 p out 10k\nXU1 p 0 vp vn out TL072", r"unstable at XU1 \(own.cir, line 7"),
        (
            "R1 in a 10k\nR2 a b 10k\nC1 a out 10n\nC2 b 0 10n\nR3 m 0 1k\nR4 m out 2.5k\n"
            "XU1 b m vp vn out TL072",
            "would oscillate at 1.59 kHz",
        ),
        ("R1 m 0 1k\nR2 m out 1k\nXU1 in m vp 0 out TL072", "XU1 .* rests on a rail"),
        ("R1 in m 1k\nC1 m out 1u\nXU1 0 m vp vn out TL072", "feedback at DC"),
        ("C1 in out 1u\nR1 vp out 1k\nR2 out 0 1k\nD1 out 0 1N4148", "D1 .* conducts"),
        ("C1 in out 1n\nR1 out 0 1M\nC2 out 0 1", "no signal passes.* R1 .* is written 1M"),
    ],
    ids=["swapped inputs", "too much gain", "no bias", "integrator", "diode", "milliohm"],
)
def test_a_circuit_that_cannot_work_gets_one_sentence(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, SUPPLIES + text)


@pytest.mark.parametrize(("ohms", "warned"), [("1.95k", True), ("1.5k", False)])
def test_a_circuit_that_only_its_tolerances_make_unstable_gets_a_warning(tmp_path, ohms, warned):
    """It oscillates from a gain of 1 + 2·C2/C1, which 5 % capacitors bring from 3 down to 2.81."""
    text = f"R1 in a 10k\nR2 a b 10k\nC1 a out 10n\nC2 b 0 10n\nR3 m 0 1k\nR4 m out {ohms}\n"
    board = written(tmp_path, f"{SUPPLIES}{text}XU1 b m vp vn out TL072")
    assert any("oscillates at about 1.6 kHz" in remark for remark in board.remarks()) == warned


@pytest.mark.parametrize("rail", ["vcc", "n1"])
def test_a_diode_in_series_with_the_supply_widens_the_levels(tmp_path, rail):
    """Half of 12 V ± 2 % less 0.2 V to 0.8 V, by 1 % resistors, is 5.43 V to 6.08 V."""
    text = f"VP raw 0 12\nD1 raw {rail} 1N5819\nV1 in 0 AC 1\nC1 in p 1u\nR1 {rail} p 100k\n"
    board = written(tmp_path, f"{text}R2 p 0 100k\nXU1 p out {rail} 0 out TL072")
    limit = board.limit("offset")
    assert 5.43 - 0.06 < limit.low < 5.43  # the op-amp's offset and the model's error are added
    assert 6.08 < limit.high < 6.08 + 0.06
    assert any("D1" in remark and "0.2 V to 0.8 V" in remark for remark in board.remarks())
