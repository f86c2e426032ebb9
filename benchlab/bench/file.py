"""The bench file: each instrument's name, role, model and address."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from benchlab.bench.switches.table import MANUAL, SERIAL, SwitchesTable, switches_class
from benchlab.boards.parts.cables import USUAL_DIVIDERS, Cables, Divider
from benchlab.boards.parts.common import listed
from benchlab.boards.parts.fixture import Relay
from benchlab.drivers.registry import Entry, built_in_model, find_driver
from benchlab.drivers.roles import ROLES
from benchlab.errors import InputError
from benchlab.files import workspace
from benchlab.files.classes import anchored, is_reference
from benchlab.files.config import Document, Table, read_document
from benchlab.files.keys import line_of
from benchlab.files.spelling import nearest, suggest
from benchlab.files.text import file_error

SIM = "sim"
SWITCHES, OPERATOR = "switches", "operator"
_NAME = re.compile(r"[^\W\d][\w-]*")
Kind = Literal["direct", "manual", "fixture"]


def _probes(written: Any) -> list[int]:
    """Such as 10, "×10" or ["x1", "x10"]."""
    factors = [str(one).strip().strip("xX×").removesuffix(":1") for one in listed(written)]
    if len(factors) not in (1, 2) or not set(factors) <= {"1", "10"}:
        raise ValueError('write "x1" or "x10", or one for each channel, as in ["x1", "x10"]')
    return [int(factors[0]), int(factors[-1])]


class Settings(Table):
    """The keys that are not instruments."""

    simulated: bool = False
    simulated_operator: str = ""  # where `benchlab sim` serves one
    wiring: Kind | None = None
    attenuator: Annotated[tuple[Divider, ...], BeforeValidator(listed)] = ()
    probes: Annotated[tuple[int, int], BeforeValidator(_probes)] = (1, 1)
    relays: tuple[Relay, ...] | None = None  # those of the fixture's file that were built
    switches: SwitchesTable | None = None


@dataclass(frozen=True)
class BenchFile:
    path: Path
    text: str
    entries: Mapping[str, Entry]  # by name
    settings: Settings

    @property
    def served(self) -> bool:
        """By `benchlab sim`."""
        return self.settings.simulated

    @property
    def wiring(self) -> Kind:
        return self.settings.wiring or ("fixture" if "controller" in self.entries else "manual")

    @property
    def switches(self) -> SwitchesTable | None:
        return self.settings.switches

    @property
    def switches_by_hand(self) -> bool:
        """With nothing else to set them, whoever moves the cables does."""
        if self.switches:
            return self.switches.model == MANUAL
        return self.wiring == "manual" and "controller" not in self.entries

    @property
    def calibration_path(self) -> Path:
        """Where `benchlab calibrate` keeps what it found."""
        return self.path.with_suffix(".calibration.json")

    @property
    def relays(self) -> tuple[int, ...] | None:
        return self.settings.relays

    @property
    def cables(self) -> Cables | None:
        if self.wiring == "fixture":
            return None
        by_hand = self.wiring == "manual"
        usual = by_hand and "attenuator" not in self.settings.model_fields_set
        dividers = USUAL_DIVIDERS if usual else self.settings.attenuator
        return Cables(by_hand, dividers, self.settings.probes)

    @property
    def in_process(self) -> bool:
        """Whether the run itself has to simulate the instruments."""
        return any(entry.resource == SIM for entry in self.entries.values())

    @property
    def addressed(self) -> dict[str, Entry]:
        """All but a chamber that is worked by hand."""
        return {n: e for n, e in self.entries.items() if e.resource or is_reference(e.model)}

    @property
    def resources(self) -> dict[str, str]:
        tables = {**self.entries, SWITCHES: self.switches}
        return {name: table.resource for name, table in tables.items() if table and table.resource}

    @property
    def emulated(self) -> dict[str, str]:
        """By name, the model whose emulator serves each simulated instrument."""
        simulated = {name: entry for name, entry in self.entries.items() if entry.resource == SIM}
        return {name: built_in_model(entry) or entry.model for name, entry in simulated.items()}

    @property
    def overdue(self) -> list[str]:
        """The instruments whose calibration ran out before today."""
        dates = {name: entry.calibration_due for name, entry in self.entries.items()}
        return [name for name, due in dates.items() if due and due < date.today()]


def load_bench(name_or_path: str | Path) -> BenchFile:
    document = read_document(workspace.find("bench", name_or_path, "instruments"))
    names = [
        key
        for key, value in document.data.items()
        if key in ROLES or (isinstance(value, dict) and key not in Settings.model_fields)
    ]
    settings = document.parse(Settings, {k: v for k, v in document.data.items() if k not in names})
    entries = {name: _entry(document, name) for name in names}
    if not entries:
        raise InputError(f"{document.path} names no instrument; give it a table such as [dmm].")
    file = BenchFile(document.path, document.text, entries, _with_switches(document, settings))
    _check_wiring(document, file)
    real = [
        name
        for name, entry in entries.items()
        if entry.resource != SIM and (entry.resource or not is_reference(entry.model))
    ]
    switches = file.resources.get(SWITCHES)
    real += [SWITCHES] * (switches not in (None, SIM))
    if real and SIM in file.resources.values():
        raise InputError(
            f'{file.path} mixes "{SIM}" resources with a real {real[0]}; '
            "a bench is either all simulated or all real."
        )
    return file


def _with_switches(document: Document, settings: Settings) -> Settings:
    """With the whole path of a class's file."""
    if not (table := settings.switches) or table.model in (SERIAL, MANUAL):
        return settings
    try:
        switches_class(model := anchored(table.model, document.path.parent, "bench file"))
    except InputError as error:
        raise file_error(document.path, error, _line(document, SWITCHES)) from None
    return settings.model_copy(update={SWITCHES: table.model_copy(update={"model": model})})


def _check_wiring(document: Document, file: BenchFile) -> None:
    settings, fixture = file.settings, file.wiring == "fixture"
    ratios = [divider.ratio for divider in settings.attenuator]
    for key, wrong, cause in (
        ("wiring", fixture and "controller" not in file.entries, "a fixture needs a [controller]"),
        ("attenuator", fixture and ratios, "a fixture's attenuators are in its own file"),
        ("attenuator", file.wiring == "direct" and len(ratios) > 1, "direct wiring has only one"),
        ("attenuator", len(set(ratios)) < len(ratios), "two have the same ratio"),
        ("probes", fixture and settings.probes != (1, 1), "a fixture is cabled with no probes"),
        ("relays", not fixture and settings.relays is not None, 'this is for wiring = "fixture"'),
    ):
        if wrong:
            raise file_error(document.path, f"{key}: {cause}", _line(document, key))


def _entry(document: Document, name: str) -> Entry:
    """With its role stated, and with the whole path of a class's file."""
    table = document.data[name]
    if not isinstance(table, dict):
        raise file_error(document.path, f"{name}: a table is needed", _line(document, name))
    close = nearest(name, [*ROLES, *Settings.model_fields])
    if close and name not in ROLES and "model" not in map(str.lower, table):
        cause = f"there is no table [{name}]; did you mean {close}?"
        raise file_error(document.path, cause, _line(document, name))
    entry = document.parse(Entry, table)
    try:
        role, model = _role(name, entry), entry.model
        if is_reference(model):
            model = anchored(model, document.path.parent, "bench file")
        find_driver(role, model)
        entry = entry.model_copy(update={"role": role, "model": model})
        if entry.safe and role != "scpi":
            raise InputError(f"safe is for the model scpi, and the {name} is a {role}.")
        if entry.resource == SIM and is_reference(model) and not built_in_model(entry):
            raise InputError(
                f"The {name}'s class extends no built-in driver, so it has no emulator; "
                "leave out its resource."
            )
    except InputError as error:
        raise file_error(document.path, error, _line(document, name)) from None
    return entry


def _role(name: str, entry: Entry) -> str:
    stated = entry.role.lower()
    if not _NAME.fullmatch(name) or name in ("computer", OPERATOR):  # which link faults name
        raise InputError(f"{name!r} cannot name an instrument; use one word, such as ammeter.")
    if stated and stated not in ROLES:
        raise InputError(f"There is no role {entry.role!r}; {suggest(stated, ROLES)}")
    if name in ROLES:
        if stated not in ("", name):
            raise InputError(f"[{name}] cannot have the role {stated}; give it another name.")
        return name
    if stated or entry.model == "scpi":
        return stated or "scpi"
    if close := nearest(name, [*ROLES, *Settings.model_fields], 0.75):
        raise InputError(f"[{name}] states no role; did you mean [{close}]?")
    raise InputError(f'[{name}] needs a role, such as role = "dmm"; {suggest("", ROLES)}')


def _line(document: Document, name: str) -> int | None:
    return line_of(document.text, (name,))
