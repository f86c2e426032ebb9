"""The pytest plugin. It has no entry point, so other projects' pytest runs never load it.

`testplans/conftest.py` names it; for a plan elsewhere, give pytest `-p benchlab.plugin`.
"""

import os
from collections.abc import Generator
from pathlib import Path
from typing import Any

import pytest

from benchlab.errors import InputError
from benchlab.plugin.hooks import Hooks
from benchlab.plugin.options import RunOptions
from benchlab.plugin.plans import find_plans, is_plans_folder
from benchlab.plugin.session import Session
from benchlab.records.model import EXIT_STATUS, GROUPS

_OPTIONS: dict[str, dict[str, Any]] = {
    "--board": {},
    "--set": {"action": "append", "dest": "overrides"},
    "--bench": {},
    "--sim-unit": {"type": Path},
    "--serial": {},
    "--out": {"type": Path},
    "--operator": {},
    "--lot": {},
    "--station": {},
    "--guard-band": {"type": float},
    "--method": {},
    "--only": {"action": "append"},
    "--frequencies": {},
    "--temperatures": {},
    "--repeat": {"type": int},
}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("benchlab")
    for option, details in _OPTIONS.items():
        group.addoption(option, help="as for `benchlab run`", **details)
    group.addoption(
        "--group", choices=list(GROUPS), default="production", help="what a folder of plans means"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "measures(name, without=None): runs for the board's cases of `name`"
    )
    started = any(isinstance(plugin, Hooks) for plugin in config.pluginmanager.get_plugins())
    if started or config.option.help:
        return
    if getattr(config.option, "numprocesses", None):
        raise pytest.UsageError("A bench does one thing at a time; leave out -n.")
    names = (d.get("dest", option[2:].replace("-", "_")) for option, d in _OPTIONS.items())
    given = {name: config.getoption(name) for name in names}
    choices = {"-k": config.option.keyword, "-m": config.option.markexpr}
    given["pytest_args"] = [word for pair in choices.items() if pair[1] for word in pair]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the benchlab command does
    try:
        group = config.getoption("group")
        plans = [group if is_plans_folder(name) else name for name in config.args]
        options = RunOptions.from_command(plans=plans, folder_group=group, **given)
        plain = _PlainPytest(config, options)
    except InputError as error:
        pytest.exit(str(error), returncode=2)
    config.pluginmanager.register(Hooks(plain.session))
    config.pluginmanager.register(plain)


class _PlainPytest:
    """Under pytest's own command, does what `benchlab run` does at the terminal."""

    def __init__(self, config: pytest.Config, options: RunOptions) -> None:
        self._config = config
        self.session = Session(options, find_plans(options), self._answer, lambda run: None)

    def _answer(self, question: str) -> str:
        capture: Any = self._config.pluginmanager.getplugin("capturemanager")
        capture.suspend_global_capture(in_=True)
        try:
            return input(f"\n{question} ")
        finally:
            capture.resume_global_capture()

    @pytest.hookimpl(wrapper=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, Any, None]:
        yield
        if isinstance(self.session.stopped, InputError):
            session.exitstatus = 2
        elif self.session.begun:
            session.exitstatus = EXIT_STATUS[self.session.journal.run.verdict]

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        from benchlab.report.terminal import print_summary

        if self.session.begun:
            terminalreporter.section("benchlab")
            print_summary(self.session.journal.run)
        elif self.session.stopped:
            terminalreporter.line(f"benchlab: {self.session.stopped}")
