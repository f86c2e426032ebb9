"""Text and yes/no values, from a plan to everything that reads a run."""

import csv
import io
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pystdf.IO import Parser

from benchlab import InputError, Limit, Reading, load_board, load_frames, load_run, open_results
from benchlab.lab.comparison import compare
from benchlab.lab.overlay import write_overlay
from benchlab.lab.rejudge import judge_again
from benchlab.plugin.runner import resume_run
from benchlab.records.exports import export
from benchlab.records.journal import to_json
from benchlab.records.verdict import judge
from benchlab.report.terminal import print_summary

FORMULA = "=HYPERLINK(<b>)"
BOARD = """
extends = "none"
[[limit]]
name = "firmware"
pattern = '1\\.\\d+'
[[limit]]
name = "led"
conditions = { colour = ["red", "green"] }
expected = true
"""
PLAN = f"""
    @pytest.mark.parametrize("colour", ["red", "green"])
    def test_led(record, colour): record("led", colour == "red")
    def test_texts(record):
        record("firmware", "1.10")
        record("label", {FORMULA!r}, Limit(expected=["A", "B"]))
        record("supply", 5, OK)
"""
VALUES = [True, False, "1.10", FORMULA, 5.0]
VERDICTS = ["pass", "fail", "pass", "fail", "pass"]


@pytest.mark.parametrize(
    ("value", "limit", "verdict"),
    [
        ("1.4", Limit(expected="1.4"), "pass"),
        ("1.4\n", Limit(expected="1.4"), "fail"),
        ("", Limit(expected="1.4"), "fail"),
        (np.str_("B"), Limit(expected=["A", "B"]), "pass"),
        ("AB", Limit(expected=("A", "B")), "fail"),
        ("v1.4", Limit(pattern=r"v1\.\d"), "pass"),
        ("v1.4-debug", Limit(pattern=r"v1\.\d"), "fail"),
        (np.False_, Limit(expected=True), "fail"),
        (False, Limit(expected=np.False_), "pass"),
        (Reading(False, ""), Limit(expected=True), "fail"),
        (Reading(None, "", inconclusive=True), Limit(expected=True), "inconclusive"),
    ],
)
def test_a_value_meets_a_limit_of_its_own_kind(value, limit, verdict):
    m = judge("a", value, limit, {})
    assert (m.verdict, type(m.value) in (str, bool, type(None))) == (verdict, True)


@pytest.mark.parametrize(
    ("value", "limit"),
    [
        (False, Limit(-1, 1)),
        (np.False_, Limit(high=1)),
        ("4.98", Limit(unit="V")),
        (1, Limit(expected=True)),
        ("True", Limit(expected=True)),
        (True, Limit(pattern=".*")),
        (Reading(1.4, ""), Limit(expected="1.4")),
        (None, Limit(expected="1.4")),
    ],
)
def test_a_limit_of_another_kind_is_a_mistake(value, limit):
    with pytest.raises(InputError, match="The limit of a is for"):
        judge("a", value, limit, {})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('name = "a"\nexpected = 1', "a number takes `low`"),
        ('name = "a"\nexpected = []', "a list of texts"),
        ('name = "a"\npattern = "("', "pattern '\\(' is wrong"),
        ('name = "a"\npattern = "a"\nexpected = "a"', "nothing but"),
        ('name = "a"\nexpected = "a"\nlow = 1', "not for a number"),
        ('name = "gain"\nexpected = true', "it is a number"),
        ('name = "a"\nexpected = true\n[[limit]]\nname = "a"\nlow = 1', "not a number"),
        ('name = "a"\nlow = 1\n[[limit]]\nname = "a"\nexpected = true', "another limit"),
    ],
)
def test_a_wrong_table_is_refused_at_load(write, table, message):
    Path("board.toml").write_text(f'extends = "pga-basic"\n[[limit]]\n{table}')
    with pytest.raises(InputError, match=message):
        load_board("board.toml")


def test_they_reach_the_record_the_reports_and_the_exports(run, tmp_path, capsys):
    Path("own.toml").write_text(BOARD)
    done = run(PLAN, board="own.toml", out=tmp_path / "results", reports=True, serial="A")
    record = json.loads(json.dumps(to_json(load_run(done.folder))))
    assert load_run(done.folder) == done and record["format"] == 2
    assert [repr(m["value"]) for m in record["measurements"]] == list(map(repr, VALUES))
    assert [m.verdict for m in done.measurements] == VERDICTS

    print_summary(done)
    assert "FAIL  led (colour = green): no, expected yes" in capsys.readouterr().out
    assert "=HYPERLINK(&lt;b&gt;)" in (done.folder / "report.html").read_text("utf-8")
    frame = load_frames(done).measurements
    assert (list(frame.value.dropna()), list(frame.yes.dropna())) == ([5], [True, False])
    assert list(frame.text.dropna()) == ["1.10", FORMULA]

    for suffix in ("csv", "xml", "stdf"):
        export([done], Path(f"out.{suffix}"))
    rows = list(csv.DictReader(io.StringIO(Path("out.csv").read_text("utf-8-sig"))))
    assert [row["value"] for row in rows] == ["true", "false", "1.10", f"'{FORMULA}", "5.0"]
    assert rows[3]["expected"] == 'one of "A", "B"'
    assert len(ElementTree.parse("out.xml").findall(".//failure")) == 2
    found = []

    class Sink:
        def after_send(self, _, data):
            if type(data[0]).__name__ == "Ftr":
                fields = dict(zip(data[0].fieldNames, data[1], strict=True))
                found.append((fields["RSLT_TXT"], fields["TEST_FLG"]))

    parser = Parser(inp=io.BytesIO(Path("out.stdf").read_bytes()))
    parser.addSink(Sink())
    parser.parse()
    assert found == [("yes", 0), ("no", 128), ("1.10", 0), (FORMULA, 128)]

    results = open_results()
    assert list(results.readings("firmware").value) == ["1.10"]
    assert set(results.pareto().name) == {"led", "label"}
    with pytest.raises(InputError, match="firmware is not a number"):
        results.capability("firmware")

    changes = ["limit.2.expected=false", "limit.1.pattern=2.*"]
    again = judge_again(done, None, changes, tmp_path / "results", None, None)
    assert [m.verdict for m in again.measurements] == ["fail", "pass", "fail", "fail", "pass"]
    again.measurements[2].value = "1.1"
    comparison = compare([done, again])
    assert [row.differs for row in comparison.rows] == [False, False, True, False, False]
    write_overlay(comparison, Path("comparison.html"))


def test_a_value_recorded_before_a_break_stands(run, tmp_path):
    source = """
        again = pathlib.Path("again").exists()
        def test_a(record):
            record("led", again, Limit(expected=True))
            if not again: raise KeyboardInterrupt
    """
    first = run(source, out=tmp_path / "out")
    Path("again").touch()
    done = resume_run(load_run(first.folder), lambda run: None, input)
    assert (done.verdict, [m.value for m in done.measurements]) == ("fail", [False])


def test_a_run_of_numbers_alone_stays_in_format_1(run):
    assert to_json(run("def test_a(record): record('a', 1, OK)"))["format"] == 1
