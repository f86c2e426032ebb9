"""Under pytest's own command, a project's ordinary tests are none of benchlab's business."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchlab.records.journal import list_runs

PLUGIN = 'pytest_plugins = ["benchlab.plugin"]\n'
OWN_FIXTURES = """
import pytest
@pytest.fixture(params=[1, 2])
def setting(request): return request.param
@pytest.fixture
def board(): return "chess"
"""
UNITS = """
import signal, pytest
def test_own_fixtures(board, setting): assert (board, setting) == ("chess", 1)
def test_signals(): assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
@pytest.mark.xfail
def test_known(): 1 / 0
def test_skipped(): pytest.skip()
"""


@pytest.fixture
def call(write):
    def call(*arguments):
        command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *arguments]
        done = subprocess.run(command, capture_output=True, encoding="utf-8")
        return done.returncode, re.sub(r" in [\d.]+s", "", done.stdout + done.stderr)

    Path("conftest.py").write_text(PLUGIN)
    return call


def test_ordinary_tests_are_as_without_the_plugin(call):
    Path("test_units.py").write_text(UNITS)
    Path("test_broken.py").write_text("import no_such_module")
    Path("benchlab.toml").write_text("not even TOML")
    arguments = "-v", "--continue-on-collection-errors", "--tb=line"
    Path("conftest.py").write_text(PLUGIN + OWN_FIXTURES)
    with_plugin = call(*arguments)
    Path("conftest.py").write_text(OWN_FIXTURES)
    assert with_plugin == call(*arguments)
    assert "1 failed, 2 passed, 1 skipped, 1 xfailed, 1 error" in with_plugin[1]
    assert not Path("results").exists()


def test_mixed_with_plans_they_count_for_pytest_and_not_for_the_board(call, write):
    write("def test_fails(): assert 0\ndef test_skips(): pytest.skip()", "test_a.py")
    plan = """
        def test_plan(record): record("a", 1, OK)
        def test_unit(): pass
        def test_late(request): request.getfixturevalue("record")("b", 1, OK)
    """
    write(plan, "test_b.py")
    status, said = call("--junitxml", "junit.xml", "-k", "not test_unit")
    (run,) = list_runs(Path("results"))
    assert (status, run.verdict, run.partial, run.board) == (1, "pass", False, "none"), said
    assert [test.test for test in run.tests] == ["test_b.py::test_plan", "test_b.py::test_late"]
    assert [path.name for path in run.folder.glob("files/plans/test*")] == ["test_b.py.txt"]
    for choice in ("--collect-only", "-ktest_unit"):
        assert call(choice)[0] == 0
    assert len(list_runs(Path("results"))) == 1


def test_a_bench_error_ends_the_plans_and_not_the_other_tests(call, write):
    source = """
        def test_a(record): raise BenchError("Unplugged.")
        def test_b(record): record("b", 1, OK)
        def test_unit(): pass
    """
    status, said = call(write(source))
    assert (status, "1 failed, 1 passed, 1 skipped" in said) == (3, True), said
    assert list_runs(Path("results"))[0].errors == ["Unplugged."]


def test_xdist_runs_the_ordinary_tests_and_refuses_the_plans(call, write):
    status, said = call(write("def test_unit(): pass\ndef test_plan(record): pass"), "-n", "1")
    assert (status, "1 passed, 1 error" in said, "without -n" in said) == (4, True, True), said
    assert not Path("results").exists()
