"""Runs plans under a pytest of its own, out of reach of the user's configuration and plugins."""

import contextlib
import io
import os
import sys
import tempfile
from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

import allure_pytest.plugin
import pytest

import benchlab.plugin
from benchlab.errors import InputError
from benchlab.files.workspace import SHIPPED
from benchlab.plugin.hooks import Hooks
from benchlab.plugin.options import RunOptions
from benchlab.plugin.plans import Plan, find_plans
from benchlab.plugin.session import Session
from benchlab.records.journal import Journal
from benchlab.records.model import Run

_FOREIGN = ("PYTEST_ADDOPTS", "PYTEST_PLUGINS", "PYTEST_DISABLE_PLUGIN_AUTOLOAD")


def run_plans(
    options: RunOptions,
    watch: Callable[[Run], None] = lambda run: None,
    answer: Callable[[str], str] = input,
) -> Run:
    """Do a run, and return its record; `watch` sees it grow, and `answer` answers prompts.

    Bad input raises `InputError`; a bench error ends the run with the verdict `error`.
    It may be called again and again in a process, but not from two threads at once.
    """
    return _run(Session(options, find_plans(options), answer, watch))


def resume_run(stopped: Run, watch: Callable[[Run], None], answer: Callable[[str], str]) -> Run:
    """Go on with a run that was aborted, or that a bench error stopped."""
    assert stopped.folder
    with Journal(stopped.folder) as journal:
        run = journal.run
        if run.verdict != "aborted" and not (run.verdict == "error" and run.errors):
            raise InputError(
                f"The run {run.run_id} came to its end, so there is nothing to resume."
            )
        if not run.options or not Path(run.options["directory"]).is_dir():
            raise InputError(f"The run {run.run_id} was not started here, so it cannot go on.")
        journal.unpack()
        options = RunOptions.restored(run.options, journal.folder.parent)
        with contextlib.chdir(run.options["directory"]):
            return _run(Session(options, find_plans(options), answer, watch, journal))


def estimate_run(options: RunOptions, watch: Callable[[Run], None]) -> Run:
    """The same run on simulated instruments of the same models; nothing is stored."""
    import tomli_w

    from benchlab.bench.file import SIM, load_bench
    from benchlab.drivers.registry import stand_in

    file = load_bench(options.bench)
    twin = file.settings.model_dump(exclude_unset=True, exclude={"simulated", "simulated_operator"})
    twin |= {
        name: {"role": entry.role, "model": stand_in(entry), "resource": SIM}
        for name, entry in file.entries.items()
    }
    if file.switches and not file.switches_by_hand:
        twin["switches"] = {"model": "serial", "resource": SIM, "command": "{lines}", "reply": "OK"}
        twin["switches"]["settle"] = file.switches.settle
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "twin.toml")
        path.write_text(tomli_w.dumps(twin), encoding="utf-8")
        return run_plans(replace(options, bench=str(path), out=None), watch, lambda question: "")


def _run(session: Session) -> Run:
    extra = list(session.options.pytest_args)
    chatter = io.StringIO()
    with contextlib.ExitStack() as stack:
        stack.enter_context(_own_pytest(session.plans))
        plugins = [
            benchlab.plugin,
            allure_pytest.plugin,
            Hooks(session),
            _Isolation(sys.stdout, sys.stderr),
        ]
        stack.enter_context(contextlib.redirect_stdout(sys.stdout if extra else chatter))
        stack.enter_context(contextlib.redirect_stderr(chatter))
        status = pytest.main([*_arguments(session.plans), *extra], plugins)
    if isinstance(session.stopped, InputError) or (session.stopped and not session.begun):
        raise session.stopped
    if session.begun:
        return session.journal.run
    if status == pytest.ExitCode.INTERRUPTED:
        raise KeyboardInterrupt
    if status == pytest.ExitCode.OK:
        sys.exit(0)  # pytest was asked only to show something, as by --collect-only or --help
    lines = chatter.getvalue().splitlines()
    causes = [line for line in lines if "error" in line.lower() and "usage" not in line]
    cause = (
        causes[-1].split("rror: ", 1)[-1].removeprefix("ERROR: ") if causes else "it ran nothing"
    )
    raise InputError(f"pytest did not start the plans: {cause.rstrip('.')}.")


def _arguments(plans: list[Plan]) -> list[str]:
    if not plans:
        raise InputError("There is no plan to run.")
    folders = list(dict.fromkeys(plan.path.parent for plan in plans))
    own = [folder for folder in folders if folder != SHIPPED / "testplans"]
    root = next(
        (p for p in folders[0].parents if all(f.is_relative_to(p) for f in folders)), folders[0]
    )
    return [
        *(f"{plan.path}{plan.selector}" for plan in plans),
        f"--config-file={Path(__file__).with_name('pytest.ini')}",
        f"--rootdir={root}",
        f"--confcutdir={(own or folders)[0]}",
    ]


@contextlib.contextmanager
def _own_pytest(plans: list[Plan]) -> Generator[None]:
    """Let plans import the modules beside them, and leave the process as it was."""
    environment = {name: os.environ.pop(name) for name in _FOREIGN if name in os.environ}
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    path, modules = sys.path[:], set(sys.modules)
    folders = {plan.path.parent for plan in plans}
    sys.path += map(str, folders)
    try:
        yield
    finally:
        del os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"]
        os.environ.update(environment)
        sys.path[:] = path
        for name in set(sys.modules) - modules:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if file and Path(file).parent in folders:
                del sys.modules[name]


class _Isolation:
    def __init__(self, stdout: TextIO, stderr: TextIO) -> None:
        self._stdout, self._stderr = stdout, stderr

    def pytest_plugin_registered(self, plugin: Any) -> None:
        # The workspace's conftest and the shipped one may both be called testplans.conftest.
        if getattr(plugin, "__name__", "") == "testplans.conftest":
            sys.modules.pop("testplans.conftest", None)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtestloop(self) -> Generator[None, Any, Any]:
        """pytest keeps the stream that it was started with; what plans print is shown."""
        with contextlib.redirect_stdout(self._stdout), contextlib.redirect_stderr(self._stderr):
            return (yield)

    pytest_sessionfinish = pytest_runtestloop
