"""A driver that a bench file names as `file.py:Class` or `package.module:Class`."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from benchlab.drivers.roles import ROLES, Instrument
from benchlab.errors import BenchError, InputError
from benchlab.files.classes import load_class, users_code


def load(reference: str, role: str) -> type:
    """The class, once it is known to have every method of `role`."""
    found = load_class(reference, object)
    missing = [name for name in _methods(role) if not callable(getattr(found, name, None))]
    if missing and getattr(found, "role", role) == role:
        raise InputError(f"{_title(reference)} must define {', '.join(missing)} to be a {role}.")
    return found


def start(reference: str, role: str, make: Callable[[], Instrument]) -> Instrument:
    """The driver that `make` builds. A mistake in one of its methods becomes a `BenchError`."""
    title = _title(reference)
    with users_code(title):
        driver = make()
    for name in _methods(role):
        with suppress(AttributeError):  # a class with __slots__
            setattr(driver, name, users_code(title, BenchError)(getattr(driver, name)))
    if missing := [name for name in _attributes(role) if not hasattr(driver, name)]:
        with suppress(BenchError):
            driver.close()
        raise InputError(f"{title} must set {' and '.join(missing)} to be a {role}.")
    return driver


def _methods(role: str) -> list[str]:
    protocol = ROLES[role].protocol
    return [name for name in dir(protocol) if not name.startswith("_")]


def _attributes(role: str) -> list[str]:
    return [*Instrument.__annotations__, *ROLES[role].protocol.__annotations__]


def _title(reference: str) -> str:
    place, _, name = reference.rpartition(":")
    return f"{name} in {Path(place).name}"
