"""JUnit XML: a suite for each run, and a case for each measurement."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import BinaryIO
from xml.etree import ElementTree

from benchlab.records import formatting
from benchlab.records.model import Run

# JUnit has no inconclusive, and a reader that took it for a skip would show the run as green.
_ELEMENTS = {"fail": "failure", "inconclusive": "failure", "error": "error", "skipped": "skipped"}
_PROPERTIES = (
    "format",
    "run_id",
    "serial",
    "board",
    "simulated",
    "verdict",
    "lot",
    "station",
    "operator",
)


def write_junit(runs: Iterable[Run], file: BinaryIO) -> None:
    file.write(b'<?xml version="1.0" encoding="utf-8"?>\n<testsuites>\n')
    for run in runs:
        suite = _suite(run)
        ElementTree.indent(suite)
        file.write(ElementTree.tostring(suite, encoding="unicode").encode() + b"\n")
    file.write(b"</testsuites>\n")


def _suite(run: Run) -> ElementTree.Element:
    name = formatting.unit_under_test(run) + " (simulated)" * run.simulated
    name += " (partial)" * run.partial
    suite = _element("testsuite", name=name, timestamp=run.started, time=f"{run.bench_seconds:.3f}")
    properties = ElementTree.SubElement(suite, "properties")
    for key in _PROPERTIES:
        properties.append(_element("property", name=key, value=getattr(run, key)))
    for title, verdict, message in _cases(run):
        case = _element("testcase", classname=name, name=title)
        if verdict in _ELEMENTS:
            case.append(_element(_ELEMENTS[verdict], type=verdict, message=message))
        else:
            ElementTree.SubElement(case, "system-out").text = formatting.printable(message)
        suite.append(case)
    counted = {"tests": ".", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for attribute, tag in counted.items():
        suite.set(attribute, str(len(suite.findall(f"testcase/{tag}"))))
    return suite


def _cases(run: Run) -> Iterator[tuple[str, str, str]]:
    for m in run.measurements:
        yield formatting.label(m), m.verdict, formatting.sentence(m)
    for test in formatting.broken_tests(run):
        yield test.test, test.verdict, test.message
    for name, reason in run.left_out.items():
        yield name, "skipped", reason
    if run.errors or run.verdict in ("aborted", "running"):
        yield "run", "error", " ".join(run.errors) or "The run did not come to its end."


def _element(tag: str, /, **attributes: object) -> ElementTree.Element:
    """XML cannot hold control characters, even escaped."""
    return ElementTree.Element(
        tag, {k: formatting.printable(str(v)) for k, v in attributes.items()}
    )
