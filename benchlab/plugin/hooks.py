"""Joins a session to pytest: a test for each case, and each test's outcome."""

from __future__ import annotations

import contextlib
import inspect
import time
import traceback
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest
from allure_pytest.utils import allure_description, allure_labels

from benchlab.errors import BenchError, InputError
from benchlab.files import workspace
from benchlab.plugin import fixtures
from benchlab.plugin.completeness import Inventory
from benchlab.plugin.fixtures import OUTCOME, SESSION, TAKEN, parameters_of
from benchlab.plugin.order import Step, in_order
from benchlab.plugin.session import Session
from benchlab.quantities.measurements import DECLARED, declaration
from benchlab.records import formatting
from benchlab.records.model import Outcome
from benchlab.records.verdict import worst
from benchlab.signals import stopping_like_ctrl_c
from benchlab.values import Setting

_REPEAT = "_benchlab_repeat"


class Hooks:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._left_out: dict[str, str | None] = {}
        self._by_case: set[str] = set()  # the tests whose `setting` is the board's
        self._inventory = Inventory()
        self._repeat = 1
        self._interrupted = True  # until the tests have come to their end

    def pytest_configure(self, config: pytest.Config) -> None:
        config.stash[SESSION] = self.session
        config.pluginmanager.register(fixtures)
        signals = contextlib.ExitStack()
        signals.enter_context(stopping_like_ctrl_c())
        config.add_cleanup(signals.close)

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        cases, name = self.session.cases, _measures(metafunc.definition)
        lab = self.session.plan(metafunc.definition.path).lab
        without = _without(metafunc.definition)
        settings = cases.of(name, lab, without) if name else []
        if name and not settings:
            # A test for the few cases that lack a twin needs no mention where there are none.
            reason = None if without else cases.why_none(name, lab)
            self._left_out[self._identify(metafunc.definition)] = reason
            return
        own = any(
            "setting" in (names.replace(",", " ").split() if isinstance(names, str) else names)
            for mark in metafunc.definition.iter_markers("parametrize")
            for names in mark.args[:1]
        )
        if "setting" in metafunc.fixturenames and not own:
            if name in DECLARED and "bench" in metafunc.fixturenames:
                cases.check(settings)
            self._by_case.add(self._identify(metafunc.definition))
            metafunc.parametrize(
                "setting", settings or cases.settings(), indirect=True, ids=_case_id
            )
        if (count := self.session.options.repeat) > 1:
            metafunc.fixturenames.append(_REPEAT)
            metafunc.parametrize(_REPEAT, range(1, count + 1), ids="repeat={}".format)

    @pytest.hookimpl(wrapper=True)
    def pytest_pycollect_makeitem(self, collector: pytest.Collector) -> Generator[None, Any, Any]:
        made = yield
        inventory = self._inventory
        in_class = isinstance(collector, pytest.Class)
        inventory.read.add(self._identify(collector) if in_class else collector.path.resolve())
        for node in made if isinstance(made, list) else [made]:
            if isinstance(node, pytest.Item) and self._applies(node):
                inventory.tests[self._identify(node)] = None
            elif type(node) is pytest.Class and any(map(node.funcnamefilter, dir(node.obj))):
                inventory.classes.add(self._identify(node))
        return made

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        applying = [item for item in items if self._applies(item)]
        items[:] = [applying[index] for index in in_order(list(map(self._step, applying)))]

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self) -> Generator[None, pytest.CollectReport, Any]:
        report = yield
        if report.failed and report.call.excinfo:
            error = report.call.excinfo.value
            if not isinstance(error, InputError):
                cause = str(report.longrepr).strip().splitlines()[-1].removeprefix("E").strip()
                where = _place(error.__cause__ or error, Path(report.nodeid).name)
                error = InputError(f"The plan {where} cannot be loaded: {cause.rstrip('.')}.")
            else:
                report.longrepr = str(error)
            self.session.stop(error)
        return report

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, Any, Any]:
        if self.session.stopped or session.config.option.collectonly:
            session.items.clear()
            return (yield)
        try:
            selected = [self._identify(item) for item in session.items]
            dropped = self._inventory.dropped(self._plans_meant(session.config), set(selected))
            left_out = {test: reason for test, reason in self._left_out.items() if reason}
            self.session.begin(selected, dropped, left_out)
            done = {outcome.test for outcome in self.session.journal.run.tests}
            session.items[:] = [item for item in session.items if self._identify(item) not in done]
        except (BenchError, InputError) as error:
            self.session.stop(error)
            session.items.clear()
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
        with contextlib.suppress(BenchError):  # closing tries again, and reports it
            self.session.make_safe()

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self) -> Generator[None, Any, Any]:
        try:
            return (yield)  # plans' own fixtures may still need the bench to clean up
        finally:
            self.session.close(self._interrupted)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, Any, Any]:
        item.stash[OUTCOME], item.stash[TAKEN] = self._new_outcome(item), []
        if (repeat := parameters_of(item).get(_REPEAT, 1)) != self._repeat:
            self._repeat = repeat
            self.session.forget()
        result = yield
        outcome = item.stash[OUTCOME]
        if item.stash[TAKEN] and outcome.verdict in ("pass", "skipped"):
            outcome.verdict = worst(m.verdict for m in item.stash[TAKEN])
        self.session.end_test(replace(outcome, stop=time.time()))
        if self.session.stopped:
            item.session.shouldfail = "the run cannot go on"
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, Any, Any]:
        result = yield
        if message := formatting.not_passed(item.stash[TAKEN]):
            raise NotPassed(message, pytrace=False)
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if call.excinfo is None:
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

    def _applies(self, item: pytest.Item) -> bool:
        return self._identify(item).partition("[")[0] not in self._left_out

    def _step(self, item: pytest.Item) -> Step:
        parameters, name = parameters_of(item), _measures(item)
        by_case = name and self._identify(item).partition("[")[0] in self._by_case
        temperature = parameters["setting"].get("temperature") if by_case else None
        if not isinstance(temperature, int | float):
            temperature = None
        drift = temperature is not None and "temperature" in declaration(name or "").needs
        plan = self.session.plans.index(self.session.plan(item.path))
        return Step(parameters.get(_REPEAT, 1), plan, temperature, drift)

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

    def _new_outcome(self, item: pytest.Item) -> Outcome:
        parameters: dict[str, Any] = {}
        for key, value in parameters_of(item).items():
            if isinstance(value, Setting):
                parameters |= {k: formatting.condition(k, v) for k, v in value.items()}
            else:
                parameters[key.removeprefix("_benchlab_")] = str(value)
        return Outcome(
            self._identify(item),
            "pass",
            parameters=parameters,
            description=inspect.cleandoc(allure_description(item) or ""),
            labels=sorted([name, str(getattr(v, "value", v))] for name, v in allure_labels(item)),
            start=time.time(),
        )


class NotPassed(pytest.fail.Exception):  # type: ignore[misc,name-defined]
    """The test came to its end, but some of what it recorded did not pass."""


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
