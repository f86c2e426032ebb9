"""`benchlab runs` and `benchlab report`."""

import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benchlab.cli import options as shared
from benchlab.cli.selecting import Chosen, selecting, warn_of
from benchlab.errors import InputError

if TYPE_CHECKING:
    from benchlab.records.model import Run

_INSTALL_ALLURE = "npm install --global allure"


def runs(out: shared.Out = None, as_json: shared.Json = False) -> None:
    """List the stored runs, the unfinished ones too."""
    from benchlab.records.journal import load_run
    from benchlab.records.listing import listing

    folder = shared.results_folder(out)
    found, unreadable = listing(folder.absolute())

    def records() -> "Iterator[Run]":
        for listed in found:
            try:
                yield load_run(folder / listed.folder)
            except InputError:
                unreadable.append(folder / listed.folder)

    if as_json:
        from benchlab.records.exports import json_list

        sys.stdout.writelines(json_list(records(), ", "))
    elif found:
        from benchlab.report.listing import print_listing

        print_listing(found)
    else:
        print(f"There is no run in {folder}.")
    for path in unreadable:
        print(f"benchlab: {path} holds no run that this release can read.", file=sys.stderr)


@selecting
def report(
    chosen: Chosen,
    name: shared.RunName = None,
    more: Annotated[
        list[str] | None,
        typer.Argument(metavar="MORE", help="Further runs, for one report of all."),
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", metavar="", help="One report of all the runs.")
    ] = False,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where the Allure report goes.")
    ] = None,
    alluredir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write Allure's results to a new folder, and build none."),
    ] = None,
) -> None:
    """Write a run's reports again, or one Allure report of a lot, a day or any runs."""
    from benchlab.records import formatting
    from benchlab.records.journal import find_run, load_run
    from benchlab.report import allure_report, write_reports

    out = shared.results_folder(chosen.out)
    by_options = every or chosen != Chosen(chosen.out)
    if name and by_options:
        raise InputError("Either name the runs or choose them by options, not both.")
    if by_options:
        subject = allure_report.Subject.of(map(load_run, _folders(chosen, out)))
    else:
        run = find_run(name, out)
        subject = allure_report.Subject.of(chain([run], (find_run(n, out) for n in more or ())))
    place = out
    if not (more or by_options):
        page = write_reports(run)
        place = page.parent
        print(f"Report: {page}")
    if subject.simulated:
        print(formatting.SIMULATED)
    if alluredir:
        allure_report.write_results(subject, alluredir)
        print(f"Allure results of {subject.title}: {alluredir}")
    elif allure_report.build(subject, html := html or place / allure_report.ALLURE_REPORT):
        print(f"Allure report: {html}")
    elif more or by_options:
        raise InputError(f"This needs --alluredir, or the allure command: {_INSTALL_ALLURE}")
    else:
        print(f"For the Allure report as well, install its command: {_INSTALL_ALLURE}")


def _folders(chosen: Chosen, out: Path) -> list[Path]:
    from benchlab.records.database.connection import Database
    from benchlab.records.database.results import Results
    from benchlab.records.database.sync import sync

    results = Results(Database.index_to_ask(out), chosen.selection())
    warn_of(sync(results.database, out))
    folders = [out / visit.folder for visit in results.visits() if visit.kind != "judged again"]
    if not folders:
        raise InputError(f"No run in {out} is selected.")
    return folders
