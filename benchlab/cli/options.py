"""Options that several commands share. `None` stands for the workspace's setting."""

import json
from pathlib import Path
from typing import Annotated

import typer

Board = Annotated[
    str | None,
    typer.Option(
        "--board", metavar="NAME|FILE", help="The board, or none; pga-inverter unless given."
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the board file."),
]
Bench = Annotated[
    str | None,
    typer.Option("--bench", metavar="sim|FILE", help="The bench; simulated unless given."),
]
SimUnit = Annotated[
    Path | None,
    typer.Option("--sim-unit", metavar="FILE", help="What is really on the simulated board."),
]
Serial = Annotated[
    str | None, typer.Option("--serial", metavar="TEXT", help="The unit's serial number.")
]
GuardBand = Annotated[
    float | None,
    typer.Option(
        "--guard-band",
        metavar="N",
        help="Times U: 1 unless given; 0 is plain acceptance.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where runs are kept; results unless given."),
]
RunName = Annotated[
    str | None,
    typer.Argument(metavar="RUN", help="A run's id or folder; the latest unless given."),
]
Json = Annotated[
    bool, typer.Option("--json", metavar="", help="Print one JSON document and nothing else.")
]


def results_folder(out: Path | None) -> Path:
    from benchlab.files.settings import load_settings

    return out or load_settings().out


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))
