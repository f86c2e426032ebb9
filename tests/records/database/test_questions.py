import math
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from pytest import approx

import benchlab
from benchlab import InputError, Reading
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.records.database.results import Results
from benchlab.records.database.selection import Selection
from benchlab.records.database.sync import sync
from benchlab.records.journal import Journal
from benchlab.records.model import Outcome
from benchlab.records.order import after_earlier_runs
from tests.records.stored import day, store

PLAN = "from benchlab import Limit\ndef test_a(record): record('supply', READING, Limit(4, 6))"


@pytest.fixture
def ask(database, out):
    def results(**selection):
        sync(database, out)
        return Results(database, Selection.parse(**selection))

    return results


@pytest.fixture
def line(out):
    """A passes; B passes on its retest, elsewhere; C never does; D passes after a bench error."""
    here, there = {"lot": "L1", "station": "s1"}, {"lot": "L2", "station": "s2"}
    store(out, "A", 5, at=day(2), **here)
    failed = store(out, "B", ("gain", 7, {"g": 1}), ("gain", 7, {"g": 2}), at=day(2, 9), **here)
    store(out, "B", 5.2, at=day(3), **there)
    store(out, "C", 7, ("gain", 9, {"g": 1}), at=day(3, 9), **there)
    store(out, "C", ("gain", 9, {"g": 1}), at=day(3, 10), **there)
    store(out, "D", at=day(3, 11), verdict="error", **there)
    store(out, "D", 4.9, at=day(3, 12), **there)
    # None of these is a test of a real unit.
    store(out, "E", 5, at=day(4), verdict="aborted")
    store(out, "B", 7, at=day(5), parent=failed.run_id)
    store(out, "C", 5, at=day(5), options={})
    store(out, "C", 5, at=day(6), options={"only": ["g=1"]})
    store(out, "A", 9, at=day(1), simulated=True)


def counts(groups):
    return [(g.group, g.units, g.passed_first, g.passed_finally, g.retests) for g in groups]


def test_yield_follows_each_unit_from_its_first_test(line, ask):
    (whole,) = ask().yields()
    assert (whole.units, whole.first_pass_yield, whole.final_yield) == (4, 0.5, 0.75)
    for by, names in {"lot": "L1 L2", "station": "s1 s2", "day": "2026-03-02 2026-03-03"}.items():
        first, second = names.split()
        assert counts(ask().yields(by)) == [(first, 2, 1, 2, 1), (second, 2, 1, 1, 1)]
    assert counts(ask(since=day(3, 0)).yields()) == [("all", 2, 1, 1, 1)]
    assert counts(ask(before=day(3, 0)).yields()) == [("all", 2, 1, 2, 1)]
    assert ask(lot="' OR 1=1 --").yields() == []


def test_a_pass_of_one_plan_does_not_undo_the_failure_of_a_group(out, ask):
    store(out, "A", 7, at=day(2), plans=["production"])
    store(out, "A", 5, at=day(3), plans=["noise"])
    store(out, "B", 5, at=day(2), plans=["production"])
    store(out, "B", 7, at=day(3), plans=["drift"])
    store(out, "C", 5, at=day(3), plans=["noise"])
    assert counts(ask().yields()) == [("all", 3, 2, 1, 1)]
    assert counts(ask(plan="noise").yields()) == [("all", 2, 2, 2, 0)]


def test_a_definite_failure_counts_however_the_run_ended(out, ask):
    store(out, "A", 5, 7, verdict="aborted")
    store(out, "A", 5, at=day(3))
    store(out, "B", 5, at=day(2))
    store(out, "B", 7, at=day(3), verdict="error")
    store(out, "C", 7, options={"only": ["g=1"]})
    store(out, "D", Reading(None, "V", inconclusive=True), verdict="aborted")
    assert counts(ask().yields()) == [("all", 3, 1, 1, 2)]
    assert [(f.name, f.units) for f in ask().pareto()] == [("supply", 3)]


@pytest.mark.parametrize("run_ids", [("", "", ""), ("c", "b", "a")])
def test_the_later_run_outranks_the_earlier_whatever_the_clock_said(out, ask, run_ids):
    now = datetime.now().astimezone()
    an_hour_on = (now + timedelta(hours=1)).isoformat()
    store(out, "A", 5, at=an_hour_on, run_id=run_ids[0], simulated=True, board="none")
    assert after_earlier_runs(out, "B") == after_earlier_runs(out, "A!") == {}
    for reading, run_id in zip((5.5, 7), run_ids[1:], strict=True):
        options = RunOptions(plans=[f"plan{reading:.0f}.py"], serial="A", out=out, run_id=run_id)
        Path(options.plans[0]).write_text(PLAN.replace("READING", str(reading)))
        run = run_plans(replace(options, reports=False))
        assert "check the clock" in run.notes[0]
    assert [v.verdict for v in ask().history("A")] == ["pass", "pass", "fail"]
    assert counts(ask().yields()) == [("all", 1, 1, 0, 2)]


def test_a_gs1_code_is_found_as_scanned_or_as_shown(out, ask):
    serial = RunOptions.from_command(serial="\x1d10L7\x1d21SN1").serial
    store(out, serial, 5)
    for text in ("10L7\x1d21SN1", "10L7<GS>21SN1"):
        assert [visit.serial for visit in ask().history(text)] == ["10L7\x1d21SN1"]


def test_simulated_runs_are_kept_apart_unless_asked(line, ask):
    assert counts(ask(source="simulated").yields()) == [("all", 1, 0, 0, 0)]
    assert counts(ask(source="both").yields()) == [("all", 5, 2, 3, 2)]
    assert [visit.verdict for visit in ask().history("A")] == ["pass"]
    only_simulated = ask(before=day(2, 0))
    assert [visit.simulated for visit in only_simulated.visits()] == [True]
    assert only_simulated.selection.source == "simulated"


def test_history_has_every_kind_of_run(line, ask):
    assert [(v.kind, v.verdict, v.failures) for v in ask().history("C")] == [
        ("test", "fail", ["gain", "supply"]),
        ("test", "fail", ["gain"]),
        ("imported", "pass", []),
        ("partial", "pass", []),
    ]
    assert ask().history("B")[-1].kind == "judged again"


def test_pareto_counts_a_unit_once_for_each_name(line, ask):
    found = [(f.name, f.units, f.cumulative) for f in ask().pareto()]
    assert found == [("gain", 2, approx(2 / 3)), ("supply", 1, 1)]


def test_a_plain_assertion_is_a_failure_too(out, ask):
    with Journal(store(out, "A", 5).folder) as journal:
        journal.end_test(Outcome("test_led.py::test_lights[red]", "fail"))
        journal.finish()
    assert [failure.name for failure in ask().pareto()] == ["test_lights"]


def test_runs_without_a_serial_number_are_separate_units(out, ask):
    store(out, "", 7)
    store(out, "", 5, at=day(3))
    assert counts(ask().yields()) == [("all", 2, 1, 1, 0)]


def test_the_day_is_the_stations_own(out, ask):
    store(out, "A", 5, at="2026-03-02T23:30:00-08:00")
    assert ask().yields("day")[0].group == "2026-03-02"


def test_a_measurement_is_found_by_its_conditions_however_written(out, ask):
    for r3 in (10_000, 10_000.0, 22_000):
        store(out, "A", ("offset", 5, {"r3": r3, "imbalance": True}))
    for conditions in (
        {"r3": "10k"},
        {"r3": 1e4, "imbalance": True},
        {"imbalance": "yes", "r3": "10 kΩ"},
    ):
        assert len(ask().readings("offset", conditions).samples) == 2
    with pytest.raises(InputError, match=r"2 cases of offset match.*imbalance=True r3=10000"):
        ask().readings("offset", {})
    with pytest.raises(InputError, match="did you mean offset"):
        ask().readings("ofset", {})
    store(out, "A", ("offset", 5, {"r3": 10_000, "imbalance": True}), board="other")
    with pytest.raises(InputError, match="amp and other; choose one board"):
        ask().readings("offset", {"r3": "10k"})


def test_a_spread_leaves_out_retests_bounds_and_saturation(out, ask):
    store(out, "A", 7, at=day(1))
    store(out, "A", 5, at=day(2))
    store(out, "B", Reading(None, "V"), at=day(3))
    store(out, "C", Reading(5, "V", bound="at least"), at=day(4))
    series = ask().readings("supply", {}).first_of_each_unit()
    assert [value for _, value in series.numbers()] == [7]
    assert series.caveats() == ["Left out, with no value or only a bound: 2."]


def test_frames(line):
    frames = benchlab.open_results()
    assert frames.history("B").verdict.tolist() == ["fail", "pass", "fail"]
    assert frames.history("nobody").empty
    by_lot = frames.yields("lot")
    assert (by_lot.final_yield.tolist(), by_lot.attrs["source"]) == ([1, 0.5], "real")
    assert frames.pareto().units.tolist() == [2, 1]
    assert frames.readings("gain", g=1).value.tolist() == [7, 9, 9]
    # First readings, in order: 5, 5.2, 7, 4.9 and 5; their moving ranges add up to 4.2.
    sigma = 4.2 / 4 * math.sqrt(math.pi) / 2
    assert frames.capability("supply").cpk[0] == approx((6 - 5.42) / (3 * sigma))
    assert frames.control_chart("supply").upper[0] == approx(5.42 + 3 * sigma)
    assert benchlab.open_results(lot="L1", since="2026-03-01").yields().units[0] == 2


def test_a_gauge_study_as_a_frame(out):
    for serial, size in (("A", 4), ("B", 14)):
        for station, bias in (("s1", 0), ("s2", 2)):
            for error in (0, 2):
                store(out, serial, size + bias + error, station=station)
    study = benchlab.open_results(out).grr("supply", by="station")
    # Error: 8 on 5 pooled degrees of freedom; the stations' mean square is 8.
    assert study.variance[["repeatability", "operator"]].tolist() == approx([1.6, 1.6])
    assert study.attrs["operators"] == 2
