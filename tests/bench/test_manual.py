"""The operator moves the cables, and is not taken on trust."""

import re
from pathlib import Path

import pytest

from benchlab import BenchError, Setting, load_board, measure, open_bench
from benchlab.bench.operator import Operator
from benchlab.bench.wiring.choices import Choices, Want
from benchlab.boards.parts.fixture import Hookup
from benchlab.errors import OutOfRange
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.unit import Unit
from tests.bench.wirings import MANUAL, METER, amplifier, bench_file, run
from tests.sim.truth import error_in_u, truth_for

BENCHES = Path(__file__).parents[2] / "benchmarks" / "benches"
IMBALANCED = Setting(frequency=50, imbalance=True, drive="direct", lead="plus")
SWITCHES = 'switches = { model = "serial", resource = "sim", command = "L{lines}", reply = "OK" }'
PGA = MANUAL + METER + SWITCHES


def moves(record):
    (count,) = re.findall(r"Cable moves, with the first cabling: (\d+)", " ".join(record.notes))
    return int(count)


def test_the_amplifier_goes_through_production_with_its_own_switch_commands():
    unit = Unit(seed=8408)  # its capacitor absorbs much of what a floating input puts on it
    record = run_plans(RunOptions(bench=str(BENCHES / "manual.toml"), sim_unit=unit))
    assert (record.verdict, record.partial, moves(record)) == ("pass", False, 12)
    board = load_board("pga-inverter")
    specified = {(spec.name, spec.conditions) for spec in board.narrowed(lab=False, only={}).specs}
    taken = [m for m in record.measurements if m.name != "misfit"]
    assert {(m.name, Setting(**m.conditions)) for m in taken} == specified
    truth = truth_for(board, unit)
    errors = [abs(error_in_u(m, truth.of(m))) for m in taken]
    assert max(errors) < 2
    assert sum(error <= 1 for error in errors) > 0.93 * len(errors)


def test_the_operator_is_told_in_plain_words(tmp_path):
    prompts = []
    with open_bench(bench_file(tmp_path, MANUAL), amplifier(tmp_path), ask=prompts.append) as bench:
        gain = measure.gain(bench, bench.board, Setting())
    assert prompts == [
        "Connect the generator straight to the board's input (in). Connect the scope's channel 1 "
        "to the generator's output. Connect the scope's channel 2 to the board's output (out). "
        "Then press Enter.",
        "Move the scope's channel 2 to the generator's output, beside channel 1. Then press Enter.",
        "Move the scope's channel 2 to the board's output (out). Then press Enter.",
    ]
    assert gain.uncertainty < 0.005 * gain.value


@pytest.mark.parametrize("move", [1, 2, 3, 4, 5])
def test_a_move_that_is_not_made_never_gives_a_verdict(tmp_path, move):
    """With a gain of 1, the output and the generator look alike at most frequencies."""
    board, bench = amplifier(tmp_path, "10", 'test_points = ["b"]'), bench_file(tmp_path, MANUAL)
    (tmp_path / "amp.cir").write_text((tmp_path / "amp.cir").read_text().replace("10n", "1n"))
    assert run(board, bench, f"move-{move}-forgotten", ideal=True).verdict == "pass"
    refused = run(board, bench, f"move-{move}-refused", ideal=True)
    unsure = [m for m in refused.measurements if m.verdict != "pass"]
    assert refused.verdict == "inconclusive"
    assert all("could not be confirmed" in m.note for m in unsure)


def test_a_board_that_is_far_off_still_fails(tmp_path):
    record = run(amplifier(tmp_path), bench_file(tmp_path, MANUAL), parts={"RF": "2k"})
    assert record.verdict == "fail"
    assert "RF" in record.causes[0]


@pytest.mark.parametrize(
    "slip", [{"faults": ["attenuator-missing"]}, {"parts": {"attenuator3_bottom": 15}}]
)
def test_a_wrong_attenuator_is_found_before_it_harms_or_fails_the_board(tmp_path, slip):
    board = amplifier(tmp_path, "999k", 'max_input = "0.1 V"')
    with open_bench(bench_file(tmp_path, MANUAL), board, sim_unit=Unit(**slip)) as bench:
        gain = measure.gain(bench, bench.board, Setting())
        assert (gain.value, gain.inconclusive) == (None, True)
        assert "times the signal that it should" in gain.note
        with pytest.raises(OutOfRange, match="max_input"):
            bench.generator.dc(0.11)


@pytest.mark.parametrize(("move", "why"), [(4, "both inputs"), (5, "51 kΩ")])
def test_no_cmrr_is_read_until_the_common_mode_and_the_imbalance_are_there(tmp_path, move, why):
    unit = Unit(faults=[f"move-{move}-refused"])
    with open_bench(bench_file(tmp_path, PGA), sim_unit=unit) as bench:
        board = bench.board.narrowed(lab=False, only={"frequency": [50]})
        reading = measure.cmrr(bench, board, Setting(frequency=50, imbalance=False, drive="direct"))
        if move == 5:
            assert reading.value > 90
            reading = measure.cmrr(bench, board, IMBALANCED)
    assert (reading.value, reading.inconclusive) == (None, True)
    assert why in reading.note


def test_the_order_needs_the_fewest_moves():
    """Two probes by two leads: three moves, where the order as given takes four."""
    choices = Choices(load_board("ecg-ac-coupled"), [])
    home = choices.home
    cablings = [home, Hookup("minus", probe=2), Hookup("plus", probe=2), Hookup("minus", probe=1)]
    ranks = choices.order([Want(one) for one in cablings])
    assert (ranks[0], ranks[1], sorted(ranks)) == (0, 2, [0, 1, 2, 3])


def test_a_prompt_that_nobody_answers_is_the_benchs_error():
    def nobody(question):
        raise EOFError

    with pytest.raises(BenchError, match="Nobody is there"):
        Operator(nobody, lambda line: None).do("Move it.")
