"""`benchlab db` and `benchlab export`."""

from pathlib import Path
from typing import Annotated

import typer

from benchlab.cli import options as shared
from benchlab.cli.selecting import Chosen, selecting, warn_of
from benchlab.errors import InputError

app = typer.Typer(help="Look after the results database.", no_args_is_help=True)


@app.command()
def sync(out: shared.Out = None) -> None:
    """Send the runs that the database lacks, as station and stats do."""
    _send(out, afresh=False)


@app.command()
def rebuild(out: shared.Out = None) -> None:
    """Read every run's folder again; other stations' runs are kept."""
    _send(out, afresh=True)


@selecting
def export(
    chosen: Chosen,
    file: Annotated[Path, typer.Argument(help="Ends in .csv, .json, .xml (JUnit) or .stdf.")],
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="RUN", help="Ids or folders; with none, the options choose."),
    ] = None,
) -> None:
    """Write runs as CSV, JSON, JUnit XML or STDF V4."""
    from benchlab.records import exports
    from benchlab.records.journal import find_run

    out, origin = shared.results_folder(chosen.out), ""
    if names and chosen != Chosen(chosen.out):
        raise InputError("Either name the runs or choose them by options, not both.")
    if not names:
        from benchlab.records.database.connection import Database
        from benchlab.records.database.results import Results
        from benchlab.records.database.sync import sync

        results = Results(Database.index_to_ask(out), chosen.selection())
        warn_of(sync(results.database, out))
        if not (names := [str(out / visit.folder) for visit in results.visits()]):
            raise InputError(f"No run in {out} is selected.")
        origin = f" (source: {results.selection.source})"
    exports.export((find_run(name, out) for name in names), file)
    print(f"Wrote {_runs(len(names))} to {file}{origin}.")


def _send(out: Path | None, afresh: bool) -> None:
    from benchlab.records.database.results import up_to_date

    database, synced = up_to_date(out, afresh=afresh, lasting=True)
    warn_of(synced)
    lacks = f"lacks {_runs(len(synced.unreadable))} that could not be read"
    state = lacks if synced.unreadable else "is up to date"
    print(f"Stored {_runs(synced.stored)}; {database.name} {state}.")


def _runs(count: int) -> str:
    return f"{count} run{'s' * (count != 1)}"
