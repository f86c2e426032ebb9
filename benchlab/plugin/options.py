"""What a run is asked to do, whether by `benchlab run`, by pytest or from Python."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from benchlab.errors import InputError
from benchlab.files.settings import DEFAULT_BOARD, load_settings
from benchlab.records.serials import serial_number

if TYPE_CHECKING:
    from benchlab.sim.unit import Unit


@dataclass(frozen=True)
class RunOptions:
    """The options of `benchlab run`. With no `out`, nothing is stored."""

    plans: Sequence[str] = ("production",)
    folder_group: str = "production"  # how much a folder among the plans asks for
    board: str = DEFAULT_BOARD
    overrides: Sequence[str] = ()  # each KEY=VALUE
    only: Sequence[str] = ()  # each CONDITION=VALUE,VALUE,…
    bench: str = "sim"
    sim_unit: Path | Unit | None = None
    method: str = "fast"
    guard_band: float = 1.0
    repeat: int = 1
    serial: str = ""
    operator: str = ""
    lot: str = ""
    station: str = ""
    out: Path | None = None
    run_id: str = ""
    reports: bool = True
    compact: bool = False  # packed into few files at its end, with reports only on demand
    pytest_args: Sequence[str] = ()
    board_given: bool = False  # so that even the default board is the run's, used or not

    def __post_init__(self) -> None:
        if not (math.isfinite(self.guard_band) and self.guard_band >= 0):
            raise InputError(f"The guard band must be 0 or more, not {self.guard_band:g}.")
        if self.repeat < 1:
            raise InputError(f"--repeat must be 1 or more, not {self.repeat}.")
        if self.method not in ("fast", "textbook"):
            raise InputError(f"The method must be fast or textbook, not {self.method!r}.")

    @classmethod
    def from_command(
        cls, frequencies: str | None = None, temperatures: str | None = None, **given: Any
    ) -> Self:
        """The options given; for each that is `None`, the workspace's setting or the default."""
        names = {field.name for field in fields(cls)}
        settings = {name: value for name, value in load_settings() if name in names}
        options = cls(**settings | {k: v for k, v in given.items() if v is not None})
        options = replace(options, board_given=given.get("board") is not None)
        options = replace(options, serial=serial_number(options.serial))
        lists = {"frequencies": frequencies, "temperatures": temperatures}
        more = [f"{key}={text.split(',')}" for key, text in lists.items() if text is not None]
        return replace(options, overrides=[*options.overrides, *more])

    def stored(self) -> dict[str, Any]:
        """As JSON, with the folder that its paths count from."""
        if not isinstance(self.sim_unit, Path | None):
            return {}  # a unit that is in no file cannot be had again
        paths = {"sim_unit": self.sim_unit and str(self.sim_unit), "out": None}
        return {**vars(self), **paths, "directory": str(Path.cwd())}

    @classmethod
    def restored(cls, stored: dict[str, Any], out: Path) -> Self:
        known = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        unit = stored["sim_unit"] and Path(stored["sim_unit"])
        return replace(cls(**known), sim_unit=unit, out=out)
