import csv
import json
from xml.etree import ElementTree

import pytest
from pystdf.IO import Parser
from pytest import approx

from benchlab import InputError, Limit, Reading
from benchlab.records.exports import export
from benchlab.records.journal import to_json
from benchlab.records.verdict import judge
from benchlab.values import Term
from tests.records.stored import day, store

AWKWARD = '=1+1 <b>"é\x07'


@pytest.fixture
def runs(tmp_path):
    first = store(tmp_path, AWKWARD, ("gain", 7, {"g": 47}), lot="L1", operator="@me")
    first.measurements += [
        judge("undershoot", -18.6, Limit(high=20, unit="µV"), {}),
        judge("z", Reading(1e6, "Ω", (Term("meter", 1e3),)), Limit(low=1e6, unit="Ω"), {}),
        judge("offset", Reading(None, "V", note="saturated"), Limit(-1, 1, "V"), {}),
    ]
    retest = store(tmp_path, AWKWARD, ("gain", 5, {"g": 47}), lot="L1", at=day(3))
    return [first, retest, store(tmp_path, "B", verdict="aborted", lot="L1", at=day(4))]


def read_stdf(path):
    records = {}

    class Sink:
        def after_send(self, _, sent):
            kind, values = sent
            named = dict(zip(kind.fieldNames, values, strict=True))
            records.setdefault(type(kind).__name__, []).append(named)

    with path.open("rb") as file:
        parser = Parser(inp=file)
        parser.addSink(Sink())
        parser.parse()
    return records


def test_csv_keeps_numbers_as_numbers_and_text_as_text(runs, tmp_path):
    export(runs, tmp_path / "x.csv")
    rows = list(csv.DictReader((tmp_path / "x.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[0]["serial"], rows[0]["operator"]) == (f"'{AWKWARD}", "'@me")
    assert [row["value"] for row in rows] == ["7.0", "-18.6", "1000000.0", "", "5.0", ""]
    assert (rows[0]["conditions"], rows[1]["unit"]) == ("g=47", "µV")
    assert (rows[-1]["run_verdict"], rows[-1]["simulated"]) == ("aborted", "false")


def test_json_is_the_list_of_records(runs, tmp_path):
    export(iter(runs), tmp_path / "x.json")
    assert json.loads((tmp_path / "x.json").read_text()) == [to_json(run) for run in runs]


def test_junit_shows_nothing_as_green_that_did_not_pass(runs, tmp_path):
    export(runs, tmp_path / "x.xml")
    suites = ElementTree.parse(tmp_path / "x.xml").getroot()
    totals = [[suite.get(key) for key in ("tests", "failures", "errors")] for suite in suites]
    assert totals == [["4", "3", "0"], ["1", "0", "0"], ["1", "0", "1"]]
    assert [f.get("type") for f in suites.iter("failure")] == ["fail", "inconclusive", "fail"]
    assert suites[0].get("name") == 'amp =1+1 <b>"é?'


def test_stdf_is_read_back_by_another_library(runs, tmp_path):
    export(iter(runs), tmp_path / "x.stdf")
    records = read_stdf(tmp_path / "x.stdf")
    assert list(records) == ["Far", "Mir", "Pir", "Ptr", "Prr", "Hbr", "Sbr", "Pcr", "Mrr"]
    assert records["Far"][0]["STDF_VER"] == 4
    (mir,), results, parts = records["Mir"], records["Ptr"], records["Prr"]
    assert (mir["LOT_ID"], mir["PART_TYP"], mir["MODE_COD"]) == ("L1", "amp", "P")
    assert mir["START_T"] == 1772438400  # 2026-03-02 08:00
    assert [r["UNITS"] for r in results] == ["V", "uV", "Ohm", "V", "V"]
    assert [r["RESULT"] for r in results] == approx([7, -18.6, 1e6, 0, 5])
    assert [r["TEST_FLG"] for r in results] == [0x80, 0, 0x84, 0x82, 0]
    assert [r["OPT_FLAG"] for r in results] == [0x0E, 0x4E, 0x8E, 0x0E, 0x0E]
    assert [results[0][key] for key in ("LO_LIMIT", "HI_LIMIT", "PARM_FLG")] == [4, 6, 0xC8]
    numbers = [r["TEST_NUM"] for r in results]
    assert len(set(numbers)) == 4 and numbers[0] == numbers[4]
    assert [(p["HARD_BIN"], p["PART_FLG"]) for p in parts] == [(2, 0x08), (1, 0x01), (5, 0x14)]
    assert parts[0]["PART_ID"] == r'=1+1 <b>"\xe9\x07'
    counts = [records["Pcr"][0][f"{key}_CNT"] for key in ("PART", "RTST", "ABRT", "GOOD")]
    assert counts == [3, 1, 1, 1]
    export(runs[1:], tmp_path / "y.stdf")
    assert read_stdf(tmp_path / "y.stdf")["Ptr"][0]["TEST_NUM"] == numbers[0]


def test_stdf_keeps_serial_numbers_apart_and_says_how(tmp_path, capsys):
    serials = ["基板一", "基板二", "A\x1d21", "板" * 99 + "1", "板" * 99 + "2"]
    export(
        [store(tmp_path, serial, 5, operator="José 李") for serial in serials], tmp_path / "x.stdf"
    )
    records = read_stdf(tmp_path / "x.stdf")
    written = [part["PART_ID"] for part in records["Prr"]]
    assert written[:3] == [r"\u57fa\u677f\u4e00", r"\u57fa\u677f\u4e8c", "A<GS>21"]
    assert (len(set(written)), records["Mir"][0]["OPER_NAM"]) == (5, r"Jose \u674e")
    assert "5 of the serial numbers and lots are written with escapes" in capsys.readouterr().err


def test_stdf_bins_a_failure_that_was_broken_off_as_a_failure(tmp_path):
    export([store(tmp_path, "A", 7, verdict="aborted")], tmp_path / "x.stdf")
    records = read_stdf(tmp_path / "x.stdf")
    assert [(p["HARD_BIN"], p["PART_FLG"]) for p in records["Prr"]] == [(2, 0x0C)]
    assert [one["HBIN_NUM"] for one in records["Hbr"]] == [2]


def test_stdf_marks_a_simulated_run(tmp_path):
    export([store(tmp_path, "A", 5, simulated=True)], tmp_path / "x.stdf")
    (mir,) = read_stdf(tmp_path / "x.stdf")["Mir"]
    assert (mir["MODE_COD"], mir["USER_TXT"][:9]) == ("D", "Simulated")


def test_a_refused_export_leaves_the_old_file(runs, tmp_path):
    (target := tmp_path / "exports" / "x.stdf").parent.mkdir()
    target.write_text("old")
    with pytest.raises(InputError, match="one kind of board"):
        export([*runs, store(tmp_path, "C", 5, board="other")], target)
    assert [path.read_text() for path in target.parent.iterdir()] == ["old"]
    with pytest.raises(InputError, match="must end in"):
        export(runs, tmp_path / "x.doc")
    with pytest.raises(InputError, match="Cannot write"):
        export(runs, tmp_path / "nowhere" / "x.csv")
