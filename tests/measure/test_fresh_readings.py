"""A reading is what it says it is: taken now, and under the conditions that it names."""

import tomllib

import pytest
import tomli_w

from benchlab import InputError, Setting, load_board, measure, open_bench
from benchlab.files import workspace
from benchlab.measure import temperature
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.sim.unit import Unit
from tests.boards.stages import board_file, chain, gain, highpass, lowpass

QUICK = Setting(g=560, r3=22_000)
# −k·(R3·I_B + V_OS), with 20 µV/°C on the V_OS and the paper's 1430 pA more at 75 °C.
DRIFTING = Unit(ideal=True, parts={"vos": 2e-3, "vos_tempco": 20e-6})
COLD, WARM = -1000 * (22e3 * 30e-12 + 2e-3), -1000 * (22e3 * 1460e-12 + 3e-3)


@pytest.fixture
def bench():
    with open_bench(sim_unit=DRIFTING) as bench:
        yield bench


def seconds(bench, name):
    began = bench.clock.now()
    getattr(measure, name)(bench, bench.board, QUICK)
    return bench.clock.now() - began


def test_a_soak_moves_later_readings_and_they_say_so(bench):
    cold = measure.offset(bench, bench.board, QUICK)
    measure.soak(bench, bench.board, 75)
    warm = measure.offset(bench, bench.board, QUICK)
    assert cold.value == pytest.approx(COLD, abs=1.5 * cold.uncertainty)
    assert warm.value == pytest.approx(WARM, abs=warm.uncertainty)
    assert warm.uncertainty < 0.2
    assert (cold.conditions, warm.conditions) == (QUICK, QUICK | {"temperature": 75})
    assert cold.longer().value == cold.value  # a warm board cannot add to a cold reading


def test_a_temperature_is_applied_and_the_next_reading_without_one_is_back_in_the_room(bench):
    warm = measure.offset(bench, bench.board, QUICK | {"temperature": 75})
    cold = measure.offset(bench, bench.board, QUICK)
    assert warm.value == pytest.approx(WARM, abs=warm.uncertainty)
    assert cold.value == pytest.approx(COLD, abs=cold.uncertainty)
    assert cold.conditions == QUICK


def test_a_temperature_on_a_bench_with_no_chamber_is_inconclusive(tmp_path):
    tables = tomllib.loads(workspace.find("bench", "sim", "instruments").read_text("utf-8"))
    del tables["chamber"]
    (tmp_path / "bench.toml").write_text(tomli_w.dumps(tables))
    with open_bench(tmp_path / "bench.toml") as bench:
        reading = measure.gain(bench, bench.board, QUICK | {"temperature": 70})
    assert (reading.value, reading.inconclusive) == (None, True)
    assert "needs a chamber" in reading.note


def test_gain_and_corner_share_a_record_but_neither_is_given_twice(bench):
    taken = [seconds(bench, name) > 0 for name in ("gain", "highpass_corner", "highpass_corner")]
    assert taken == [True, False, True]


@pytest.mark.parametrize(
    "happening",
    [
        lambda bench: bench.clock.sleep(10),
        lambda bench: bench.generator.off(),
        lambda bench: bench.select(Setting(g=47, r3=10_000)),
        lambda bench: bench.chamber.set_temperature(30),
        lambda bench: bench.safe(),
    ],
    ids=["a wait", "the generator", "a switch", "the chamber", "the safe state"],
)
def test_nothing_is_shared_once_something_has_happened(bench, happening):
    seconds(bench, "gain")
    happening(bench)
    assert seconds(bench, "highpass_corner") > 0


def test_gain_at_a_frequency_is_the_gain_there(tmp_path):
    board = chain(tmp_path, gain(10), lowpass(1000))
    with open_bench("sim", board, sim_unit=Unit(ideal=True)) as bench:
        reading = measure.gain(bench, board, Setting(frequency=10_000))
    assert reading.value == pytest.approx(10 / 101**0.5, abs=reading.uncertainty)


def test_a_condition_that_would_not_be_applied_is_refused(tmp_path):
    board = chain(tmp_path, highpass(1))
    with open_bench("sim", board) as bench, pytest.raises(InputError, match="frequency"):
        measure.offset(bench, board, Setting(frequency=10))


def test_a_drift_that_ends_on_the_rail_is_a_bound_and_no_failure():
    """11 V of offset and 5 V of drift are each within their limits."""
    board = load_board(overrides=["temperatures=100"]).narrowed(lab=True, only={"r3": [470_000]})
    (case,) = board.cases("offset_drift")
    unit = Unit(ideal=True, parts={"vos": 5.5e-3, "inverter_vos": -5.5e-3})
    with open_bench("sim", board, sim_unit=unit) as bench:
        reading = measure.offset_drift(bench, board, case)
    assert reading.bound == "at most"
    assert -(13.5 - 11) < reading.value < -2.1  # 2 % short of the rail counts as saturated


def test_a_soak_that_never_ended_does_not_leave_later_readings_warm(bench, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(temperature, "_MOST_LOOKS", 1)
        warm = measure.offset(bench, bench.board, QUICK | {"temperature": 75})
    cold = measure.offset(bench, bench.board, QUICK)
    assert (warm.value, warm.inconclusive) == (None, True)
    assert cold.value == pytest.approx(COLD, abs=cold.uncertainty)


def test_naming_the_temperature_that_the_board_is_held_at_still_measures_afresh(bench):
    measure.soak(bench, bench.board, 50)
    first = measure.offset(bench, bench.board, QUICK)
    assert measure.offset(bench, bench.board, QUICK | {"temperature": 50}).value != first.value


@pytest.mark.parametrize("case", [{"frequency": 0}, {"temperature": "70 °C"}])
def test_a_condition_that_is_no_quantity_is_refused(bench, case):
    with pytest.raises(InputError, match="must be"):
        measure.gain(bench, bench.board, QUICK | case)


def test_a_keyword_cannot_claim_a_stimulus_that_was_not_applied(tmp_path):
    plan = tmp_path / "test_claims.py"
    plan.write_text(
        "from benchlab import Setting, measure\n"
        "def test_claims(bench, board, record):\n"
        "    reading = measure.gain(bench, board, Setting())\n"
        "    record('gain', reading, frequency=10_000)\n"
        "    record('gain', reading, temperature=70)\n"
        "    record('gain', reading, temperature=25, supply='low', series='B')\n"
    )
    done = run_plans(RunOptions([str(plan)], board=board_file(tmp_path, gain(10), lowpass(1000))))
    assert [m.verdict for m in done.measurements] == ["inconclusive", "inconclusive", "pass"]
    assert [m.conditions for m in done.measurements[:2]] == [{}, {}]
