"""`benchlab judge`."""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from benchlab.cli import options as shared
from benchlab.cli.run import conclude
from benchlab.errors import InputError
from benchlab.records.serials import serial_number

_MOST_LISTED = 20
_LONGEST_INTERVAL_S = 3600.0  # no logger is slower
_PANEL = "What the file does not say"


def judge(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE|RUN", help="A sweep, a waveform, a table of readings, or a stored run."
        ),
    ],
    board: shared.Board = None,
    overrides: shared.Overrides = None,
    serial: shared.Serial = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
    guard_band: shared.GuardBand = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="The setting, as in g=47.", rich_help_panel=_PANEL),
    ] = None,
    waveform: Annotated[
        Literal["undershoot", "noise"] | None,
        typer.Option(help="What a waveform is for.", rich_help_panel=_PANEL),
    ] = None,
    channel: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The channel with the board's output.", rich_help_panel=_PANEL
        ),
    ] = None,
    accuracy: Annotated[
        str | None,
        typer.Option(metavar="X%", help="Of the instrument's gain.", rich_help_panel=_PANEL),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=COLUMN",
            help="A column by its heading or number, as in gain_dB=2. The roles are frequency, "
            "gain, input and output; time; and a table's own headings.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
    input_level: Annotated[
        str | None,
        typer.Option(
            metavar="VOLTS", help="For a sweep of the output's level alone.", rich_help_panel=_PANEL
        ),
    ] = None,
    sample_interval: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="For a waveform with no times.", rich_help_panel=_PANEL),
    ] = None,
) -> None:
    """Judge data taken elsewhere, or a stored run under new limits.

    Exit status: 0 pass, 1 fail, 2 bad input, 3 a run that had not ended well, 4 inconclusive.
    """
    from benchlab.boards.file import load_board
    from benchlab.files.settings import load_settings
    from benchlab.lab.judging import Capture, judge_file
    from benchlab.lab.rejudge import judge_again
    from benchlab.records import formatting
    from benchlab.records.journal import find_run

    settings, folder = load_settings(), shared.results_folder(out)
    if guard_band is not None and not 0 <= guard_band < math.inf:
        raise InputError(f"The guard band must be 0 or more, not {guard_band:g}.")
    capture = Capture(
        tuple(at or ()),
        waveform,
        channel,
        _fraction(accuracy),
        tuple(column or ()),
        input_level,
        _seconds(sample_interval),
    )
    serial = serial and serial_number(serial)
    if file.is_dir() or (not file.exists() and (folder / file).is_dir()):
        if capture != Capture():
            raise InputError(
                "The options that describe a file, such as --at, are not for a stored run."
            )
        run = judge_again(
            find_run(file, folder), board, overrides or (), folder, guard_band, serial
        )
    else:
        run = judge_file(
            file,
            load_board(board or settings.board, overrides or ()),
            capture,
            folder,
            settings.guard_band if guard_band is None else guard_band,
            serial=serial or "",
            overrides=overrides or [],
            operator=settings.operator,
            station=settings.station,
            lot=settings.lot,
        )
    if not as_json and len(run.measurements) <= _MOST_LISTED:
        for m in run.measurements:
            if m.verdict == "pass":  # the summary lists the others
                print(f"PASS  {formatting.printable(formatting.sentence(m))}")
    conclude(run, as_json)


def _fraction(text: str | None) -> float | None:
    from benchlab.quantities.units import parse_quantity

    try:
        if text is None or 0 <= (fraction := parse_quantity(text)) < 0.5:
            return None if text is None else fraction
    except ValueError:
        pass
    raise InputError(f"--accuracy takes a percentage under 50, such as 3%, not {text!r}.")


def _seconds(text: str | None) -> float | None:
    from benchlab.quantities.units import parse_quantity

    try:
        if text is None or 0 < (seconds := parse_quantity(text, "s")) < _LONGEST_INTERVAL_S:
            return None if text is None else seconds
    except ValueError:
        pass
    raise InputError(f"--sample-interval takes a time such as 200us, not {text!r}.")
