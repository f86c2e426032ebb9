"""Plots, the HTML report, Allure results and the summary at the terminal."""

from pathlib import Path

from benchlab.errors import BenchError
from benchlab.records.archive import is_packed
from benchlab.records.journal import Journal, is_compact, load_run
from benchlab.records.model import Run

HTML_REPORT = "report.html"


def write_reports(run: Run) -> Path:
    """Write the HTML report into the run's folder, and return it.

    Allure's results go beside it, unless the run is compact.
    """
    from benchlab.report.allure import ALLURE_RESULTS, write_allure_results
    from benchlab.report.html import render_html
    from benchlab.report.plots import draw_plots

    assert run.folder, "a run that was not stored has no place for reports"
    plots = draw_plots(run)
    page = run.folder / HTML_REPORT
    try:
        partial = page.with_suffix(".partial")  # nobody should open half a report
        partial.write_text(render_html(run, plots), encoding="utf-8", errors="replace")
        if not is_compact(run):
            write_allure_results(run, plots, run.folder / ALLURE_RESULTS)
        partial.replace(page)
    except OSError as error:
        raise BenchError(f"Cannot write the reports in {run.folder}: {error.strerror}.") from None
    return page


def write_due_reports(journal: Journal) -> None:
    """At a run's end. A compact run gets none, except in place of one from before a break."""
    if not journal.packs or (journal.folder / HTML_REPORT).exists():
        write_reports(journal.run)


def has_report(folder: Path) -> bool:
    return (folder / HTML_REPORT).is_file() or is_packed(folder)


def report_page(folder: Path) -> bytes:
    """The HTML report. A compact run's is made now, and not stored."""
    if (folder / HTML_REPORT).is_file():
        return (folder / HTML_REPORT).read_bytes()
    from benchlab.report.html import render_html
    from benchlab.report.plots import draw_plots

    run = load_run(folder)
    return render_html(run, draw_plots(run)).encode(errors="replace")


def where_the_report_is(folder: Path, compact: bool) -> str:
    if compact and not (folder / HTML_REPORT).is_file():
        place = f'"{folder}"' if " " in str(folder) else folder
        return f"For its reports: benchlab report {place}"
    return f"Report: {folder / HTML_REPORT}"
