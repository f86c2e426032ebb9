import json
import subprocess

import pytest

from benchmarks import BENCHLAB


def benchlab(*arguments):
    command = [*BENCHLAB, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def test_limits_are_listed_for_every_setting():
    rows = json.loads(benchlab("limits", "--set", "opamp=AD8513", "--json").stdout)
    names = [row["name"] for row in rows]
    for name in ("offset", "gain", "highpass_corner", "lowpass_corner", "undershoot", "noise"):
        assert names.count(name) == 64
    assert names.count("offset_drift") == 24
    (spread,) = (row for row in rows if row["name"] == "offset_spread")
    assert (spread["conditions"], spread["unit"], spread["low"]) == ({}, "V", None)
    assert spread["nominal"] == pytest.approx(11.5e-3)


def test_the_opamps_stand_side_by_side():
    heading, *lines = benchlab("limits", "--opamps").stdout.splitlines()
    assert heading.split() == ["TL084", "MAX44252", "OPA4277", "OPA4132", "AD8513", "AD8643"]
    paper = next(line for line in lines if "paper" in line)
    assert paper.split()[:7] == ["paper", "6", "V", "19", "mV", "78", "mV"]
    spread = lines[[line.strip() for line in lines].index("ΔVos") + 1]
    assert spread.split()[:5] == ["typical", "13.8", "mV", "92", "mV"]


def test_coverage_counts_an_escape_when_the_plan_cannot_see_the_fault():
    faults = ["--fault", "opamp-noisy", "--fault", "c-leaky"]
    found = json.loads(benchlab("coverage", "noise", "--units", "1", *faults, "--json").stdout)
    assert [unit["verdict"] for unit in found.pop("units")] == ["pass", "fail", "pass"]
    assert found == {
        "simulated": True,
        "good": 1,
        "false_rejects": 0,
        "faulty": 2,
        "escapes": 1,
        "diagnosed": 1,
    }


def test_an_unknown_fault_is_bad_input():
    done = benchlab("coverage", "--fault", "gremlins")
    assert (done.returncode, "c-low" in done.stderr) == (2, True)
