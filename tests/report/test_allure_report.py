"""One Allure report of a run among others, or of many."""

import base64
import json
import re
import shutil
import sys

import pytest

from benchlab import Limit
from benchlab.cli.main import main
from benchlab.records.journal import Journal
from benchlab.records.model import Outcome
from benchlab.records.verdict import judge
from benchlab.report import allure_report
from tests.records.stored import day


def store(out, hour, serial, corners, lot="L1", verdict=None, **more):
    facts = {"board": "amp", "simulated": False, "lot": lot, "options": {"compact": True}}
    facts |= more
    with Journal.create(out, serial=serial, run_id=f"r{hour}", started=day(2, hour), **facts) as j:
        for g, value in enumerate(corners):
            m = judge("highpass_corner", value, Limit(1, 2, "Hz"), {"g": g})
            m.test = f"test_band.py::test_corner[{g}]"
            j.add(m)
            times = {"start": 3600.0 * hour, "stop": 3600.0 * hour + 1}
            j.end_test(Outcome(m.test, m.verdict, parameters={"g": g}, **times))
        j.finish(verdict, collected=2, causes=["C is low"])


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    """B fails, is broken off, and then passes; C fails; D is of another lot."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(allure_report, "draw_plots", lambda *_, **__: [])
    out = tmp_path / "results"
    store(out, 1, "A", [1.5, 1.5])
    store(out, 2, "B", [2.5, 1.5])
    store(out, 3, "B", [1.5], verdict="aborted")
    store(out, 4, "B", [1.5, 1.5])
    store(out, 5, "C", [2.5, 2.7])
    store(out, 6, "D", [1.5, 1.5], lot="L2")

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["benchlab", "report", *arguments])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code or 0, capsys.readouterr().err

    return command


def read(folder, pattern):
    return [json.loads(path.read_bytes()) for path in folder.glob(pattern)]


def test_a_run_has_the_history_and_trend_of_those_before_it(report, tmp_path):
    assert report("r5", "--alluredir", "own") == (0, "")
    own = tmp_path / "own"
    (history,), (trend,) = read(own, "history/history.json"), read(own, "history-trend.json")
    first = next(r for r in read(own, "*-result.json") if r["fullName"].endswith("[0]"))
    earlier = [(item["uid"], item["status"]) for item in history[first["historyId"]]["items"]]
    assert earlier == [("r4", "passed"), ("r3", "passed"), ("r2", "failed"), ("r1", "passed")]
    assert [(point["buildOrder"], point["data"]["failed"]) for point in trend] == [
        (4, 0),
        (3, 0),
        (2, 1),
        (1, 0),
    ]
    assert read(own, "executor.json")[0]["reportName"] == "amp C, lot L1"


def test_in_a_large_selection_only_units_that_always_passed_are_one_result(
    report, tmp_path, monkeypatch
):
    monkeypatch.setattr(allure_report, "_MOST_IN_FULL", 5)
    assert report("--all", "--alluredir", "all") == (0, "")
    results = read(tmp_path / "all", "*-result.json")
    serials = sorted(result["parameters"][-1]["value"] for result in results)
    assert "".join(serials) == "ABBBBBCCD"
    facts = (tmp_path / "all" / "environment.properties").read_text("utf-8")
    assert "first\\ run=2 pass, 2 fail" in facts and "last\\ run=3 pass, 1 fail" in facts


def test_a_failure_after_the_clock_was_set_back_is_the_retry_that_counts(report, tmp_path):
    store(tmp_path / "results", 0, "A", [2.5, 2.5], ordered_at=day(2, 2))
    assert report("r0", "r1", "--alluredir", "both") == (0, "")
    results = sorted(read(tmp_path / "both", "*-result.json"), key=lambda result: result["start"])
    assert [result["status"] for result in results] == ["passed", "passed", "failed", "failed"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["r1", "--lot", "L1"], "not both"),
        (["--lot", "L9"], "No run"),
        (["r1", "r2", "--alluredir", "results"], "is not empty"),
        (["r1", "r2"], "npm install"),
    ],
)
def test_what_cannot_be_done_is_refused(report, monkeypatch, arguments, said):
    monkeypatch.setenv("PATH", "")
    status, error = report(*arguments)
    assert status == 2 and said in error


@pytest.mark.skipif(not shutil.which("allure"), reason="needs npm's allure")
def test_allure_itself_keeps_units_apart_and_groups_their_failures(report, tmp_path):
    assert report("--lot", "L1") == (0, "")
    page = (tmp_path / "results" / "allure-report.html").read_text("utf-8")
    found = re.findall(r"""["']([\w/-]+\.json)["'],\s*["']([\w+/=]+)["']""", page)
    files = {name: json.loads(base64.b64decode(content)) for name, content in found}
    summary = files["widgets/summary.json"]
    assert summary["reportName"] == "3 units of amp, lot L1: 2 pass, 1 fail"
    assert [summary["statistic"][key] for key in ("passed", "failed", "total")] == [4, 2, 6]
    (category,) = files["data/categories.json"]["children"]
    (group,) = category["children"]
    assert (category["name"], len(group["children"])) == ("The board failed: High-pass corner", 2)
    assert group["name"] == "High-pass corner: too high\nLikely cause: C is low"
    assert [p["data"]["total"] for p in files["widgets/history-trend.json"]] == [6, 4, 4, 4, 2]
    tests = [test for name, test in files.items() if "test-cases/" in name and not test["retry"]]
    assert sorted(test["retriesCount"] for test in tests) == [0, 0, 0, 0, 1, 2]
    assert max(len(test["extra"]["history"]["items"]) for test in tests) == 4
