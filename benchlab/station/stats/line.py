"""Answers about units: history, yield and failures."""

from __future__ import annotations

from dataclasses import asdict, replace

from benchlab.records.database.results import Results
from benchlab.records.database.units import Grouping
from benchlab.records.formatting import printable
from benchlab.station.stats import charts
from benchlab.station.stats.answer import Answer, bar, percent


def history(results: Results, serial: str) -> Answer:
    visits = results.history(serial)
    rows = [
        [
            f"{v.started:%Y-%m-%d %H:%M}",
            f"fail ({v.verdict})" if v.failed and v.verdict != "fail" else v.verdict,
            v.kind + " (simulated)" * v.simulated,
            v.plan,
            v.lot,
            v.station,
            v.operator,
            ", ".join(v.failures),
            v.cause,
            v.run_id,
        ]
        for v in visits
    ]
    source, notes = results.selection.source, []
    everything = replace(results, selection=replace(results.selection, source="both"))
    if others := len(everything.history(serial)) - len(visits):
        other = "simulated" if source == "real" else "real"
        notes.append(f"Not shown: {others} {other}; choose the source both to see every run.")
    elif not visits:
        notes.append("No selected run has this serial number.")
    runs = [asdict(v) | {"started": v.started.isoformat()} for v in visits]
    columns = "Started,Verdict,Kind,Plan,Lot,Station,Operator,Not passed,Likely cause,Run"
    return Answer(
        f"History of {printable(serial)}",
        {"serial": serial, "runs": runs},
        source,
        columns=columns.split(","),
        rows=rows,
        notes=notes,
    )


def yields(results: Results, by: Grouping | None) -> Answer:
    groups = results.yields(by)
    counts = [(g.units, g.passed_first, g.passed_finally) for g in groups]
    units, first, final = map(sum, zip(*counts, (0, 0, 0), strict=True))
    totals = {"first_pass_yield": first, "final_yield": final}
    data = {name: passed / units if units else None for name, passed in totals.items()}
    document = {"units": units, **data, "by": by, "groups": [asdict(g) for g in groups]}
    if not units:
        return Answer("Yield", document, results.selection.source, notes=["No unit is selected."])
    figures = [
        ("Units", str(units)),
        ("First-pass yield", percent(first / units)),
        ("Final yield", percent(final / units)),
        ("Retests", str(sum(g.retests for g in groups))),
    ]
    rows = [
        [
            g.group or "(none)",
            str(g.units),
            percent(g.first_pass_yield),
            percent(g.final_yield),
            str(g.retests),
        ]
        for g in groups
    ]
    return Answer(
        f"Yield by {by}" if by else "Yield",
        document,
        results.selection.source,
        figures,
        [str(by).capitalize(), "Units", "First pass", "Final", "Retests"],
        rows if by else [],
        chart=lambda axes: charts.yields(axes, groups),
    )


def pareto(results: Results) -> Answer:
    failures = results.pareto()
    return Answer(
        "Failures, by measurement",
        {"failures": [asdict(failure) for failure in failures]},
        results.selection.source,
        columns=["Measurement", "Units", "Share", "Cumulative", ""],
        rows=[
            [f.name, str(f.units), percent(f.share), percent(f.cumulative), bar(f.share)]
            for f in failures
        ],
        notes=[] if failures else ["No selected unit has failed."],
        chart=(lambda axes: charts.pareto(axes, failures)) if failures else None,
    )
