import json
import re

import pytest
from typer.testing import CliRunner

from benchlab import open_bench
from benchlab.bench.file import load_bench
from benchlab.cli.main import app
from benchlab.doctor import bus, drive, leads, tracer
from benchlab.doctor.checks import examine
from benchlab.sim.unit import Unit
from tests.boards.stages import chain, gain, lowpass


@pytest.fixture
def slow_sine(monkeypatch):
    """Each cycle that clips is slow to simulate."""
    monkeypatch.setattr(tracer, "_FREQUENCY_HZ", 130.0)


def doctor(*arguments):
    return CliRunner().invoke(app, ["doctor", *map(str, arguments)])


def test_a_sound_bench():
    result = doctor("--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["simulated"]) == (0, True)
    assert {each["check"] for each in report["findings"] if each["status"] == "ok"} == {
        *("generator", "dmm", "scope", "chamber", "controller", "probe bus", "signal paths"),
        *("series impedances", "source probe", "network", "electrode offsets"),
        *("hum", "stray capacitance"),
    }


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("cable-generator", "check the cable from the generator to the fixture"),
        ("cable-probe", "check the probe bus's cable"),
        ("relay-32-stuck-open", "relay 32 is stuck open"),
        ("relay-32-stuck-closed", "Relay 32 is stuck closed"),
        ("relay-34-stuck-closed", "34, 35, 36, 37, 38, 39, 40, 41, 42 is stuck closed"),
        ("relay-43-stuck-closed", "Relay 43 is stuck closed"),
        ("relay-33-stuck-open", "Relay 33 is stuck open"),
        ("relay-2-stuck-closed", "Relay 2 (attenuator 1:100) is stuck closed."),
        ("relay-8-stuck-open", "Relay 8 (− lead) is stuck open."),
    ],
)
def test_a_wiring_fault_is_named(fault, words, slow_sine):
    with open_bench(sim_unit=Unit(faults=(fault,))) as bench:
        (found,) = (each for each in examine(bench) if each.status == "fault")
    assert words in found.text


def test_a_signal_under_one_of_the_scopes_codes_blames_no_relay():
    with open_bench("sim-rigol", "universal-front-end", sim_unit=Unit(seed=5)) as bench:
        found = list(drive.check(bench))
    assert [each.status for each in found] == ["ok", "skipped"]
    assert "1:100000 too little comes out" in found[1].text


def test_faults_in_the_leads_are_all_named(slow_sine):
    faults = (
        "relay-17-stuck-open",
        "relay-22-stuck-closed",
        "relay-14-stuck-open",
        "relay-43-stuck-open",
    )
    with open_bench(sim_unit=Unit(faults=faults)) as bench:
        found = [each.text for each in leads.check(bench) if each.status == "fault"]
    assert [text.partition(":")[0] for text in found] == ["Relay 43", "Relays 17, 22", "Relay 14"]


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ((), [("ok", "Relays 26, 27")]),
        (("relay-26-stuck-open",), [("ok", "Relay 27"), ("fault", "Relay 26")]),
        (("relay-27-stuck-open",), [("ok", "Relay 26"), ("fault", "Relay 27")]),
    ],
)
def test_the_auxiliary_lead(faults, expected):
    with open_bench(board="universal-front-end", sim_unit=Unit(faults=faults)) as bench:
        found = [(each.status, re.split("[:.]", each.text)[0]) for each in leads._auxiliary(bench)]
    assert found == expected


def test_a_shorted_attenuator_does_not_get_the_board_overdriven(wire, monkeypatch, slow_sine):
    monkeypatch.setattr(tracer, "_PATIENCE_S", 0.6)
    with open_bench(sim_unit=Unit(faults=("relay-0-stuck-closed",)), transcript=wire) as bench:
        assert "Relay 0 (direct) is stuck closed." in [each.text for each in examine(bench)]
    commands = wire.read_text().replace(";", "\n").splitlines()
    amplitudes = [float(each.split()[1]) for each in commands if each.startswith(":SOUR1:VOLT ")]
    assert 0 < max(amplitudes) <= 2 * bench.board.parts.max_input


@pytest.mark.parametrize(
    ("fractions", "words"),
    [
        ([0.5, 0.51, 0.5], "Every instrument sees 50% .*terminated in 50 Ω"),
        ([1.02, 0.1, 1.0], "Scope channel 2 sees 10% .*×10 probe"),
        ([0.0, 1.0, 1.0], "Scope channel 1 sees 0% .*its cable"),
        ([1.0, 1.0, -1.0], "The meter sees -100% .*swapped"),
    ],
)
def test_what_no_simulated_fault_gives(fractions, words):
    (text,) = bus._explain(None, fractions)
    assert re.match(words, text)


def test_no_board_is_neither_sound_nor_a_fault(tmp_path):
    (tmp_path / "unit.toml").write_text('faults = ["board-absent"]')
    result = doctor("--sim-unit", tmp_path / "unit.toml")
    assert result.exit_code == 4
    assert "fit and power a good pga-inverter" in " ".join(result.output.split())


def test_every_link_and_date_is_reported_though_one_fails(file, tmp_path):
    file.write_text(
        load_bench("sim")
        .text.replace("[dmm]", "[dmm]\ncalibration_due = 2001-02-03")
        .replace("[scope]", "[scope]\ncalibration_due = 2999-01-01")
    )
    unit = tmp_path / "unit.toml"
    unit.write_text('[[link]]\nrole = "generator"\nkind = "garbled"\ntimes = 99')
    result = doctor("--bench", file, "--sim-unit", unit)
    assert result.exit_code == 3
    rows = [" ".join(line.split()) for line in result.output.splitlines()]
    for start in (
        "FAULT generator The generator (keysight-33500b at",
        "ok controller benchlab,controller,",
        "FAULT calibration The dmm's ran out on 2001-02-03.",
        "ok calibration Next due: scope 2999-01-01.",
        "skipped wiring Tracing it needs the generator.",
        "SIMULATED",
    ):
        assert any(row.startswith(start) for row in rows), start


def test_a_slow_board_is_given_time_to_follow_an_offset(tmp_path):
    board = chain(tmp_path, gain(1000), lowpass(0.3), saturation=2)
    with open_bench(board=board) as bench:
        assert "fault" not in [each.status for each in leads.check(bench)]
