"""An answer at the terminal, and its chart in a file."""

from pathlib import Path

from rich.table import Table

from benchlab.errors import InputError
from benchlab.records.formatting import printable
from benchlab.report.terminal import plain_console
from benchlab.station.stats import charts
from benchlab.station.stats.answer import Answer


def print_answer(answer: Answer) -> None:
    out = plain_console()
    out.width = 1000  # a run's id that is folded cannot be copied
    out.print(printable(answer.title), style="bold")
    if answer.origin:
        out.print(answer.origin, style="" if answer.source == "real" else "bold magenta")
    for label, value in answer.figures:
        out.print(f"  {label:<28}{value}")
    if answer.rows:
        used = dict(answer.used_columns)
        table = Table(*used.values(), box=None, pad_edge=False)
        for row in answer.rows:
            table.add_row(*(printable(row[i]) for i in used))
        out.print()
        out.print(table)
    for note in answer.notes:
        out.print(note)


def save_chart(answer: Answer, path: Path) -> None:
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"The name of a plot ends in .png, .svg or .pdf, unlike {path}.")
    try:
        path.write_bytes(charts.draw(answer, kind, titled=True))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
