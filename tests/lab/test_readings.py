from pathlib import Path

import openpyxl
import pytest

HEADER = "name,value,unit,uncertainty,g,r3\n"
# Carrera et al.: the offset at the reference setting, and ΔVos, in mV.
MEASURED = {
    "TL084": (3480, 10),
    "MAX44252": (-10, 70),
    "OPA4277": (-15, 285),
    "OPA4132": (165, 5),
    "AD8513": (0, 5),
    "AD8643": (500, 5),
}


def verdicts(done):
    return [m["verdict"] for m in done.record["measurements"]]


@pytest.mark.parametrize("opamp", MEASURED)
def test_the_papers_measurements(judge, opamp):
    offset, spread = MEASURED[opamp]
    rows = f"offset,{offset},mV,,47,10k\noffset_spread,{spread},mV,,,\n"
    done = judge(HEADER + rows, "--set", f"opamp={opamp}")
    failing = opamp == "AD8643"
    assert (done.status, verdicts(done)) == (int(failing), ["pass", "fail" if failing else "pass"])
    assert "Plain acceptance" in Path(done.record["folder"], "report.html").read_text("utf-8")


def test_an_uncertainty_as_large_as_the_reading_is_inconclusive(judge):
    text, opamp = HEADER + "offset_spread,5,mV,5,,\n", ("--set", "opamp=AD8643")
    done = judge(text, *opamp)
    assert (done.status, done.record["measurements"][0]["uncertainty"]) == (4, 0.005)
    assert judge(text, *opamp, "--guard-band", "0").status == 1


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "offset,-3.48,V,0.0348,47,10000\n",
        "Lot 7\n\nNAME; Value ;Unit;Uncertainty;G;R3\n;;\nOffset;\u22123480,0; mV;±34,8;47;10 kΩ\n",
        "r3 (kΩ),g,name,value,uncertainty,operator\n10,47.0,offset,-3480 mV,34.8,someone\n",
        "name,value (mV),uncertainty (V),g,r3\noffset,-3480,0.0348,47,10k\n",
        HEADER + "offset,-3.48,V,1 %,47,10K0\n",
    ],
)
def test_forms_of_one_reading(judge, text):
    (m,) = judge(text).record["measurements"]  # and no offset_spread is made up
    assert (m["value"], m["unit"], m["conditions"]) == (-3.48, "V", {"g": 47, "r3": 10000})
    assert m["uncertainty"] == pytest.approx(0.0348)


def test_a_workbook_with_bounds_truth_values_and_a_saturated_output(benchlab, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Value", "Unit", "Frequency", "Imbalance"])
    book.active.append(["CMRR", "> 110", "dB", 50, False])
    book.active.append(["noise", 7.9, "mVpp"])
    book.active.append(["offset", "saturated"])
    book.save(tmp_path / "lab.xlsx")
    done = benchlab(
        "judge", "lab.xlsx", "--at", "g=47", "--at", "R3=10k", "--serial", "7", "--json"
    )
    cmrr, noise, offset = done.record["measurements"]
    assert (cmrr["bound"], cmrr["conditions"]) == (
        "at least",
        {"frequency": 50, "imbalance": False},
    )
    assert (noise["value"], noise["conditions"]) == (0.0079, {"g": 47, "r3": 10000})
    assert (offset["value"], offset["note"]) == (None, "saturated")
    assert verdicts(done) == ["pass", "pass", "fail"]
    assert (done.record["serial"], done.record["simulated"]) == ("7", False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "ofset,1,V,,47,10k", "line 2: name: pga-inverter specifies no 'ofset'; did you"),
        (HEADER + "offset,1,mA,,47,10k", "line 2: value: the unit is 'mA'"),
        (HEADER + "noise,1,mVrms,,47,10k", "line 2: value: the unit is 'mVrms'"),
        (HEADER + "offset,1,,,47,10k", "line 2: value: 1 has no unit"),
        (HEADER + "offset,1k,mV,,47,10k", "line 2: value: '1k' in mV has two prefixes"),
        (HEADER + "offset,,V,,47,10k", "line 2: value: the cell is empty"),
        (HEADER + "offset,1,V,-1,47,10k", "line 2: uncertainty: it cannot be negative"),
        (HEADER + "offset,1,V,,47,10M", "line 2: offset has no limit: r3 is 10 MΩ, which is not"),
        (HEADER + "gain,1,,,,", "line 2: the limit of gain depends on g and r3"),
        (
            "name,value,unit,uncertanty\noffset_spread,1,V,1",
            "line 1: there is no column uncertanty",
        ),
        ("name,valeu,unit\noffset_spread,1,V", "no column is headed value"),
        ("a,b\n1,2", "--column value=NUMBER for readings. The columns are 1 'a', 2 'b'."),
    ],
    ids=lambda text: text[-20:],
)
def test_bad_input_is_one_sentence_and_leaves_no_run(judge, tmp_path, text, message):
    done = judge(text)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("name,value,unit\n", ()),
        ("Test,Result,In\n", ("--column", "name=test", "--column", "unit=3")),
        ("", ("--column", "name=1", "--column", "value=2", "--column", "unit=3")),
    ],
)
def test_a_first_row_with_no_number_is_still_a_reading(judge, header, options):
    rows = "lowpass_corner,saturated,Hz\noffset,3480,mV\noffset,3470,mV\n"
    done = judge(header + rows, "--at", "g=47", "--at", "r3=10k", *options)
    assert verdicts(done) == ["fail", "pass", "pass"]
