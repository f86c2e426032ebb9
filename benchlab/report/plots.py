"""Which plots a run calls for, by its measurements' declarations and conditions."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from benchlab.errors import InputError
from benchlab.quantities.measurements import declaration
from benchlab.records import formatting
from benchlab.records.journal import load_traces
from benchlab.records.model import Measurement, Run, numeric
from benchlab.report.grouping import by_name, varying
from benchlab.values import Setting

_MOST_POINTS = 5000  # of one name; more would be a smear
_MOST_PANELS = 12  # Bode plots or pulses
_LARGEST_MAP = 16  # cells a side


@dataclass(frozen=True)
class Plot:
    title: str
    svg: bytes
    shows: Sequence[Measurement]


def draw_plots(run: Run) -> list[Plot]:
    """matplotlib is loaded only if there is something to draw."""
    plots = []
    for kind, title, shows, arguments in _wanted(run):
        from benchlab.report import figures

        heading = f"{title} (simulated)" if run.simulated else title
        # No axis spans 10³⁰⁸; the tables still show such values.
        with contextlib.suppress(ValueError, OverflowError):
            plots.append(Plot(title, figures.draw(kind, heading, *arguments), shows))
    return plots


def _wanted(run: Run) -> Iterator[tuple[str, str, list[Measurement], tuple[Any, ...]]]:
    """For each plot: its kind, its title, what it shows, and what `figures` needs to draw it."""
    named = {
        name: [m for m in found if m.unit == found[0].unit]
        for name, found in by_name(numeric(run.measurements)).items()
        if len(found) <= _MOST_POINTS
    }
    plots = {name: declaration(name).plot for name in named}

    def plotted_as(plot: str) -> list[Measurement]:
        return [m for name, found in named.items() if plots[name] == plot for m in found]

    sweeps = {case: s for case, s in _series(plotted_as("magnitude"), "frequency") if len(s) > 1}
    phases = dict(_series(plotted_as("phase"), "frequency"))
    for case in sorted(sweeps, key=lambda case: _all_pass(sweeps[case]))[:_MOST_PANELS]:
        magnitude, phase = sweeps[case], phases.get(case, [])
        yield "bode", titled("Response", case), magnitude + phase, (magnitude, phase)
    for m in plotted_as("sweep") if not run.instruments else []:  # judged from a file
        with contextlib.suppress(InputError):
            if [trace.name for trace in load_traces(run, m)] == ["sweep", "fit"]:
                yield "sweep", titled("Sweep", Setting(**m.conditions)), [m], load_traces(run, m)
    pulses = [m for m in plotted_as("pulse") if m.waveforms]
    for m in sorted(pulses, key=lambda m: m.verdict == "pass")[:_MOST_PANELS]:
        with contextlib.suppress(InputError):  # damaged waveforms must not cost the report
            if traces := load_traces(run, m):
                yield "pulse", titled("Pulse", Setting(**m.conditions)), [m], (m, traces)
    for name, found in named.items():
        in_bode = plots[name] == "magnitude" or (plots[name] == "phase" and sweeps)
        if in_bode or (len(found) < 2 and plots[name] != "drift"):
            continue
        keys = varying(found)
        axis = "temperature" if plots[name] == "drift" or "temperature" in keys else "frequency"
        if series := _worth_a_line(found, axis):
            shown = [m for line in series.values() for m in line]
            yield "lines", f"{formatting.title(name)} against {axis}", shown, (series, axis)
        elif _fills_a_map(found, keys):
            yield "grid", f"{formatting.title(name)} in each setting", found, (found, *keys)


def _series(found: list[Measurement], axis: str) -> list[tuple[Setting, list[Measurement]]]:
    """The measurements along `axis`, for each combination of their other conditions."""
    series: dict[Setting, list[Measurement]] = {}
    for m in found:
        x = m.conditions.get(axis)
        if isinstance(x, int | float) and (x > 0 or axis != "frequency"):
            others = Setting(**{key: v for key, v in m.conditions.items() if key != axis})
            series.setdefault(others, []).append(m)
    return [(case, sorted(s, key=lambda m: m.conditions[axis])) for case, s in series.items()]


def _worth_a_line(found: list[Measurement], axis: str) -> dict[Setting, list[Measurement]]:
    """Sweeps, where there are any; spot frequencies beside them would only crowd the plot."""
    series = dict(_series(found, axis))
    lengths = {case: len({m.conditions[axis] for m in line}) for case, line in series.items()}
    longest = max(lengths.values(), default=0)
    if longest < 2 and declaration(found[0].name).plot != "drift":
        return {}
    return {
        case: line
        for case, line in series.items()
        if lengths[case] >= min(longest, 3) or not _all_pass(line)
    }


def _fills_a_map(found: list[Measurement], keys: list[str]) -> bool:
    if len(keys) != 2 or any(key not in m.conditions for m in found for key in keys):
        return False
    rows, columns = (len({m.conditions[key] for m in found}) for key in keys)
    cells = len({tuple(m.conditions[key] for key in keys) for m in found})
    return max(rows, columns) <= _LARGEST_MAP and cells >= max(8, rows * columns / 2)


def _all_pass(found: list[Measurement]) -> bool:
    return all(m.verdict == "pass" for m in found)


def titled(title: str, case: Setting) -> str:
    return f"{title}, {formatting.conditions(case)}" if case else title
