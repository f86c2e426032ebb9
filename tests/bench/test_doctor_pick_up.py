"""Doctor's measurements of hum and stray capacitance."""

from dataclasses import replace

import pytest

from benchlab import Setting, load_board, open_bench
from benchlab.doctor import hum, stray
from benchlab.doctor.checks import examine
from benchlab.doctor.stray import Capacitance
from benchlab.measure.mains import survey
from benchlab.sim.unit import Unit
from tests.boards.stages import chain, gain, lowpass

PF = 1e-12


def with_fixture(board, **keys):
    board.fixture = board.fixture.model_copy(update=keys)
    return board


@pytest.mark.parametrize(
    ("name", "own", "within"),
    [("pga-inverter", 6, 0.8), ("universal-front-end", 0.1, 0.5)],
)
def test_each_leads_capacitance_is_measured_by_itself(name, own, within):
    parts = {"fixture_stray_plus": 1 * PF, "fixture_stray_minus": 4 * PF}
    unit = Unit(ideal=True, parts=parts, bench={"hum": "20 µV", "latency": "25 ms"})
    with open_bench(board=name, sim_unit=unit) as bench:
        for lead, true in (("plus", own + 1), ("minus", own + 4)):
            found = stray.to_ground(bench, lead)
            assert abs(found.farads - true * PF) < found.uncertainty < within * PF


@pytest.mark.parametrize(("allowed", "true"), [(0.3, 3), (5, 15)])
def test_more_stray_than_the_fixtures_file_allows_is_a_fault(allowed, true):
    board = with_fixture(load_board("pga-inverter"), stray=allowed * PF)
    with open_bench(board=board, sim_unit=Unit(bench={"stray": true * PF})) as bench:
        found = list(stray.check(bench))
    assert [each.status for each in found] == ["fault", "fault"]
    assert "raise `stray`" in found[0].text


@pytest.mark.parametrize(
    ("total", "own", "status"),
    [
        (9.0, (4.5, 7.5), "ok"),
        (12.9, (4.5, 7.5), "skipped"),  # 5 pF on a board with the most, read 0.4 pF high
        (13.1, (4.5, 7.5), "fault"),
        (42.0, (30.0, 50.0), "skipped"),
        (4.0, None, "ok"),
        (100.0, None, "skipped"),
    ],
)
def test_the_boards_own_capacitance_is_never_blamed_on_the_fixture(total, own, status):
    own = own and tuple(end * PF for end in own)
    assert stray.judge("plus", Capacitance(total * PF, 0.5 * PF), own, 5 * PF).status == status


@pytest.mark.parametrize(("peak", "status"), [(3e-6, "ok"), (10e-6, "fault")])
def test_hum_is_measured_and_judged(peak, status):
    with open_bench(sim_unit=Unit(bench={"hum": peak, "mains": "59.9 Hz"})) as bench:
        found = hum.judge(bench.board, survey(bench, bench.board))
    assert found.status == status
    assert "at 59.9 Hz" in found.text
    assert float(found.text.split()[0]) == pytest.approx(peak * 1e6, rel=0.05)


def test_a_good_boards_extra_gain_is_not_taken_for_hum(tmp_path):
    board = chain(tmp_path, gain(1000, tolerance="10 %"), lowpass(10), lowpass(10))
    parts = {"stage1": 1099, "stage2": 10.99, "stage3": 10.99}
    with open_bench(board=board, sim_unit=Unit(parts=parts, bench={"hum": "5 µV"})) as bench:
        mains = survey(bench, board)
    assert mains.peak > 6e-6
    assert hum.judge(board, mains).status == "skipped"
    assert hum.judge(board, replace(mains, peak=10e-6, setting=Setting())).status == "fault"


def test_hum_that_fills_the_output_is_named_and_no_relay_is_blamed():
    with open_bench(sim_unit=Unit(bench={"hum": "400 µV"})) as bench:
        assert [each.check for each in examine(bench) if each.status == "fault"] == ["hum"]
