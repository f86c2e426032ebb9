"""`stats`, `export` and `db`."""

import json
import math
import sys

import pytest
from pytest import approx

from benchlab.cli.main import main
from tests.analysis.test_grr import IMPEDANCES, trials
from tests.records.stored import day, store


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BENCHLAB_DATABASE", raising=False)

    def call(command, status=0):
        monkeypatch.setattr(sys, "argv", ["benchlab", *command.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return err if status else json.loads(out) if "--json" in command else out

    return call


@pytest.fixture
def stored(tmp_path):
    for number, value in enumerate([5.0, 5.2, 7.0], 1):
        store(tmp_path / "results", f"SN{number}", ("v", value, {"r3": 1e4}), at=day(number))
    store(tmp_path / "results", "SN1", 9, simulated=True)


def test_capability_of_a_table_as_a_spreadsheet_saves_it(call, tmp_path):
    rows = [
        "Week 9",
        "Subgroup;Value (mV)",
        "a;1,5",
        "A;2,5",
        "a;3,5",
        "b;11,5",
        "b;12,5",
        "b;13,5",
    ]
    (tmp_path / "x.csv").write_text("\r\n".join(rows), encoding="utf-16")
    found = call("stats capability x.csv --low 0.5 --high 12.5 --json")
    # Each subgroup has s = 1, with c4 = 0.94; overall, s² = 30.8.
    expected = [12 * 0.94 / 6, 5 * 0.94 / 3, 5 / 3 / math.sqrt(30.8)]
    assert [found["cp"], found["cpk"], found["ppk"]] == approx(expected, rel=1e-4)
    assert (found["unit"], sum(found["histogram"]["counts"])) == ("mV", 6)
    assert call("stats capability x.csv --low -1 --json")["cp"] is None
    assert [p["label"] for p in call("stats control x.csv --json")["points"]] == ["a", "b"]
    assert "Cpk" in call("stats capability x.csv --high 20 --plot x.png")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_grr_of_a_table(call, tmp_path):
    rows = [",".join(map(str, trial)) for trial in trials(IMPEDANCES, 3)]
    (tmp_path / "x.csv").write_text("\n".join(["part,operator,value", *rows]))
    found = call("stats grr x.csv --low 18 --high 58 --json")
    assert (found["percent_grr"], found["ndc"]) == (approx(18.97, abs=0.01), 7)
    assert "marginal" in call("stats grr x.csv")


@pytest.mark.parametrize(
    ("table", "arguments", "cause"),
    [
        ("value\n1\nnan\n", "capability x.csv", "x.csv"),
        ("value\n1\n", "capability x.csv", "at least 2 values"),
        ("value\n1e200\n-1e200\n", "capability x.csv", "too large"),
        ("value,subgroup\n1,a\n2,\n", "capability x.csv", "subgroup: the cell is empty"),
        ("value\n1\n2\n", "capability x.csv --low 3 --high 1", "above the high limit"),
        ("value\n1\n2\n", "capability x.csv --low inf", "low limit is wrong"),
        ("value\n1\n2\n", "capability x.csv --plot x.doc", ".png"),
        ("value\n1\n2\n", "grr x.csv", "no column is headed part"),
        ("", "capability missing.csv", "missing.csv"),
        ("", "yield", "There is no run"),
    ],
)
def test_bad_input_is_one_sentence(call, tmp_path, table, arguments, cause):
    (tmp_path / "x.csv").write_text(table)
    message = call(f"stats {arguments}", status=2)
    assert cause in message and message.count("\n") == 1


@pytest.mark.parametrize("values", ["5\n5\n5", "1e20\n1e20", "1\n1.0000000000000002"])
def test_values_with_no_spread_to_speak_of(call, tmp_path, values):
    (tmp_path / "x.csv").write_text(f"value\n{values}\n")
    found = call("stats capability x.csv --json --plot x.svg")
    assert sum(found["histogram"]["counts"]) == found["n"]


def test_questions_see_new_runs_with_no_extra_step(call, stored, tmp_path):
    assert call("stats yield --json")["final_yield"] == approx(2 / 3)
    store(tmp_path / "results", "SN3", ("v", 5.1, {"r3": 1e4}), at=day(9))
    found = call("stats yield --by day --json")
    assert (found["source"], found["final_yield"], len(found["groups"])) == ("real", 1, 3)
    assert [run["verdict"] for run in call("stats history SN3 --json")["runs"]] == ["fail", "pass"]
    assert "Not shown: 1 simulated" in call("stats history SN1")
    assert "no real board" in call("stats pareto --source simulated")
    found = call("stats capability v r3=10k --json")
    assert (found["n"], found["high"], found["outside"]) == (3, 6, 1)
    assert call("stats capability v --retests --high 7500mV --json")["n"] == 4


def test_export_does_not_mix_unless_asked(call, stored, tmp_path):
    def serials(arguments):
        call(f"export x.json {arguments}")
        return [run["serial"] for run in json.loads((tmp_path / "x.json").read_text())]

    assert serials("") == ["SN1", "SN2", "SN3"]
    assert len(serials("--source both")) == 4
    assert serials(next((tmp_path / "results").glob("*SN2*")).name) == ["SN2"]
    assert "No run" in call("export x.csv --lot none", status=2)


def test_db(call, stored):
    assert "Stored 4 runs" in call("db sync")
    assert "Stored 0 runs" in call("db sync")
    assert "Stored 4 runs" in call("db rebuild")


def test_a_tables_columns_can_be_named(call, tmp_path):
    (tmp_path / "x.csv").write_text("lot,diameter\na,1\na,3\nb,11\nb,13\nMean,7\n")
    assert "1 'lot', 2 'diameter'" in call("stats control x.csv", status=2)
    found = call("stats control x.csv --column value=diameter --column subgroup=1 --json")
    assert [(p["label"], p["value"]) for p in found["points"]] == [("a", 2), ("b", 12)]
    assert "Rows passed over as summaries: line 6 'Mean'." in found["notes"]
    assert "--column is for a table" in call("stats control gain --column value=2", status=2)
