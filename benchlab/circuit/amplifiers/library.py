"""The shipped library of common amplifiers, which is `library.toml`."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchlab.circuit.amplifiers.figures import Figures, from_source
from benchlab.circuit.description import InAmpTable
from benchlab.circuit.schematic import ASSUMED

# After a part's number: its grade and package, and what a model's maker adds, as in LM358/NS.
_ENDING = r"(?:[a-z][a-z0-9]{0,5})?(?:[-_/.].*)?"


@dataclass(frozen=True)
class Entry:
    name: str
    pattern: str
    is_inamp: bool
    figures: Figures
    packages: Mapping[int, str]  # the start of the names of those with so many amplifiers

    def channels(self, name: str) -> int:
        return next((n for n, start in self.packages.items() if re.match(start, name, re.I)), 1)


@cache
def entries() -> tuple[Entry, ...]:
    library = tomllib.loads(Path(__file__).with_name("library.toml").read_text("utf-8"))
    found = []
    for kind, parts in library.items():
        for name, table in parts.items():
            pattern, source = table.pop("names", name), table.pop("source", ASSUMED)
            packages = {n: table.pop(key) for n, key in ((2, "dual"), (4, "quad")) if key in table}
            assumed = InAmpTable.model_validate(table.pop("assumed", {})).figures
            stated = InAmpTable.model_validate(table).figures
            figures = {**from_source(assumed, ASSUMED), **from_source(stated, source)}
            if "supply_current" in assumed:  # unchecked, but far closer than the default
                figures["supply_current"] = (
                    assumed["supply_current"],
                    "the library's assumed figure",
                )
            found.append(Entry(name, pattern, kind == "inamps", figures, packages))
    return tuple(found)


def look_up(name: str) -> Entry | None:
    for entry in entries():
        if re.fullmatch(f"(?:{entry.pattern}|{entry.name}){_ENDING}", name, re.IGNORECASE):
            return entry
    return None
