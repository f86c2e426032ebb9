"""Describes the public surface as plain data, so that a release's can be kept and compared.

At a release: python -m tests.surface.describe > tests/surface/released-VERSION.json
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer.main

import benchlab
from benchlab import measure, plugin
from benchlab.cli.main import app
from benchlab.plugin import fixtures
from benchlab.station import app as station

# What the manual offers to a driver from another package, and to a plan that holds a bench.
_BY_PATH = (
    "benchlab.bench.bench:Bench",
    "benchlab.drivers.registry:Context",
    "benchlab.drivers.registry:Entry",
    "benchlab.drivers.roles:Chamber",
    "benchlab.drivers.roles:Controller",
    "benchlab.drivers.roles:Generator",
    "benchlab.drivers.roles:Multimeter",
    "benchlab.drivers.roles:Samples",
    "benchlab.drivers.roles:Scope",
    "benchlab.drivers.roles:Window",
    "benchlab.errors:OutOfRange",
    "benchlab.errors:Overload",
    "benchlab.records.model:Measurement",
    "benchlab.records.model:Run",
)
_NOT_MADE_BY_USERS = ("Bench",)


def describe():
    """Each public thing by name, with its parameters as [name, kind, default] if it has any."""
    named = {name: getattr(benchlab, name) for name in benchlab.__all__ if name != "measure"}
    named |= {f"measure.{name}": getattr(measure, name) for name in measure.__all__}
    named |= {path: resolve_name(path) for path in _BY_PATH}
    surface = {}
    for name, thing in named.items():
        surface |= _members(name, thing) if inspect.isclass(thing) else {name: _parameters(thing)}
    surface |= dict.fromkeys(_commands("benchlab", typer.main.get_command(app)))
    surface |= dict.fromkeys(_pytest_names())
    routes = re.findall(r'@app\.(get|post)\("([^"]+)"', Path(station.__file__).read_text("utf-8"))
    return surface | dict.fromkeys(f"{verb.upper()} {path}" for verb, path in routes)


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _default(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _default(value):
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "an object"


def _members(name, kind):
    made = dataclasses.is_dataclass(kind) or "__init__" in vars(kind)
    made &= kind.__name__ not in _NOT_MADE_BY_USERS and not getattr(kind, "_is_protocol", False)
    members = {name: _parameters(kind) if made else None}
    members |= dict.fromkeys(f"{name}.{field}" for field in getattr(kind, "model_fields", ()))
    for base in (base for base in kind.__mro__ if base.__module__.startswith("benchlab")):
        for key in (key for key in vars(base) if not key.startswith(("_", "model_"))):
            member = inspect.getattr_static(kind, key)
            members[f"{name}.{key}"] = _parameters(member) if inspect.isfunction(member) else None
    return members


def _commands(name, command):
    yield name
    for parameter in command.params:
        yield from (f"{name} {word}" for word in (*parameter.opts, *parameter.secondary_opts))
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _pytest_names():
    parser = pytest.Parser(_ispytest=True)
    plugin.pytest_addoption(parser)
    for option in parser.getgroup("benchlab").options:
        yield from (f"pytest {word}" for word in option.names())
    for name, thing in vars(fixtures).items():
        if "fixture" in type(thing).__name__.lower():
            yield f"pytest fixture {name}"


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(describe().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
