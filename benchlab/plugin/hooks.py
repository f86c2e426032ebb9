"""Joins a session to pytest: a test for each case, and each test's outcome."""

from __future__ import annotations

import contextlib
import inspect
import re
import time
import traceback
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from benchlab.errors import BenchError, InputError
from benchlab.files import workspace
from benchlab.plugin.allure_capture import AllureCapture
from benchlab.plugin.completeness import Inventory
from benchlab.plugin.fixtures import (
    ON_RECORD,
    OUTCOME,
    SESSION,
    TAKEN,
    benchlab_fixtures,
    is_benchlabs,
)
from benchlab.plugin.order import Step, in_order
from benchlab.plugin.parameters import REPEAT, parameters_of, shown
from benchlab.plugin.session import Session
from benchlab.quantities.measurements import DECLARED, declaration
from benchlab.records import formatting
from benchlab.records.model import Outcome
from benchlab.records.verdict import worst
from benchlab.signals import stopping_like_ctrl_c
from benchlab.values import Setting

_CANNOT_GO_ON = "the run cannot go on"


class Hooks:
    """As they are under `benchlab run`, where every test belongs to the run."""

    sign_of_a_plan = re.compile(rb"test")  # in the text of a file

    def __init__(self, session: Session | None) -> None:
        self._session = session
        self.left_out: dict[str, str | None] = {}
        self.inventory = Inventory()
        self._by_case: set[str] = set()  # the tests whose `setting` is the board's
        self._allure: AllureCapture | None = None
        self._signals = contextlib.ExitStack()
        self._item: pytest.Item | None = None  # the test that is running
        self._waiting: set[pytest.Item] = set()  # the plans' tests that have yet to end
        self._shared = False  # with tests that are not the plans'
        self._repeat = 1
        self._interrupted = True  # until the tests have come to their end

    @property
    def session(self) -> Session:
        self._session = self._session or self.new_session()
        return self._session

    def new_session(self) -> Session:
        raise NotImplementedError("only hooks that were given no session make one")

    def is_plan(self, node: Any) -> bool:
        return True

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
            self.session.begin(self.inventory.files, selected, dropped, left_out)
        except (BenchError, InputError) as error:
            self.session.stop(error)
        return not self.session.stopped

    def pytest_configure(self, config: pytest.Config) -> None:
        config.add_cleanup(self._signals.close)

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        if not self.is_plan(metafunc.definition):
            return
        cases, name = self.session.cases, _measures(metafunc.definition)
        lab = self.session.plan(metafunc.definition.path).lab
        without = _without(metafunc.definition)
        settings = cases.of(name, lab, without) if name else []
        if name and not settings:
            # A test for the few cases that lack a twin needs no mention where there are none.
            reason = None if without else cases.why_none(name, lab)
            self.left_out[self._identify(metafunc.definition)] = reason
            return
        own = any(
            "setting" in (names.replace(",", " ").split() if isinstance(names, str) else names)
            for mark in metafunc.definition.iter_markers("parametrize")
            for names in mark.args[:1]
        )
        ours = "setting" in benchlab_fixtures(metafunc.definition)
        if "setting" in metafunc.fixturenames and not own and (name or ours):
            if name in DECLARED and "bench" in metafunc.fixturenames:
                cases.check(settings)
                if name and _calls_a_method(metafunc.function):
                    cases.check_for_method(name, settings)
            self._by_case.add(self._identify(metafunc.definition))
            metafunc.parametrize(
                "setting", settings or cases.settings(), indirect=True, ids=_case_id
            )
        if (count := self.session.options.repeat) > 1:
            metafunc.fixturenames.append(REPEAT)
            metafunc.parametrize(REPEAT, range(1, count + 1), ids="repeat={}".format)

    @pytest.hookimpl(wrapper=True)
    def pytest_pycollect_makeitem(self, collector: pytest.Collector) -> Generator[None, Any, Any]:
        made = yield
        inventory, path = self.inventory, collector.path.resolve()
        inventory.read.add((path, collector.nodeid.partition("::")[2]))
        for node in made if isinstance(made, list) else [made]:
            if isinstance(node, pytest.Item) and self.is_plan(node):
                inventory.files[path] = None
                if self._applies(node):
                    inventory.tests[self._identify(node)] = None
            elif type(node) is pytest.Class and any(map(node.funcnamefilter, dir(node.obj))):
                inventory.classes.add((path, node.nodeid.partition("::")[2]))
        return made

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        """The plans' tests change places only with each other."""
        items[:] = [item for item in items if not self.is_plan(item) or self._applies(item)]
        plans = [item for item in items if self.is_plan(item)]
        ordered = (plans[index] for index in in_order(list(map(self._step, plans))))
        items[:] = [next(ordered) if self.is_plan(item) else item for item in items]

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
        if self._session and self.session.stopped and not self._shared:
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
        if isinstance(error, BenchError | InputError):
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
        if self.session.stopped or not (self.session.begun or self.begin(item.session)):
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

    def _applies(self, item: pytest.Item) -> bool:
        return self._identify(item).partition("[")[0] not in self.left_out

    def _step(self, item: pytest.Item) -> Step:
        parameters, name = parameters_of(item), _measures(item)
        by_case = name and self._identify(item).partition("[")[0] in self._by_case
        temperature = parameters["setting"].get("temperature") if by_case else None
        if not isinstance(temperature, int | float):
            temperature = None
        drift = temperature is not None and "temperature" in declaration(name or "").needs
        plan = self.session.plans.index(self.session.plan(item.path))
        return Step(parameters.get(REPEAT, 1), plan, temperature, drift)

    def _plans_meant(self, config: pytest.Config) -> list[Path]:
        """pytest's own command is given the workspace's folder, without any shipped plan."""
        given = [Path(argument.partition("::")[0]).resolve() for argument in config.args]
        return [
            plan.path
            for plan in self.session.plans
            if not plan.path.is_relative_to(workspace.SHIPPED / "testplans")
            or any(plan.path.is_relative_to(path) for path in given)
        ]

    def _identify(self, node: Any) -> str:
        """A test's name, the same from whichever folder the run is started."""
        path = self.session.plan(node.path).path
        twins = {plan.path for plan in self.session.plans if plan.path.name == path.name}
        return f"{path.name if len(twins) == 1 else path}::{node.nodeid.partition('::')[2]}"


class NotPassed(pytest.fail.Exception):  # type: ignore[misc,name-defined]
    """The test came to its end, but some of what it recorded did not pass."""


def _only_lists(config: pytest.Config) -> bool:
    return bool(config.option.collectonly or config.getoption("setupplan", False))


def _calls_a_method(test: Any) -> bool:
    """Whether it names `measure`. A plan may record a declared name in a way of its own."""
    return "measure" in getattr(getattr(inspect.unwrap(test), "__code__", None), "co_names", ())


def _needs_the_board(item: pytest.Item) -> bool:
    return bool({"bench", "board"} & benchlab_fixtures(item))


def _measures(node: Any) -> str | None:
    mark = node.get_closest_marker("measures")
    if mark and len(mark.args) != 1:
        raise InputError(f'{node.name} must name one measurement, as in measures("cmrr").')
    return str(mark.args[0]) if mark else None


def _without(node: Any) -> str | None:
    mark = node.get_closest_marker("measures")
    return mark.kwargs.get("without") if mark else None


def _case_id(setting: Setting) -> str:
    texts = (f"{k}={v:.7g}" if isinstance(v, float) else f"{k}={v}" for k, v in setting.items())
    return ",".join(texts) or "board"


def _place(error: BaseException, plan: str) -> str:
    """The plan's file name, with its last line on the way to `error`."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename).name == plan]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    return f"{plan}:{line}" if line else plan
