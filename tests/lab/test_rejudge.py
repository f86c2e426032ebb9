import numpy as np
import pytest

from benchlab import Limit, Reading, load_board, load_run
from benchlab.plugin.options import RunOptions
from benchlab.records.journal import Journal, load_traces
from benchlab.records.model import Outcome
from benchlab.records.verdict import judge
from benchlab.values import Term, Trace

REFERENCE = {"g": 47, "r3": 10000}


@pytest.fixture
def stored(tmp_path):
    """A simulated run of an AD8513 board whose offset, 3 V, suits only a TL084."""

    def store(*more, verdict=None, **others):
        board = load_board(overrides=["opamp=AD8513"])
        reading = Reading(3.0, "V", (Term("meter", 0.001),))
        offset = judge("offset", reading, board.limit("offset", REFERENCE), REFERENCE)
        offset.test = "test_offset"
        facts = {"serial": "SN1", "board": board.name, "simulated": True, "collected": 1}
        with Journal.create(tmp_path / "results", **facts, **others) as journal:
            journal.keep("board.toml", board.text)
            journal.add(offset, [Trace("settling", np.arange(3.0), np.ones(3))])
            journal.end_test(Outcome("test_offset", "fail", "too large"))
            for measurement in more:
                journal.add(measurement)
            return journal.finish(verdict, bench_seconds=12.0)

    return store


def test_new_limits_give_a_new_record_that_points_to_the_old(benchlab, stored):
    old = stored()
    before = (old.folder / "journal.jsonl").read_bytes()
    done = benchlab("judge", old.folder, "--set", "opamp=TL084", "--json")
    new = load_run(done.record["folder"])
    assert (old.verdict, done.status, new.verdict, new.parent) == ("fail", 0, "pass", old.run_id)
    assert (new.serial, new.simulated, new.bench_seconds) == ("SN1", True, 12.0)
    (m,) = new.measurements
    assert (m.value, m.budget) == (3.0, old.measurements[0].budget)
    assert m.high == pytest.approx(2 * 6.004, rel=0.03)  # the paper's figure, for both op-amps
    assert [trace.name for trace in load_traces(new, m)] == ["settling"]
    assert (old.folder / "journal.jsonl").read_bytes() == before


def test_with_nothing_changed_the_board_is_the_one_that_was_used(benchlab, stored):
    old = stored()
    done = benchlab("judge", old.run_id, "--json")
    assert (done.status, load_run(done.record["folder"]).measurements) == (1, old.measurements)


def test_a_plans_own_limits_stay(benchlab, stored):
    supply = judge("supply", 5.3, Limit(4.75, 5.25, "V"), {})
    tighter = judge("offset", 3.0, Limit(-1, 1, "V"), REFERENCE)
    done = benchlab("judge", stored(supply, tighter).folder, "--board", "pga-inverter", "--json")
    assert [m["verdict"] for m in done.record["measurements"]] == ["pass", "fail", "fail"]


def test_an_unfinished_run_cannot_become_a_pass(benchlab, stored):
    done = benchlab("judge", stored(verdict="aborted").folder, "--set", "opamp=TL084", "--json")
    assert (done.status, done.record["verdict"]) == (3, "aborted")


def test_a_newly_stated_limit_without_a_reading_is_inconclusive(benchlab, stored, tmp_path):
    old = stored(plans=["production"], options=RunOptions().stored())
    strict = 'extends = "pga-inverter"\n[[limit]]\nname = "offset_spread"\nhigh = "50 mV"\n'
    (tmp_path / "strict.toml").write_text(strict, encoding="utf-8")
    done = benchlab("judge", old.folder, "--board", "strict.toml", "--json")
    assert (done.status, done.record["measurements"][-1]["name"]) == (4, "offset_spread")
    assert benchlab("judge", done.record["folder"], "--board", "pga-inverter").status == 0


def test_a_board_with_other_switches_is_refused(benchlab, stored):
    done = benchlab("judge", stored().folder, "--board", "pga-basic")
    assert (done.status, "switches" in done.err) == (2, True)
