"""A run of only some of the tests is partial, however they were chosen."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchlab import open_results
from benchlab.plugin.options import RunOptions
from benchlab.plugin.runner import run_plans
from benchlab.records.journal import find_run

PLAN = """
    def test_a(record): record("a", 1, OK)
    def test_b(record): record("b", 11 if pathlib.Path("bad").exists() else 1, OK)
    class TestMore:
        def test_c(self, record): record("c", 1, OK)
"""
DROPPING = "def pytest_collection_modifyitems(items): items.pop()"


@pytest.mark.parametrize(
    ("plan", "arguments", "more", "partial"),
    [
        ("mine", ["-v", "-x", "-k", "test"], {}, False),
        ("mine", [], {"test_empty.py": ""}, False),
        ("mine", ["-k", "not test_b"], {}, True),
        ("mine", ["--deselect", "mine/test_a.py::test_b"], {}, True),
        ("mine/test_a.py::test_a", [], {}, True),
        ("mine/test_a.py::TestMore", [], {}, True),
        ("mine", [], {"conftest.py": DROPPING}, True),
        ("mine", [], {"test_b.py": "def test_d(): pytest.skip()"}, True),
        ("mine", [], {"test_b.py": "def test_d(record): record('d', 1, OK); pytest.skip()"}, True),
        ("mine", [], {"test_b.py": "pytest.importorskip('no_such')\ndef test_d(): pass"}, True),
    ],
)
def test_what_was_run_decides(write, plan, arguments, more, partial):
    for name, source in {"test_a.py": PLAN, **more}.items():
        write(source, f"mine/{name}")
    run = run_plans(RunOptions(plans=[plan], pytest_args=arguments))
    assert (run.verdict, run.partial) == ("pass", partial)
    assert any("part of the plans" in note for note in run.notes) == partial


def test_a_run_that_stops_at_its_first_failure_counts(run):
    Path("bad").touch()
    done = run(PLAN, pytest_args=["-x"])
    assert (done.verdict, done.partial, len(done.tests)) == ("fail", False, 2)


def test_a_retest_of_what_failed_last_leaves_the_yield_alone(write):
    write(PLAN, "mine/test_a.py")
    write("def test_d(record): record('d', 1, OK)", "mine/test_b.py")

    def plain_pytest(*more):
        command = [sys.executable, "-m", "pytest", "-p", "benchlab.plugin", "--serial=SN1", "mine"]
        status = subprocess.run([*command, *more], capture_output=True).returncode
        return status, find_run(None, Path("results")).partial

    Path("bad").touch()
    assert plain_pytest("--ff") == (1, False)
    Path("bad").unlink()
    assert plain_pytest("--lf") == (0, True)
    assert list(open_results().yields().final_yield) == [0]
