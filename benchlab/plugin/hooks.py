"""Joins a session to pytest: the run's beginning and end, and each test's outcome."""

from __future__ import annotations

import contextlib
import re
import time
import traceback
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from benchlab.errors import BenchError, InputError
from benchlab.plugin.allure_capture import AllureCapture
from benchlab.plugin.collection import Collection
from benchlab.plugin.fixtures import (
    ON_RECORD,
    OUTCOME,
    SESSION,
    TAKEN,
    benchlab_fixtures,
    is_benchlabs,
)
from benchlab.plugin.parameters import REPEAT, parameters_of, shown
from benchlab.plugin.session import Session
from benchlab.records import formatting
from benchlab.records.model import Outcome
from benchlab.records.verdict import worst
from benchlab.signals import stopping_like_ctrl_c

_CANNOT_GO_ON = "the run cannot go on"


class Hooks(Collection):
    """As they are under `benchlab run`, where every test belongs to the run."""

    sign_of_a_plan = re.compile(rb"test")  # in the text of a file

    def __init__(self, session: Session | None) -> None:
        super().__init__(session)
        self._allure: AllureCapture | None = None
        self._signals = contextlib.ExitStack()
        self._item: pytest.Item | None = None  # the test that is running
        self._waiting: set[pytest.Item] = set()  # the plans' tests that have yet to end
        self._shared = False  # with tests that are not the plans'
        self._repeat = 1
        self._interrupted = True  # until the tests have come to their end

    def collection_failed(self, report: pytest.CollectReport, error: BaseException) -> None:
        if not isinstance(error, InputError):
            cause = str(report.longrepr).strip().splitlines()[-1].removeprefix("E").strip()
            where = _place(error.__cause__ or error, Path(report.nodeid).name)
            error = InputError(f"The plan {where} cannot be loaded: {cause.rstrip('.')}.")
        self.session.stop(error)

    def before_the_tests(self, session: pytest.Session) -> None:
        if self.session.stopped or not self.begin(session):
            session.items.clear()
            return
        done = {outcome.test for outcome in self.session.journal.run.tests}
        session.items[:] = [item for item in session.items if self._identify(item) not in done]

    def after_the_run(self, session: pytest.Session) -> None:
        """`benchlab run` takes its exit status from the record."""

    def other_test_failed(self) -> None:
        """No test is another's here."""

    def begin(self, session: pytest.Session) -> bool:
        """Open the run, and say whether that could be done."""
        plans = [item for item in session.items if self.is_plan(item)]
        selected = [self._identify(item) for item in plans]
        meant = self._plans_meant(session.config)
        dropped = self.inventory.dropped(meant, set(selected), self.sign_of_a_plan)
        left_out = {test: reason for test, reason in self.left_out.items() if reason}
        session.config.stash[SESSION] = self.session
        self._signals.enter_context(stopping_like_ctrl_c())
        try:
            if left_out and not self.inventory.tests:
                self.session.cases.refuse_without_circuit()
            if any(map(_needs_the_board, plans)):
                self.session.cases.whole_board  # noqa: B018 (so that the run is filed under it)
            self.session.supply_comes_first = bool(plans) and self.is_of_the_supply(plans[0])
            self.session.begin(self.inventory.files, selected, dropped, left_out)
        except (BenchError, InputError) as error:
            self.session.stop(error)
        return not self.session.stopped

    def pytest_configure(self, config: pytest.Config) -> None:
        config.add_cleanup(self._signals.close)

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self) -> Generator[None, pytest.CollectReport, Any]:
        report = yield
        if report.failed and report.call.excinfo:
            error = report.call.excinfo.value
            if isinstance(error, InputError):
                report.longrepr = str(error)
            self.collection_failed(report, error)
        return report

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, Any, Any]:
        if _only_lists(session.config):
            return (yield)
        self.before_the_tests(session)
        self._waiting = set(filter(self.is_plan, session.items))
        self._shared = len(self._waiting) < len(session.items)
        if self._waiting:
            self._allure = AllureCapture(session.config, self.session)
        try:
            result = yield
        except session.Failed:  # as after a bench error, or under -x
            self._interrupted = False
            raise
        self._interrupted = False
        return result

    @pytest.hookimpl(tryfirst=True)
    def pytest_keyboard_interrupt(self) -> None:
        """Before pytest renders a traceback, which can take seconds."""
        self._make_safe()

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, Any, Any]:
        try:
            return (yield)  # plans' own fixtures may still need the bench to clean up
        finally:
            if self._session:
                try:
                    if self._allure:
                        self._allure.flush()
                finally:
                    self.session.close(self._interrupted)
                if self._allure:
                    self._allure.close()
                self.after_the_run(session)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, Any, Any]:
        self._item = item
        if item in self._waiting:
            self._enlist(item)
        result = yield
        if self._allure:
            self._allure.flush()
        if OUTCOME in item.stash:
            self._end_test(item)
        if self._session and (self.session.stopped or self.session.shorted) and not self._shared:
            item.session.shouldfail = _CANNOT_GO_ON
        return result

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        if item in self._waiting and OUTCOME not in item.stash:
            pytest.skip(_CANNOT_GO_ON)

    @pytest.hookimpl(tryfirst=True)
    def pytest_fixture_setup(self, fixturedef: pytest.FixtureDef[Any]) -> None:
        if self._allure:
            self._allure.note_fixture(fixturedef)
        item = self._item
        if item and is_benchlabs(fixturedef) and not _only_lists(item.config):
            if OUTCOME not in item.stash:  # it was asked for by request.getfixturevalue
                self._enlist(item)
            if OUTCOME not in item.stash:
                pytest.skip(_CANNOT_GO_ON)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, Any, Any]:
        result = yield
        if message := formatting.not_passed(item.stash.get(TAKEN, [])):
            raise NotPassed(message, pytrace=False)
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if report.failed and OUTCOME not in item.stash:
            self.other_test_failed()
        if call.excinfo is None or OUTCOME not in item.stash:
            return report
        outcome, error = item.stash[OUTCOME], call.excinfo.value
        if isinstance(error, pytest.FixtureLookupError):
            error = InputError(f"{outcome.test} takes {error.argname!r}, which is not a fixture.")
        if isinstance(error, BenchError) and self.session.shorted:  # the board's fault
            outcome.verdict, outcome.message = "fail", str(error)
            report.longrepr = str(error)
        elif isinstance(error, BenchError | InputError):
            self.session.stop(error)
            outcome.verdict, outcome.message = "error", str(error)
            report.longrepr = str(error)
        elif outcome.verdict == "error":
            pass  # the first error explains the rest
        elif isinstance(error, NotPassed | pytest.skip.Exception):
            if outcome.verdict == "pass":
                outcome.verdict, outcome.message = "skipped", str(error) or "no reason given"
        else:
            failed = isinstance(error, AssertionError | pytest.fail.Exception)
            outcome.verdict = "fail" if failed else "error"
            outcome.message = f"{call.excinfo.exconly()} ({_place(error, item.path.name)})"
            outcome.detail = report.longreprtext
        return report

    def _enlist(self, item: pytest.Item) -> None:
        """Make the test one of the run's, unless the run cannot go on."""
        if self.session.stopped or self.session.shorted:
            return
        if not (self.session.begun or self.begin(item.session)):
            return
        outcome = Outcome(self._identify(item), "pass", parameters=shown(item), start=time.time())
        item.stash[OUTCOME], item.stash[TAKEN] = outcome, []
        if self._allure:
            self._allure.listen_to(item, outcome)
            item.stash[ON_RECORD] = self._allure.note_value
        if (repeat := parameters_of(item).get(REPEAT, 1)) != self._repeat:
            self._repeat = repeat
            self.session.forget()

    def _end_test(self, item: pytest.Item) -> None:
        outcome = item.stash[OUTCOME]
        if item.stash[TAKEN] and outcome.verdict in ("pass", "skipped"):
            outcome.verdict = worst(m.verdict for m in item.stash[TAKEN])
        self.session.end_test(replace(outcome, stop=time.time()))
        self._waiting.discard(item)
        if self._shared and (self.session.stopped or not self._waiting):
            self._interrupted = False  # whatever becomes of the other tests
            self._make_safe()

    def _make_safe(self) -> None:
        if self._session:
            with contextlib.suppress(BenchError):  # closing tries again, and reports it
                self.session.make_safe()


class NotPassed(pytest.fail.Exception):  # type: ignore[misc,name-defined]
    """The test came to its end, but some of what it recorded did not pass."""


def _only_lists(config: pytest.Config) -> bool:
    return bool(config.option.collectonly or config.getoption("setupplan", False))


def _needs_the_board(item: pytest.Item) -> bool:
    return bool({"bench", "board"} & benchlab_fixtures(item))


def _place(error: BaseException, plan: str) -> str:
    """The plan's file name, with its last line on the way to `error`."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename).name == plan]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    return f"{plan}:{line}" if line else plan
