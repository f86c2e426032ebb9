"""Keeps in the run what allure-pytest hears from its plans: steps, attachments, titles and so on.

allure-pytest's own listener builds each result. This takes the place of its file logger, and puts
in the journal only what the plan added, so that a report can be made again from the run's folder.
"""

import contextlib
import inspect
import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import allure_commons
import pytest
from allure_commons import model2
from allure_commons.logger import AllureFileLogger
from allure_commons.utils import now, represent, uuid4
from allure_pytest.listener import AllureListener
from allure_pytest.utils import allure_labels, allure_suite_labels

from benchlab.errors import BenchError
from benchlab.plugin.parameters import parameters_of
from benchlab.plugin.session import Session
from benchlab.records.model import ATTACHMENTS, Outcome
from benchlab.report.allure import ALLURE_RESULTS
from benchlab.report.allure_steps import MOST_VALUE_STEPS

_OF_THE_COMPUTER = {"host", "thread", "framework", "language", "package"}  # labels


class AllureCapture:
    def __init__(self, config: pytest.Config, session: Session) -> None:
        self._session = session
        self._test: tuple[pytest.Item, Outcome] | None = None
        self._tests: dict[str, str] = {}  # the plans' tests, by Allure's uuid
        self._fixtures: set[str] = set()  # the names of the user's own
        self._containers: list[Any] = []
        self._globals: list[Any] = []
        stack, plugins = contextlib.ExitStack(), allure_commons.plugin_manager
        config.add_cleanup(stack.close)
        self._alluredir = getattr(config.option, "allure_report_dir", None)
        if self._alluredir:
            self._listener = config.pluginmanager.getplugin("allure_listener")
            self._folder = config.invocation_params.dir / self._alluredir
            for logger in [p for p in plugins.get_plugins() if isinstance(p, AllureFileLogger)]:
                plugins.unregister(logger)
                stack.callback(plugins.register, logger)
        else:
            defaults = {"attach_capture": True, "allure_link_pattern": []}
            vars(config.option).update(defaults | vars(config.option))  # with its plugin blocked
            self._listener = AllureListener(config)
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            config.pluginmanager.register(self._listener)
            plugins.register(self._listener)
            stack.callback(plugins.unregister, self._listener)
        self._files = AllureFileLogger(self._folder)
        plugins.register(self)
        stack.callback(plugins.unregister, self)

    def listen_to(self, item: pytest.Item, outcome: Outcome) -> None:
        """The next result is this test's, and what it adds goes in `outcome`."""
        self._test = item, outcome

    def note_fixture(self, fixture: pytest.FixtureDef[Any]) -> None:
        if not fixture.func.__module__.startswith(("benchlab.", "_pytest.")):
            self._fixtures.add(getattr(fixture.func, "__allure_display_name__", fixture.argname))

    def note_value(self, number: int) -> None:
        """Mark among the steps the place of the test's value of that number, counting from 1."""
        if number <= MOST_VALUE_STEPS:
            reporter, uuid = self._listener.allure_logger, uuid4()
            reporter.start_step(None, uuid, model2.TestStepResult(id=number, start=now()))
            reporter.stop_step(uuid)

    def flush(self) -> None:
        """A fixture ends before its last test does, so it is kept only now."""
        containers, self._containers = self._containers, []
        for container in containers:
            tests = [self._tests[uuid] for uuid in container.children if uuid in self._tests]
            if len(tests) < len(container.children) and self._alluredir:
                self._files.report_container(container)
            if tests and any(before.name in self._fixtures for before in container.befores):
                self._journal("fixture", container, children=tests)
        while self._globals and self._session.begun:
            self._journal("globals", self._globals.pop(0))

    def close(self) -> None:
        """Once the run has its reports: `--alluredir` gets the run's results."""
        run = self._session.journal.run if self._session.begun else None
        if self._alluredir and run and run.folder:
            for path in (run.folder / ALLURE_RESULTS).glob("*"):
                if not (self._folder / path.name).exists():  # such as the user's categories.json
                    shutil.copyfile(path, self._folder / path.name)
        elif self._alluredir:
            for item in self._globals:
                self._files.report_globals(item)

    @allure_commons.hookimpl
    def report_result(self, result: Any) -> None:
        test, self._test = self._test, None
        if test:
            self._tests[result.uuid] = test[1].test
            self._take(result, *test)
        elif self._alluredir:
            self._files.report_result(result)

    @allure_commons.hookimpl
    def report_container(self, container: Any) -> None:
        self._containers.append(container)

    @allure_commons.hookimpl(optionalhook=True)  # earlier releases of allure-pytest have none
    def report_globals(self, globals_item: Any) -> None:
        self._globals.append(globals_item)

    @allure_commons.hookimpl
    def report_attached_file(self, source: Any, file_name: str) -> None:
        self._files.report_attached_file(source, file_name)

    @allure_commons.hookimpl
    def report_attached_data(self, body: Any, file_name: str) -> None:
        self._files.report_attached_data(body, file_name)

    def _take(self, result: Any, item: pytest.Item, outcome: Outcome) -> None:
        usual = set(allure_suite_labels(item))
        own = {name for name, _ in allure_labels(item)}
        labels = {
            (str(label.name), _text(label.value)): None
            for label in result.labels
            if (label.name, label.value) not in usual and label.name not in _OF_THE_COMPUTER - own
        }
        outcome.labels = sorted(map(list, labels))
        outcome.description = inspect.cleandoc(str(result.description or ""))
        given = {name: represent(value) for name, value in parameters_of(item).items()}
        added = {
            "name": result.name if result.name != item.name else None,
            "descriptionHtml": result.descriptionHtml,
            "links": result.links,
            "parameters": [p for p in result.parameters if given.get(p.name) != p.value],
            "steps": result.steps if any(not step.id for step in result.steps) else None,
            "attachments": result.attachments,
        }
        with self._storing():
            outcome.allure = self._kept({key: value for key, value in added.items() if value})

    def _journal(self, kind: str, item: Any, **changes: Any) -> None:
        with self._storing():
            self._session.journal.add_allure({"kind": kind, **self._kept(item), **changes})

    def _kept(self, item: Any) -> dict[str, Any]:
        """As JSON, with the files that it attaches copied into the run's folder."""

        def plain(value: Any) -> Any:
            if type(value).__module__ != model2.__name__:
                return _text(value)
            fields = {k: v for k, v in vars(value).items() if v}
            if (source := fields.get("source")) and (self._folder / source).is_file():
                content = (self._folder / source).read_bytes()
                self._session.journal.keep(f"{ATTACHMENTS}/{source}", content)
            return fields

        return dict(json.loads(json.dumps(item, default=plain), parse_constant=str))

    @contextlib.contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except BenchError as error:
            self._session.stop(error)


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(getattr(value, "value", value))
