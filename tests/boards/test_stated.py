import re

import pytest

from benchlab.boards.file import load_board
from benchlab.errors import InputError
from benchlab.files import workspace
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.records.verdict import judge

REFERENCE = {"g": 47, "r3": 10_000}


@pytest.fixture
def board_file(tmp_path):
    def write(text, base="pga-inverter"):
        path = tmp_path / "board.toml"
        path.write_text(f'extends = "{base}"\n{text}', encoding="utf-8")
        return path

    return write


def limit_table(name, **keys):
    return f'[[limit]]\nname = "{name}"\n' + "".join(f"{k} = {v}\n" for k, v in keys.items())


def test_each_side_names_its_source(board_file):
    table = limit_table("gain", conditions='{ g = 47, r3 = "10k" }', high=2360, source='"order 7"')
    board, plain = load_board(board_file(table)), load_board()
    limit, analytic = board.limit("gain", REFERENCE), plain.limit("gain", REFERENCE)
    assert (limit.low, limit.high, limit.nominal) == (analytic.low, 2360, 2350)
    assert limit.source == f"low: {analytic.source}; high: order 7"
    other = {"g": 100, "r3": 10_000}
    assert board.limit("gain", other) == plain.limit("gain", other)


def test_a_looser_limit_does_not_widen_the_circuits(board_file):
    limit = load_board(board_file(limit_table("offset", high='"13 V"'))).limit("offset", REFERENCE)
    analytic = load_board().limit("offset", REFERENCE)
    assert limit.high == analytic.high
    assert limit.source == f"{analytic.source}; tighter than the limit from the board file"


def test_an_input_referred_limit_is_scaled_by_the_least_gain(board_file):
    table = limit_table("noise", high='"2 µV"', input_referred="true")
    board = load_board(board_file(table))
    limit = board.limit("noise", REFERENCE)
    assert limit.high == pytest.approx(2e-6 * board.limit("gain", REFERENCE).low)
    assert "2 µV at the input" in limit.source


@pytest.mark.parametrize("value", [1e-6, 19e-6, 100e-6, 246e-6, 1e-3])
def test_nothing_passes_a_set_that_contradicts_the_circuit(value):
    limit = load_board(overrides=["limit_sets=ec38"]).limit("undershoot", REFERENCE)
    assert judge("undershoot", value, limit, {}).verdict == "fail"
    assert re.fullmatch(r"no value is both ≥ .* \(circuit\) and ≤ 20 µV \(.*EC38\)", limit.source)


def test_a_standards_own_stimulus_is_a_case_of_its_own():
    board = load_board("ecg-ac-coupled", ["limit_sets=ec38,ecg-diagnostic"])
    assert board.limit("undershoot").high <= 20e-6
    assert board.limit("undershoot", {"pulse_height": 3e-3, "pulse_width": 0.1}).high == 100e-6


def test_a_case_that_production_passes_over_is_measured_once_it_has_a_limit(board_file):
    table = limit_table("noise", conditions='{ g = 100, r3 = "22 kΩ" }', high='"20 mV"')
    board = load_board(board_file(table)).narrowed(lab=False, only={})
    assert {"g": 100, "r3": 22_000} in board.cases("noise")


@pytest.mark.parametrize("name", workspace.named("fixtures/limits"))
def test_shipped_sets_are_modelled_on_a_standard(name):
    board = load_board(overrides=[f"limit_sets={name}"])
    assert board.parts.limit
    assert all(limit.source.startswith("modelled on") for limit in board.parts.limit)


def test_several_sets_can_be_named_on_the_command_line():
    assert load_board(overrides=["limit_sets=ec38, eeg"]).parts.limit_sets == ("ec38", "eeg")


def test_a_set_may_be_a_file_beside_the_board(board_file, tmp_path):
    (tmp_path / "ours.toml").write_text('source = "ours"\n' + limit_table("gain", high=1010))
    board = load_board(board_file('limit_sets = ["ours.toml"]', "ecg-ac-coupled"))
    analytic = load_board("ecg-ac-coupled").limit("gain")
    assert board.limit("gain").source == f"low: {analytic.source}; high: ours"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('limit_sets = ["ec83"]', "did you mean ec38"),
        (limit_table("gain"), "needs `low`, `high` or both"),
        (limit_table("gain", low=2, high=1), "above the high limit"),
        (limit_table("noise", high='"3 Hz"'), "a value in V is needed"),
        (limit_table("noise", high=3, unit='"A"'), "measured in V, not A"),
        (limit_table("gain", high=1, conditions="{ g = 48 }"), "no g of 48"),
        (limit_table("cmrr", low=1, conditions="{ frequncy = 5 }"), "did you mean frequency"),
        (limit_table("cmrr", low=1, conditions="{ frequency = 0 }"), "above zero"),
        (limit_table("cmrr", low=1, conditions='{ drive = "plus" }'), "no drive of plus"),
        (
            limit_table("noise", high=1, conditions="{ frequency = 5 }"),
            "cannot apply the condition",
        ),
        (limit_table("gain", high=1, conditions='{ drive = "network" }'), "cannot apply"),
        (limit_table("offset", high=1, conditions='{ lead = "minus" }'), "cannot apply"),
        (limit_table("offset", high=1, conditions="{ temperature = 101 }"), "not go to 101 °C"),
        (limit_table("gain", high=1, conditions="{ electrode_offset = 0.2 }"), "offset of 0.2 V"),
        (limit_table("noise", high=1, conditions='{ series = "2M" }'), "no series of 2M"),
        (limit_table("noise", high=1, conditions='{ series = "5M", imbalance = true }'), "both"),
        (limit_table("offset_spread", high=1, conditions="{ g = 47 }"), "no condition g"),
        (limit_table("gain_shift", high=1), "needs the condition electrode_offset"),
        (limit_table("attenuation", low=1), "does not offer it"),
    ],
)
def test_a_bad_limit_is_refused_with_its_cause(board_file, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load_board(board_file(text))


@pytest.mark.parametrize(
    ("name", "written", "added"),
    [
        ("gain", '{ frequency = "10 kHz" }', {"frequency": 10_000}),
        ("offset", '{ temperature = "70 °C" }', {"temperature": 70}),
        ("noise", '{ series = "5M" }', {"series": "5M"}),
    ],
)
def test_an_added_case_has_only_its_stated_limit_and_is_in_production(
    board_file, name, written, added
):
    board = load_board(board_file(limit_table(name, conditions=written, high=9000)))
    limit = board.limit(name, REFERENCE | added)
    assert (limit.low, limit.high, limit.nominal) == (None, 9000, None)
    assert board.limit(name, REFERENCE) == load_board().limit(name, REFERENCE)
    assert REFERENCE | added in board.narrowed(lab=False, only={}).cases(name)


def test_a_temperature_brings_a_lab_measurement_into_production_but_not_drift(board_file):
    hot = {"conditions": '{ g = 100, r3 = "22k", temperature = 60 }', "high": 1}
    text = limit_table("noise", **hot) + limit_table("offset_drift", **hot)
    production = load_board(board_file(text)).narrowed(lab=False, only={})
    assert {"g": 100, "r3": 22e3, "temperature": 60} in production.cases("noise")
    assert production.cases("offset_drift") == []


def test_a_plans_own_measurement_may_share_a_declared_name(board_file):
    text = limit_table("crosstalk", conditions='{ pair = "1-2" }', high=-60, unit='"dB"')
    assert load_board(board_file(text)).cases("crosstalk") == [{"pair": "1-2"}]


@pytest.mark.parametrize("switch", ["input", "aggressor"])
def test_a_switch_may_have_the_name_of_a_condition_of_the_bench(tmp_path, switch):
    path = tmp_path / "board.toml"
    path.write_text(
        f'name = "b"\ncircuit = "stages"\n[[switch]]\nname = "{switch}"\npositions = ["a", "b"]\n'
        f'[[stage]]\nkind = "gain"\nswitch = "{switch}"\ngain = [2, 3]\n'
        + limit_table("noise", conditions=f'{{ {switch} = "b" }}', high=1)
    )
    assert load_board(path).cases("noise") == [{switch: "b"}]


def test_a_limit_that_no_plan_measures_keeps_the_run_from_passing(board_file):
    path = board_file(limit_table("supply", low=4.75, unit='"V"'), "ecg-ac-coupled")
    run = run_plans(RunOptions(board=str(path), out=None))
    (last,) = (m for m in run.measurements if m.verdict != "pass")
    assert (last.name, last.verdict, last.note) == (
        "supply",
        "inconclusive",
        "no plan measured this",
    )
    assert run.verdict == "inconclusive"


def test_a_set_that_would_harm_the_board_is_not_applied():
    overrides = ("limit_sets=ecg-diagnostic", "channels=1")
    run = run_plans(
        RunOptions(plans=("input",), board="eeg-two-opamp", overrides=overrides, out=None)
    )
    refused = [m for m in run.measurements if "electrode_offset" in m.conditions]
    assert refused
    assert all(m.verdict == "inconclusive" and "max_input" in m.note for m in refused)
    assert run.verdict != "pass"
