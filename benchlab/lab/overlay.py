"""A comparison for people: at the terminal, and as one HTML page."""

from collections.abc import Sequence
from pathlib import Path

from benchlab.errors import InputError
from benchlab.lab.comparison import Comparison, Difference, Row
from benchlab.records import formatting
from benchlab.records.model import Run

_MOST_ROWS = 1000  # of a table


def print_comparison(comparison: Comparison) -> None:
    lines = [
        f"{letter}  {run.run_id}  {describe(run)}: {run.verdict}"
        for letter, run in zip(comparison.letters, comparison.runs, strict=True)
    ]
    lines.append("")
    for name, rows in comparison.by_name().items():
        lines.append(f"{name}: {tally(rows)}")
        if (row := worst_first(rows)[0]).differs:
            if row.first.conditions:
                lines[-1] += f"; most clearly at {formatting.conditions(row.first.conditions)}"
            for letter, m, d in zip(comparison.letters, row.readings, row.differences, strict=True):
                change = f"  ({'differs: ' if d.beyond else ''}{change_of(d, row)})" if d else ""
                lines += [f"    {letter}  {formatting.value(m)}{change}"] if m else []
    lines += ["", f"In all: {tally(comparison.rows)}.", *remarks(comparison)]
    print("\n".join(map(formatting.printable, lines)))


def write_overlay(comparison: Comparison, path: Path) -> None:
    from benchlab.lab.overlay_figures import draw_overlays
    from benchlab.report.figures import SERIES
    from benchlab.report.html import render_page

    page = render_page(
        "comparison.html",
        comparison=comparison,
        plots=list(draw_overlays(comparison)),
        colours=SERIES,
        remarks=remarks(comparison),
        most_rows=_MOST_ROWS,
        **{f.__name__: f for f in (describe, tally, change_of, worst_first)},
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def describe(run: Run) -> str:
    parts = [formatting.unit_under_test(run), *run.overrides, *["simulated"] * run.simulated]
    return ", ".join(parts)


def tally(rows: Sequence[Row]) -> str:
    shared = [row for row in rows if row.shared]
    differing, undecided = sum(r.differs for r in shared), sum(r.undecided for r in shared)
    text = f"{differing} of {len(shared)} differ{'s' * (differing == 1)}"
    return f"{text}, and {undecided} cannot be told" if undecided else text


def remarks(comparison: Comparison) -> list[str]:
    alone = sum(not row.shared for row in comparison.rows)
    undecided = any(row.undecided for row in comparison.rows)
    simulated = {run.simulated for run in comparison.runs}
    possible = {
        f"Measurements left out, as only one run has them: {alone}.": alone,
        "No difference can be told from a bound, or a value without uncertainty.": undecided,
        formatting.SIMULATED: simulated == {True},
        "Simulated runs are compared with real ones.": len(simulated) > 1,
    }
    return [remark for remark, applies in possible.items() if applies]


def change_of(difference: Difference, row: Row) -> str:
    if difference.value is None and all(m.value is not None for m in row.readings if m):
        return "another value" if difference.beyond else "the same"  # text, or yes or no
    if difference.value is None:
        return "a value is missing"
    times, unit = formatting.display_unit(row.first.name, row.first.unit)
    value, uncertainty = difference.value * times, (difference.uncertainty or 0.0) * times
    return "+" * (value > 0) + formatting.with_uncertainty(value, uncertainty, unit, 3)


def worst_first(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: -row.excess)
