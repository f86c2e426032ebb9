"""The pytest plugin. It has no entry point, so other projects' pytest runs never load it.

`testplans/conftest.py` names it; for a plan elsewhere, give pytest `-p benchlab.plugin`.
"""

import os
from pathlib import Path
from typing import Any

import pytest

from benchlab.plugin import fixtures
from benchlab.plugin.hooks import Hooks
from benchlab.plugin.plain import ONE_AT_A_TIME, Distributed, PlainHooks
from benchlab.plugin.plans import is_plans_folder
from benchlab.records.model import GROUPS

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
    config.pluginmanager.register(fixtures)
    distributed = getattr(config.option, "dist", "no") != "no" or hasattr(config, "workerinput")
    if any(isinstance(plugin, Hooks) for plugin in config.pluginmanager.get_plugins()):
        if distributed:
            raise pytest.UsageError(ONE_AT_A_TIME)
    elif distributed and not config.option.collectonly:
        config.pluginmanager.register(Distributed())
    elif not config.option.help:
        if any(map(is_plans_folder, config.args)):
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the benchlab command does
        names = (d.get("dest", option[2:].replace("-", "_")) for option, d in _OPTIONS.items())
        config.pluginmanager.register(PlainHooks(config, {n: config.getoption(n) for n in names}))
