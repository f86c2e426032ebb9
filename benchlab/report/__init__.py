"""Plots, the HTML report, Allure results and the summary at the terminal."""

from pathlib import Path

from benchlab.errors import BenchError
from benchlab.records.model import Run

HTML_REPORT = "report.html"


def write_reports(run: Run) -> Path:
    """Write the HTML report and the Allure results into the run's folder; return the first."""
    from benchlab.report.allure import ALLURE_RESULTS, write_allure_results
    from benchlab.report.html import render_html
    from benchlab.report.plots import draw_plots

    assert run.folder, "a run that was not stored has no place for reports"
    plots = draw_plots(run)
    page = run.folder / HTML_REPORT
    try:
        partial = page.with_suffix(".partial")  # nobody should open half a report
        partial.write_text(render_html(run, plots), encoding="utf-8", errors="replace")
        write_allure_results(run, plots, run.folder / ALLURE_RESULTS)
        partial.replace(page)
    except OSError as error:
        raise BenchError(f"Cannot write the reports in {run.folder}: {error.strerror}.") from None
    return page
