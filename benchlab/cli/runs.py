"""`benchlab runs` and `benchlab report`."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from benchlab.cli import options as shared
from benchlab.errors import InputError

if TYPE_CHECKING:
    from benchlab.records.model import Run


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


def report(name: shared.RunName = None, out: shared.Out = None) -> None:
    """Write a run's reports again, and build the Allure one."""
    from benchlab.records import formatting
    from benchlab.records.journal import find_run
    from benchlab.report import write_reports
    from benchlab.report.allure import build_run_report

    run = find_run(name, shared.results_folder(out))
    if run.verdict == "running":
        raise InputError(f"The run {run.run_id} is still going on.")
    page = write_reports(run)
    if run.simulated:
        print(formatting.SIMULATED)
    print(f"Report: {page}")
    if built := build_run_report(run):
        print(f"Allure report: {built}")
    else:
        print("For the Allure report as well, install its command: npm install --global allure")
