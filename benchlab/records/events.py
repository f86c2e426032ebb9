"""The record as JSON: the events of a journal, and the document that `--json` prints.

`start` and `update` set fields of the `Run`; `measurement`, `test`, `note`, `error`, `answer`
and `allure` each add to one of its lists; `resume` reopens it.
"""

import json
from dataclasses import fields
from typing import Any

from benchlab.errors import InputError
from benchlab.records.model import (
    ATTRIBUTES_FORMAT,
    FIRST_FORMAT,
    Attribute,
    Measurement,
    Outcome,
    Run,
)
from benchlab.values import Term

encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
_FIELDS: dict[type, list[str]] = {
    kind: [f.name for f in fields(kind)] for kind in (Run, Measurement, Attribute, Outcome)
}
_INTERNAL = ("options", "prompt", "question", "allure")


def to_json(run: Run) -> dict[str, Any]:
    """The record that `--json` prints, ready for `json.dumps`."""
    return {
        "format": run.format,
        **{name: getattr(run, name) for name in _FIELDS[Run] if name not in _INTERNAL},
        "failed": run.failed,
        "tests": [{"test": t.test, "verdict": t.verdict, "message": t.message} for t in run.tests],
        "measurements": [measurement_json(measurement) for measurement in run.measurements],
        "folder": run.folder and str(run.folder),
    }


def measurement_json(measurement: Measurement) -> dict[str, Any]:
    content = {name: getattr(measurement, name) for name in _FIELDS[type(measurement)]}
    content["budget"] = [
        {"source": term.source, "u": float(term.u), "random": bool(term.random)}
        for term in measurement.budget
    ]
    return content


def apply(run: Run, event: dict[str, Any]) -> None:
    """Events and fields that a later release adds to this format are passed over."""

    def known(kind: type) -> dict[str, Any]:
        return {name: event[name] for name in _FIELDS[kind] if name in event}

    match event["event"]:
        case "start" if event["format"] not in (FIRST_FORMAT, ATTRIBUTES_FORMAT):
            raise InputError(f"{run.folder} has format {event['format']}; update benchlab.")
        case "start" | "update":
            vars(run).update(known(Run))
            if "partial" not in event and event.get("options"):  # all that 0.1.0 knew of it
                run.partial = bool(run.options.get("only") or run.options.get("pytest_args"))
        case "measurement":
            event["budget"] = tuple(Term(t["source"], t["u"], t["random"]) for t in event["budget"])
            kind = Attribute if "expected" in event else Measurement
            try:
                run.measurements.append(kind(**known(kind)))
            except InputError as error:  # no limit could be so, and the line is damaged
                raise ValueError(str(error)) from None
            run.bench_seconds = event["bench_seconds"]
        case "test":
            run.tests.append(Outcome(**known(Outcome)))
        case "allure":
            run.allure.append(dict(event["item"]))
        case "answer":
            run.answers.append(dict(event["item"]))
        case "note":
            run.notes.append(event["text"])
        case "error":
            run.errors.append(event["text"])
        case "resume":
            run.notes.append(event["text"])
            run.tests = [test for test in run.tests if test.message not in run.errors]
            run.verdict, run.finished, run.errors, run.prompt = "aborted", None, [], ""
