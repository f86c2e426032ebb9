"""A bench supply brings the board's rails up, and its current is judged first."""

import pytest

from benchlab import InputError, Setting, load_board, measure, open_bench
from benchlab.errors import OutOfRange
from benchlab.sim.unit import Unit
from tests.bench.wirings import MANUAL, METER, amplifier, bench_file, named, run

SUPPLY = 'supply = { model = "rigol-dp800", resource = "sim" }\n'
AMMETER = 'ammeter = { role = "dmm", model = "keysight-34461a", resource = "sim" }\n'
RAILS = """
[[rail]]
name = "vcc"
channel = 1
volts = "15 V"
current_limit = "100 mA"
current_min = "1 mA"
current_max = "4 mA"
meter = "ammeter"
[[rail]]
name = "vee"
channel = 2
volts = "-15 V"
current_limit = "100 mA"
"""
OWN_PLAN = "def test_level(bench, record):\n    record('level', bench.dmm.read_volts())\n"


@pytest.fixture
def board(tmp_path):
    return amplifier(tmp_path, keys='supply_range = ["5 V", "16 V"]', tables=RAILS)


@pytest.fixture
def bench(tmp_path):
    return bench_file(tmp_path, MANUAL + METER + SUPPLY + AMMETER)


def test_the_limit_is_set_first_the_current_judged_first_and_the_supply_left_off(
    board, bench, tmp_path
):
    record = run(board, bench, parts={"rail_vcc_current": "2.8 mA"}, out=tmp_path / "out")
    first = record.measurements[0]
    assert (record.verdict, first.name, first.conditions) == (
        "pass",
        "supply_current",
        {"rail": "vcc"},
    )
    assert first.value == pytest.approx(2.8e-3, abs=2e-5)
    sent = [
        line.split(" > ")[1]
        for line in (record.folder / "transcript.log").read_text().splitlines()
        if "supply > " in line
    ]
    assert sent.index(":SOUR2:CURR 0.1") < sent.index(":OUTP CH1,ON")
    assert [line for line in sent if line.startswith(":OUTP CH1,")][-1] == ":OUTP CH1,OFF"


@pytest.mark.parametrize("own_plan", [False, True])
def test_a_short_fails_the_board_and_stops_the_run(board, bench, tmp_path, own_plan):
    (plan := tmp_path / "test_own.py").write_text(OWN_PLAN)
    record = run(
        board, bench, "rail-vee-short", plans=(str(plan),) if own_plan else ("production",)
    )
    (only,) = record.measurements
    assert (record.verdict, record.errors, only.conditions) == ("fail", [], {"rail": "vee"})
    assert "the rail vee is shorted" in only.note


def test_too_much_current_fails(board, bench):
    assert (
        named(run(board, bench, "rail-vcc-high", plans=("supply",)), "supply_current")[0].verdict
        == "fail"
    )


def test_the_supplys_own_reading_is_too_coarse_for_milliamps(board, tmp_path):
    record = run(board, bench_file(tmp_path, MANUAL + SUPPLY), plans=("supply",))
    assert [m.verdict for m in record.measurements] == ["inconclusive", "pass"]


def test_with_no_supply_the_current_is_left_unmeasured(board, tmp_path):
    record = run(board, bench_file(tmp_path, MANUAL + METER))
    assert record.verdict == "inconclusive"
    assert (
        "Not measured: supply_current (2 cases). That needs a [supply] in the bench file."
        in record.notes
    )


def test_supply_voltage_is_a_condition(tmp_path, bench):
    """An offset of 0.6 V, amplified ten times, fits on ±15 V but stops 1.5 V short of ±6 V."""
    board = amplifier(tmp_path, keys='supply_range = ["5 V", "16 V"]', tables=RAILS)
    with open_bench(bench, board, sim_unit=Unit(ideal=True, parts={"XU1.vos": "0.6 V"})) as opened:
        low, usual = (
            measure.offset(opened, opened.board, case)
            for case in (Setting(supply_voltage=6), Setting())
        )
    assert dict(low.conditions) == {"supply_voltage": 6}
    assert (abs(low.value), abs(usual.value)) == pytest.approx((4.5, 6.0), abs=0.05)


def test_no_rail_is_taken_beyond_what_the_board_may_have(board, bench):
    with open_bench(bench, board) as opened:
        with pytest.raises(OutOfRange, match="supply_range is 5 to 16 V"):
            measure.offset(opened, opened.board, Setting(supply_voltage=18))
        with pytest.raises(OutOfRange, match=r"current_limit is 0\.1 A"):
            opened.supply.set(1, 15, 3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"4 mA"', '"200 mA"', "current_max must be below current_limit"),
        ("channel = 2", "channel = 1", "two rails have the same channel"),
        (
            '"ammeter"',
            '"ammeter"\n[[limit]]\nname="gain"\nlow=9\nconditions={supply_voltage=20}',
            "may not have 20 V",
        ),
    ],
)
def test_rails_that_make_no_sense_are_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_board(amplifier(tmp_path, tables=RAILS.replace(old, new)))


def test_a_limit_of_that_name_on_a_board_with_no_rails_is_left_to_the_users_own_plan(tmp_path):
    limit = '[[limit]]\nname = "supply_current"\nunit = "A"\nhigh = 0.03'
    record = run(amplifier(tmp_path, tables=limit), "sim")
    (current,) = named(record, "supply_current")
    assert (current.note, record.errors) == ("no plan measured this", [])


def test_a_board_with_no_circuit_can_have_rails(tmp_path, bench):
    (board := tmp_path / "plain.toml").write_text(f'name = "plain"\nextends = "none"\n{RAILS}')
    (plan := tmp_path / "test_own.py").write_text(OWN_PLAN)
    record = run(str(board), bench, plans=(str(plan),))
    assert [m.name for m in record.measurements] == ["supply_current", "supply_current", "level"]
    assert record.verdict == "pass"
