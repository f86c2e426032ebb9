"""The files that a run keeps beside the board's, by their paths from its folder."""

from collections.abc import Iterable
from pathlib import Path

from benchlab.files import workspace
from benchlab.files.imports import with_imports
from benchlab.plugin.options import RunOptions


def plan_files(plans: Iterable[Path]) -> dict[str, bytes]:
    """With the conftest and the modules beside them. Under .txt, pytest never collects a copy."""
    folders: dict[Path, dict[str, bytes]] = {}
    for plan in sorted(plans, key=lambda plan: plan.parent == workspace.SHIPPED / "testplans"):
        found = folders.setdefault(plan.parent, {})
        for file in (plan, plan.with_name("conftest.py")):
            if file.name not in found:
                found |= with_imports(file, [plan.parent])
    return {
        f"files/plans{f'-{number}' if number > 1 else ''}/{name}.txt": source
        for number, found in enumerate(folders.values(), 1)
        for name, source in found.items()
    }


def bench_files(options: RunOptions) -> dict[str, bytes]:
    """The figures of the bench's models, its scope's calibration, and the simulated unit."""
    from benchlab.bench.file import load_bench

    known = workspace.named("instruments/models")
    file = load_bench(options.bench)
    models = {entry.model for entry in file.entries.values()}
    paths = {f"files/models/{model}.toml": known[model] for model in sorted(models & known.keys())}
    if file.calibration_path.is_file():
        paths["files/calibration.json"] = file.calibration_path
    if isinstance(options.sim_unit, Path):
        paths["files/unit.toml"] = options.sim_unit
    return {name: path.read_bytes() for name, path in paths.items()}
