"""`benchlab runs` and `benchlab report`."""

import sys

from benchlab.cli import options as shared


def runs(out: shared.Out = None, as_json: shared.Json = False) -> None:
    """List the stored runs, the unfinished ones too."""
    from benchlab.records.journal import list_runs, run_folders, to_json
    from benchlab.report.terminal import print_runs

    folder = shared.results_folder(out)
    found = list_runs(folder)
    if as_json:
        shared.print_json([to_json(run) for run in found])
    elif found:
        print_runs(found)
    else:
        print(f"There is no run in {folder}.")
    read = {run.folder for run in found}
    for unread in (path for path in run_folders(folder.absolute()) if path not in read):
        print(f"benchlab: {unread} holds no run that this release can read.", file=sys.stderr)


def report(name: shared.RunName = None, out: shared.Out = None) -> None:
    """Write a run's reports again, and build the Allure one."""
    from benchlab.errors import InputError
    from benchlab.records import formatting
    from benchlab.records.journal import find_run
    from benchlab.report import write_reports
    from benchlab.report.allure import build_allure_report

    run = find_run(name, shared.results_folder(out))
    if run.verdict == "running":
        raise InputError(f"The run {run.run_id} is still going on.")
    page = write_reports(run)
    if run.simulated:
        print(formatting.SIMULATED)
    print(f"Report: {page}")
    if built := build_allure_report(page.parent):
        print(f"Allure report: {built}")
    else:
        print("For the Allure report as well, install its command: npm install --global allure")
