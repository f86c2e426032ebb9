"""Finds a class of the user's own: `package.module:Name`, or `file.py:Name`."""

import importlib
import sys
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from benchlab.errors import BenchError, InputError
from benchlab.files import workspace
from benchlab.files.spelling import suggest

T = TypeVar("T")

_BENCHLAB = Path(__file__).resolve().parents[1]


def is_reference(text: str) -> bool:
    """Whether `text` is meant to name a class."""
    return ":" in text or text.endswith(".py")


def anchored(reference: str, folder: Path, beside: str = "board file") -> str:
    """`reference`, with the whole path of its file, which is in `folder` or in the workspace."""
    place, colon, name = reference.rpartition(":")
    if not (place and name.isidentifier()):
        raise InputError(f"{reference!r} is not `file.py:Class` or `package.module:Class`.")
    if not place.endswith(".py"):
        return reference
    for base in (folder, workspace.root()):
        if (base / place).is_file():
            return f"{(base / place).resolve()}{colon}{name}"
    raise InputError(f"there is no file {place} beside the {beside} or in the workspace.")


def load_class(reference: str, base: type[T]) -> type[T]:
    """The class that an `anchored` reference names, which must be a kind of `base`."""
    place, _, name = reference.rpartition(":")
    with users_code(place):
        if (root := str(workspace.root())) not in sys.path:
            sys.path.append(root)  # last, so that nothing in it hides an installed package
        module = (
            _from_file(Path(place)) if place.endswith(".py") else importlib.import_module(place)
        )
    kinds = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value is not base
    }
    if name not in kinds:
        kind = "class" if base is object else base.__name__
        raise InputError(f"{place} has no {kind} named {name}; {suggest(name, kinds)}")
    if missing := sorted(getattr(kinds[name], "__abstractmethods__", ())):
        raise InputError(f"{name} in {place} must define {' and '.join(missing)}.")
    return kinds[name]


@contextmanager
def users_code(what: str, raised: type[Exception] = InputError) -> Iterator[None]:
    """Turns a mistake in the user's code into one sentence that says where it is."""
    try:
        yield
    except (InputError, BenchError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [
            f" ({Path(frame.filename).name}, line {frame.lineno})"
            for frame in frames
            if not Path(frame.filename).is_relative_to(_BENCHLAB)
            and not any(part in frame.filename for part in ("importlib", "contextlib"))
        ]
        where = own[0] if own else ""
        raise raised(f"{what} cannot be used: {type(error).__name__}: {error}{where}.") from None


def _from_file(path: Path) -> ModuleType:
    """Run once for each version of the file, under a name that no other module has."""
    source = path.read_bytes()
    name = f"_benchlab_{path.stem}_{zlib.crc32(bytes(path) + source):08x}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
