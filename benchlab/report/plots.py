"""Which plots a run calls for, by its measurements' declarations and conditions."""

from __future__ import annotations

import contextlib
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from benchlab.errors import InputError
from benchlab.quantities.measurements import DECLARED, declaration
from benchlab.records import formatting
from benchlab.records.journal import load_traces
from benchlab.records.lacking import lacked
from benchlab.records.model import Measurement, Run, numeric
from benchlab.report.grouping import by_name, varying
from benchlab.report.margin import closeness
from benchlab.values import Setting

_MOST_POINTS = 5000  # of one name; more would be a smear
_MOST_PANELS = 12  # Bode plots or pulses
_LARGEST_MAP = 16  # cells a side
_MOST_CASES = 24  # rows of a plot
_THINNEST_BAND = 0.1  # of a plot's height; in a thinner one, no margin can be seen

Named = dict[str, list[Measurement]]


@dataclass(frozen=True)
class Plot:
    title: str
    svg: bytes
    shows: Sequence[Measurement]
    wide: bool = False

    @property
    def passed(self) -> bool:
        return _all_pass(self.shows)


class _Wanted(NamedTuple):
    kind: str
    title: str
    shows: list[Measurement]
    arguments: tuple[Any, ...]  # what `figures` needs to draw it
    wide: bool = False


def draw_plots(run: Run, passing: bool = True) -> list[Plot]:
    """What failed comes first. matplotlib is loaded only if there is something to draw."""
    taken = [m for m in numeric(run.measurements) if not lacked(m)]
    shown = [formatting.as_shown(m) for m in taken]
    original = dict(zip(map(id, shown), taken, strict=True))
    plots = []
    for kind, title, shows, arguments, wide in sorted(_wanted(run, shown), key=_urgency):
        if not passing and _all_pass(shows):
            continue
        from benchlab.report import figures

        heading = f"{title} (simulated)" if run.simulated else title
        # No axis spans 10³⁰⁸; the tables still show such values.
        with contextlib.suppress(ValueError, OverflowError):
            svg = figures.draw(kind, heading, *arguments, wide=wide)
            plots.append(Plot(title, svg, [original[id(m)] for m in shows], wide))
    return plots


def _urgency(wanted: _Wanted) -> tuple[int, bool, bool]:
    """Most failures first. Otherwise wide plots stay together, so that they leave no gaps."""
    failures = sum(m.verdict == "fail" for m in wanted.shows)
    return -failures, _all_pass(wanted.shows), not wanted.wide


def _wanted(run: Run, taken: list[Measurement]) -> list[_Wanted]:
    named = {
        name: [m for m in found if m.unit == found[0].unit]
        for name, found in by_name(taken).items()
        if len(found) <= _MOST_POINTS
    }
    wanted = [*_bode_plots(named), *_waveforms(run, named)]
    for name, found in named.items():
        plot = declaration(name).plot
        if plot in ("magnitude", "phase"):
            found = _not_in(wanted, found)
        if len(found) < (1 if plot == "drift" else 2):
            continue
        keys = varying(found)
        axis = "temperature" if plot == "drift" or "temperature" in keys else "frequency"
        title = formatting.title(name)
        if series := _worth_a_line(found, axis):
            shown = [m for line in series.values() for m in line]
            wanted.append(_Wanted("lines", f"{title} against {axis}", shown, (series, axis)))
        elif _fills_a_map(found, keys):
            wanted.append(_Wanted("grid", f"{title} in each setting", found, (found, *keys)))
    return wanted + list(islice(_other_failures(wanted, named), _MOST_PANELS))


def _plotted_as(plot: str, named: Named) -> list[Measurement]:
    return [m for name, found in named.items() if declaration(name).plot == plot for m in found]


def _not_in(wanted: list[_Wanted], found: list[Measurement]) -> list[Measurement]:
    shown = {id(m) for plot in wanted for m in plot.shows}
    return [m for m in found if id(m) not in shown]


def _bode_plots(named: Named) -> Iterator[_Wanted]:
    """Two points make no curve, so such settings are left to share a plot."""
    series = _series(_plotted_as("magnitude", named), "frequency")
    sweeps = {case: line for case, line in series if len(line) > (1 if len(series) == 1 else 2)}
    phases = dict(_series(_plotted_as("phase", named), "frequency"))
    frequencies = [m for found in named.values() for m in found if m.unit == "Hz"]
    for case in sorted(sweeps, key=lambda c: _all_pass(sweeps[c] + phases.get(c, [])))[
        :_MOST_PANELS
    ]:
        magnitude, phase = sweeps[case], phases.get(case, [])
        corners = [m for m in frequencies if m.conditions == dict(case) and m.name in DECLARED]
        wide = _limits_too_close_to_see(magnitude) or _limits_too_close_to_see(phase)
        arguments = magnitude, phase, corners
        yield _Wanted("bode", titled("Response", case), magnitude + phase, arguments, wide)


def _limits_too_close_to_see(line: list[Measurement]) -> bool:
    """If so, the difference from nominal is drawn beside the curve."""
    nominals = [m.nominal for m in line if m.nominal is not None]
    widths = [m.high - m.low for m in line if m.high is not None and m.low is not None]
    if not widths or len(nominals) < len(line):
        return False
    return statistics.median(widths) < _THINNEST_BAND * (max(nominals) - min(nominals))


def _waveforms(run: Run, named: Named) -> Iterator[_Wanted]:
    for m in _plotted_as("sweep", named) if not run.instruments else []:  # judged from a file
        with contextlib.suppress(InputError):
            if [trace.name for trace in load_traces(run, m)] == ["sweep", "fit"]:
                title = titled("Sweep", Setting(**m.conditions))
                yield _Wanted("sweep", title, [m], load_traces(run, m))
    pulses = [m for m in _plotted_as("pulse", named) if m.waveforms]
    for m in sorted(pulses, key=lambda m: m.verdict == "pass")[:_MOST_PANELS]:
        with contextlib.suppress(InputError):  # damaged waveforms must not cost the report
            if traces := load_traces(run, m):
                yield _Wanted("pulse", titled("Pulse", Setting(**m.conditions)), [m], (m, traces))


def _other_failures(wanted: list[_Wanted], named: Named) -> Iterator[_Wanted]:
    """A value that failed, and is in no plot yet, is shown among the others of its name."""
    left = _not_in(wanted, [m for found in named.values() for m in found if m.verdict == "fail"])
    for name in dict.fromkeys(m.name for m in left if m.value is not None):
        found = [m for m in named[name] if m.value is not None]
        if len(found) > 1 or found[0].waveforms:  # of a lone plain value, the table says it all
            worst = set(map(id, sorted(found, key=closeness)[-_MOST_CASES:]))
            title = f"{formatting.title(name)} against its limits"
            if len(found) > _MOST_CASES:
                title += f": the worst {_MOST_CASES} of {len(found)}"
            found = [m for m in found if id(m) in worst]
            yield _Wanted("cases", title, found, (found,))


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


def _all_pass(found: Sequence[Measurement]) -> bool:
    return all(m.verdict == "pass" for m in found)


def titled(title: str, case: Setting) -> str:
    return f"{title}, {formatting.conditions(case)}" if case else title
