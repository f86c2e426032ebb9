"""Finds the user's own modules that a Python file imports, by reading it and running nothing."""

import ast
from collections.abc import Iterator, Sequence
from pathlib import Path


def with_imports(path: Path, folders: Sequence[Path]) -> dict[str, bytes]:
    """`path` and all that it imports from `folders`, each by its path from the folder."""
    inside = next((folder for folder in folders if path.is_relative_to(folder)), path.parent)
    found: dict[str, bytes] = {}
    waiting = [(inside, path.relative_to(inside))]
    while waiting:
        folder, file = waiting.pop()
        if file.as_posix() in found:
            continue
        try:
            source = found[file.as_posix()] = (folder / file).read_bytes()
            tree = ast.parse(source)
        except (OSError, SyntaxError, ValueError):  # whatever imports it will say so
            continue
        for module in _imported(tree, file.parent.parts):
            waiting += module_files(module, folders)
    return found


def module_files(module: str, folders: Sequence[Path]) -> list[tuple[Path, Path]]:
    """The folder and the path from it of each file that importing `module` would run."""
    names = module.split(".")
    if names[0] == "benchlab" or not all(name.isidentifier() for name in names):
        return []
    steps = [Path(*names[:count]) for count in range(1, len(names) + 1)]
    files = [file for step in steps for file in (step / "__init__.py", step.with_suffix(".py"))]
    for folder in folders:
        if found := [(folder, file) for file in files if (folder / file).is_file()]:
            return found
    return []


def _imported(tree: ast.AST, package: Sequence[str]) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            start = [*above, *filter(None, [node.module])]
            yield ".".join(start)
            yield from (".".join([*start, alias.name]) for alias in node.names)
