"""Under pytest's own command, where plans may share a session with a project's ordinary tests.

A test belongs to the run if it uses one of benchlab's fixtures or its marker. benchlab reads no
settings until it meets such a test, stores nothing until one starts, and leaves the others alone.
"""

import contextlib
import re
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import pytest

from benchlab.errors import InputError
from benchlab.plugin.fixtures import uses_benchlab
from benchlab.plugin.hooks import Hooks
from benchlab.plugin.options import RunOptions
from benchlab.plugin.plans import Plan, find_plans, is_plans_folder
from benchlab.plugin.session import Session
from benchlab.records.model import EXIT_STATUS

ONE_AT_A_TIME = "A bench does one thing at a time; run the plans without -n, or with -n 0."


class PlainHooks(Hooks):
    """Does what `benchlab run` does at the terminal; `given` are benchlab's options."""

    sign_of_a_plan = re.compile(rb"\b(record|bench|board|setting|ask|measures|benchlab)\b")

    def __init__(self, config: pytest.Config, given: dict[str, Any]) -> None:
        super().__init__(None)
        self._config, self._given = config, given
        self._refusal: InputError | None = None
        self._others_failed = False

    def is_plan(self, node: Any) -> bool:
        return uses_benchlab(node)

    def new_session(self) -> Session:
        option, group = self._config.option, self._config.getoption("group")
        choices = {"-k": option.keyword, "-m": option.markexpr}
        try:
            options = RunOptions.from_command(
                plans=[group if is_plans_folder(name) else name for name in self._config.args],
                folder_group=group,
                pytest_args=[word for pair in choices.items() if pair[1] for word in pair],
                **self._given,
            )
            return Session(options, _plans(options), self._answer, lambda run: None)
        except InputError as error:
            self._refusal = error
            raise

    def collection_failed(self, report: pytest.CollectReport, error: BaseException) -> None:
        """The file may be anybody's, so pytest deals with it in its own way."""
        if error is self._refusal:
            pytest.exit(str(error), returncode=2)
        self._others_failed = True

    def before_the_tests(self, session: pytest.Session) -> None:
        """The run begins with its first test; if none applies to the board, it must say so."""
        if self.left_out and not (session.items or self.inventory.tests or session.testsfailed):
            self.begin(session)

    def after_the_run(self, session: pytest.Session) -> None:
        if isinstance(self.session.stopped, InputError):
            session.exitstatus = 2
        elif self.session.stopped:
            session.exitstatus = EXIT_STATUS["error"]
        elif self.session.begun:
            verdict = self.session.journal.run.verdict
            if verdict == "inconclusive" and self._others_failed:
                verdict = "fail"
            if verdict != "pass":  # or else pytest's own status stands
                session.exitstatus = EXIT_STATUS[verdict]

    def other_test_failed(self) -> None:
        self._others_failed = True

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._session and self.session.begun:
            from benchlab.report.terminal import print_summary

            terminalreporter.section("benchlab")
            print_summary(self.session.journal.run)
        elif self._session and self.session.stopped:
            terminalreporter.line(f"benchlab: {self.session.stopped}")

    def _answer(self, question: str) -> str:
        capture: Any = self._config.pluginmanager.getplugin("capturemanager")
        capture.suspend_global_capture(in_=True)
        try:
            return input(f"\n{question} ")
        finally:
            capture.resume_global_capture()


class Distributed:
    """Under pytest-xdist, in every process: ordinary tests run, and plans are refused."""

    def __init__(self) -> None:
        self._refused = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        if uses_benchlab(item):
            pytest.fail(ONE_AT_A_TIME, pytrace=False)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._refused |= report.failed and ONE_AT_A_TIME in report.longreprtext

    @pytest.hookimpl(wrapper=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, Any, None]:
        yield
        if self._refused:  # 1 would say that the board had failed
            session.exitstatus = pytest.ExitCode.USAGE_ERROR


def _plans(options: RunOptions) -> list[Plan]:
    """pytest has accepted its arguments, so one that names no plan names other tests."""
    names = []
    for name in options.plans:
        with contextlib.suppress(InputError):
            find_plans(replace(options, plans=[name]))
            names.append(name)
    return find_plans(replace(options, plans=names))
