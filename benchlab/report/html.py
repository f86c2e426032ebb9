"""The single-file HTML report, which loads nothing and runs no script."""

import base64
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from benchlab.errors import InputError
from benchlab.records import archive, formatting
from benchlab.records.lacking import lacked, what_was_lacking
from benchlab.records.model import Attribute, Measurement, Run, numeric
from benchlab.records.verdict import worst
from benchlab.report.grouping import by_name, not_tested
from benchlab.report.input_referred import at_the_input
from benchlab.report.margin import closeness, first_few, share, worst_failures
from benchlab.report.plots import Plot
from benchlab.report.scatter import scatter

_MOST_ROWS = 1000  # of a table; the journal has them all
_MOST_FAILURES = 12  # at the top of the page


@dataclass(frozen=True)
class _Section:
    """The measurements of one name; those that are alone of their name share a section."""

    title: str
    measurements: list[Measurement]
    rows: list[Measurement]
    mixed: bool

    @property
    def verdict(self) -> str:
        return worst(self.counts)

    @property
    def counts(self) -> Counter[str]:
        return Counter(m.verdict for m in self.measurements)

    @property
    def closest(self) -> Measurement:
        return max(self.measurements, key=closeness)


def render_page(template: str, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(formatting=formatting, gauge=_gauge, base64=base64.b64encode)
    return environment.get_template(template).render(values)


def render_html(run: Run, plots: Sequence[Plot]) -> str:
    taken = [m for m in run.measurements if not lacked(m)]
    said_below = what_was_lacking(run.measurements)
    failures, more_failures = worst_failures(taken, _MOST_FAILURES)
    return render_page(
        "report.html",
        run=run,
        plots=plots,
        failures=failures,
        more_failures=more_failures,
        notes=[note for note in run.notes if note not in said_below],
        sections=_sections(taken),
        needs=_needs(run),
        not_measured=len(run.measurements) - len(taken),
        not_tested=not_tested(run),
        at_the_input=at_the_input(run),
        scatter=scatter(run),
        bare=sum(m.uncertainty is None and m.value is not None for m in numeric(run.measurements)),
        files=_files_as_used(run),
    )


def _files_as_used(run: Run) -> dict[str, str]:
    if not (folder := run.folder):
        return {}
    try:
        names = [n for n in archive.kept_names(folder) if n.endswith(".toml") and "/" not in n]
        return {n: (archive.read_kept(folder, n) or b"").decode(errors="replace") for n in names}
    except InputError as error:  # the journal still makes a report
        return {archive.ARCHIVE: str(error)}


def _needs(run: Run) -> dict[str, dict[str, list[Measurement]]]:
    """For each thing that the bench lacked, what went unmeasured, by name."""
    needs: dict[str, list[Measurement]] = {}
    for m in filter(lacked, run.measurements):
        needs.setdefault(m.note, []).append(m)
    return {need: by_name(found) for need, found in needs.items()}


def _sections(taken: list[Measurement]) -> list[_Section]:
    named = by_name(taken)
    apart = {name: found for name, found in named.items() if len(found) > 1 or len(named) <= 40}
    if len(apart) > 100:
        apart = {}
    groups = [(formatting.title(name), found, False) for name, found in apart.items()]
    if others := [m for m in taken if m.name not in apart]:
        groups.append(("Other measurements" if apart else "Measurements", others, True))
    return [
        _Section(title, found, first_few(found, _MOST_ROWS), mixed)
        for title, found, mixed in groups
    ]


def _gauge(m: Measurement) -> tuple[float, float] | None:
    """Where value ± U starts and how wide it is, in per cent of a bar with limits at 15 and 85."""
    if m.value is None or isinstance(m, Attribute):
        return None
    ends = [share(m, m.value + sign * (m.uncertainty or 0.0)) for sign in (-1, 1)]
    if ends[0] is None or ends[1] is None:
        return None
    start, end = (min(max(50 + 35 * used, 2.0), 98.0) for used in (ends[0], ends[1]))
    return round(start, 1), round(end - start, 1)
