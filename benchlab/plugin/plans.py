"""Which plan files a run takes, and in what order."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from benchlab.errors import InputError
from benchlab.files import workspace
from benchlab.files.spelling import nearest
from benchlab.plugin.options import RunOptions
from benchlab.records.model import GROUPS

_FOLDER, _PATTERN = "testplans", "test_*.py"
_FIRST = ("supply", "response", "circuit", "offset", "cmrr", "pulse", "noise")
_LAST = "drift"


@dataclass(frozen=True)
class Plan:
    path: Path
    lab: bool
    selector: str = ""  # pytest's "::test_name"


def find_plans(options: RunOptions) -> list[Plan]:
    """The plans meant by groups, plans' names, files and folders, each once."""
    plans: dict[tuple[Path, str], Plan] = {}
    for name in options.plans:
        for plan in _expand(name, options.folder_group):
            key = plan.path, plan.selector
            if plan.lab or key not in plans:
                plans[key] = plan
    return list(plans.values())


def is_plans_folder(name: str) -> bool:
    """Whether `name` is the workspace's own folder of plans, which a group stands for."""
    return Path(name).resolve() == (workspace.root() / _FOLDER).resolve()


def _expand(name: str, folder_group: str) -> list[Plan]:
    known = workspace.named(_FOLDER, _PATTERN)
    file, colons, test = name.partition("::")
    if name in GROUPS:
        return _group(known.values(), name)
    if file not in known and Path(file).is_dir():
        found = Path(file).rglob(_PATTERN)
        if not (files := [path for path in found if not _installed(path.relative_to(file))]):
            raise InputError(f"The folder {file} holds no plan; plans are named {_PATTERN}.")
        return _group(files, folder_group)
    close = nearest(file, GROUPS, likeness=0.8)
    if close and file not in known and not Path(file).is_file():
        raise InputError(f"There is no plan or group named {file!r}; did you mean {close}?")
    path = known.get(file) or workspace.find("plan", file, _FOLDER, _PATTERN)
    if path.suffix != ".py":
        raise InputError(f"{path} is not a plan, which is a Python file.")
    return [Plan(path.resolve(), lab=True, selector=colons + test)]


def _installed(path: Path) -> bool:
    """Whether it is a test of some package, in a virtual environment inside the folder."""
    return "site-packages" in path.parts


def _group(files: Iterable[Path], group: str) -> list[Plan]:
    def rank(path: Path) -> tuple[bool, int, Path]:
        name = path.stem.removeprefix("test_")
        return name == _LAST, _FIRST.index(name) if name in _FIRST else len(_FIRST), Path(name)

    return [Plan(path.resolve(), GROUPS[group]) for path in sorted(files, key=rank)]
