"""The workspace's `benchlab.toml`: what a command uses where its options say nothing."""

from datetime import time
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from benchlab.files import workspace
from benchlab.files.config import Table, read_document

DEFAULT_BOARD = "pga-inverter"
NO_BOARD = "none"  # the name of a board, and of a circuit


class Settings(Table):
    board: str = DEFAULT_BOARD
    bench: str = "sim"
    out: Path = Path("results")
    operator: str = ""
    station: str = ""
    lot: str = ""
    guard_band: Annotated[float, Field(ge=0)] = 1.0
    method: Literal["fast", "textbook"] = "fast"
    serial_pattern: str = ""  # what the station accepts from the scanner; empty for any
    serial_example: str = ""  # shown to the operator who scans something else
    require: tuple[Literal["operator", "lot"], ...] = ()  # before the station tests anything
    shifts: Annotated[tuple[time, ...], Field(min_length=1)] = (time(0),)  # when each begins
    compact_station_runs: bool = False  # as by `run --compact`
    database: str = Field(default="", repr=False)  # a URL; empty for SQLite in `out`


def load_settings() -> Settings:
    """Paths in the file count from its own folder, wherever the command is given."""
    root = workspace.root()
    path = root / workspace.SETTINGS_FILE
    settings = read_document(path).parse(Settings) if path.is_file() else Settings()
    named = {"board": settings.board, "bench": settings.bench}
    files = {key: str(root / name) for key, name in named.items() if (root / name).is_file()}
    return settings.model_copy(update={"out": root / settings.out, **files})
