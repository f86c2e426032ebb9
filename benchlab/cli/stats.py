"""`benchlab stats`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from benchlab.cli import options as shared
from benchlab.cli.selecting import Chosen, selecting, warn_of
from benchlab.errors import InputError

if TYPE_CHECKING:
    from benchlab.records.database.results import Results
    from benchlab.station.stats.answer import Answer
    from benchlab.station.stats.subject import Subject

app = typer.Typer(help="Show history, yield, failures and capability.", no_args_is_help=True)

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")

What = Annotated[
    str, typer.Argument(metavar="FILE|NAME", help="A table, or the name of a stored measurement.")
]
Conditions = Annotated[
    list[str] | None,
    typer.Argument(metavar="KEY=VALUE", help="The measurement's conditions, as in r3=10k."),
]
Low = Annotated[str | None, typer.Option(metavar="X", help="The low limit.")]
High = Annotated[str | None, typer.Option(metavar="X", help="The high limit.")]
Retests = Annotated[
    bool, typer.Option("--retests", metavar="", help="Take every reading, not a unit's first.")
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the chart as .png, .svg or .pdf.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ROLE=COLUMN", help="A table's column by its heading or number, as in value=3."
    ),
]
Grouping = Literal["lot", "station", "day"]
Appraiser = Literal["operator", "station"]


@app.command()
@selecting
def history(chosen: Chosen, serial: str, as_json: shared.Json = False) -> None:
    """List every run of one unit, retests included."""
    from benchlab.station.stats import line

    _show(line.history(_results(chosen), serial), as_json)


@app.command("yield")
@selecting
def yields(
    chosen: Chosen,
    by: Annotated[Grouping | None, typer.Option(help="That of a unit's first test.")] = None,
    plot: Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Show first-pass and final yield."""
    from benchlab.station.stats import line

    _show(line.yields(_results(chosen), by), as_json, plot)


@app.command()
@selecting
def pareto(chosen: Chosen, plot: Plot = None, as_json: shared.Json = False) -> None:
    """Show what units fail on, most common first."""
    from benchlab.station.stats import line

    _show(line.pareto(_results(chosen)), as_json, plot)


@app.command()
@selecting
def capability(
    chosen: Chosen,
    what: What,
    conditions: Conditions = None,
    low: Low = None,
    high: High = None,
    retests: Retests = False,
    plot: Plot = None,
    as_json: shared.Json = False,
    column: Columns = None,
) -> None:
    """Show a histogram, Cp, Cpk and Ppk.

    A table has the columns value and, if wanted, subgroup.
    """
    from benchlab.station.stats import spread

    subject = _process(chosen, what, conditions, retests, column).within(low, high)
    _show(spread.capability(subject), as_json, plot)


@app.command()
@selecting
def control(
    chosen: Chosen,
    what: What,
    conditions: Conditions = None,
    retests: Retests = False,
    plot: Plot = None,
    as_json: shared.Json = False,
    column: Columns = None,
) -> None:
    """Show a control chart and its signals.

    A table has the columns value and, if wanted, subgroup.
    """
    from benchlab.station.stats import spread

    _show(spread.control(_process(chosen, what, conditions, retests, column)), as_json, plot)


@app.command()
@selecting
def grr(
    chosen: Chosen,
    what: What,
    conditions: Conditions = None,
    low: Low = None,
    high: High = None,
    by: Annotated[
        Appraiser, typer.Option(help="Who or what is compared, in stored runs.")
    ] = "operator",
    plot: Plot = None,
    as_json: shared.Json = False,
    column: Columns = None,
) -> None:
    """Show gauge R&R, by crossed ANOVA.

    A table has the columns part, operator and value.
    """
    from benchlab.station.stats import spread, subject

    if _is_table(what, conditions, column):
        study = subject.gauge_table(Path(what), column or ())
    else:
        study = subject.stored_gauge(_results(chosen), what, _pairs(conditions), by)
    _show(spread.gauge(study.within(low, high)), as_json, plot)


def _results(chosen: Chosen) -> "Results":
    from benchlab.records.database.results import Results, up_to_date

    database, synced = up_to_date(chosen.out)
    warn_of(synced)
    return Results(database, chosen.selection())


def _process(
    chosen: Chosen,
    what: str,
    conditions: list[str] | None,
    retests: bool,
    columns: list[str] | None,
) -> "Subject":
    from benchlab.station.stats import subject

    if _is_table(what, conditions, columns):
        return subject.process_table(Path(what), columns or ())
    return subject.stored_process(_results(chosen), what, _pairs(conditions), retests)


def _is_table(what: str, conditions: list[str] | None, columns: list[str] | None) -> bool:
    table = what.lower().endswith(_TABLES) or Path(what).is_file()
    if table and conditions:
        raise InputError(f"Conditions choose among stored runs; {what} is taken whole.")
    if columns and not table:
        raise InputError(f"--column is for a table, and there is no file {what}.")
    return table


def _pairs(conditions: list[str] | None) -> dict[str, Any]:
    if wrong := [text for text in conditions or () if "=" not in text]:
        raise InputError(f"A condition is written KEY=VALUE, unlike {wrong[0]!r}.")
    return dict(text.split("=", 1) for text in conditions or ())


def _show(answer: "Answer", as_json: bool, plot: Path | None = None) -> None:
    from benchlab.station.stats.output import print_answer, save_chart

    if plot:
        save_chart(answer, plot)
    if as_json:
        source = {"source": answer.source} if answer.source else {}
        shared.print_json({"format": 1, **source, **answer.data, "notes": answer.notes})
    else:
        print_answer(answer)
