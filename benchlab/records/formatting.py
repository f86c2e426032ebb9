"""How measurements and runs are written for people."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from benchlab.files.settings import NO_BOARD
from benchlab.quantities.formatting import attribute, expectation
from benchlab.quantities.formatting import condition as condition
from benchlab.quantities.formatting import conditions as conditions
from benchlab.quantities.formatting import quantity as quantity
from benchlab.quantities.measurements import DECLARED, declaration
from benchlab.quantities.units import prefix
from benchlab.records.model import Attribute, Measurement, Outcome, Run
from benchlab.records.serials import GROUP_SEPARATOR, SHOWN_SEPARATOR

if TYPE_CHECKING:
    from benchlab.records.listing import Listed

SIMULATED = "Simulated bench: no real board was measured."

_USUAL_DIGITS = 4
_MOST_PLACES = 9  # on either side of the point; a number that needs more gets an exponent
_NUMBERS = ("value", "uncertainty", "low", "high", "nominal")
_FORMULA_MARKS = tuple("=+-@＝＋－＠")


def measured(value: float, uncertainty: float | None, unit: str, digits: int = 4) -> str:
    """With at least `digits`, and as far as the second digit of the uncertainty."""
    if not uncertainty:
        return quantity(value, unit, digits)
    if value:
        leading, doubtful = (math.floor(math.log10(abs(x))) for x in (value, uncertainty))
        digits = max(digits, min(leading - doubtful + 2, 12))
    text = quantity(value, unit, digits)
    if not (parts := re.fullmatch(r"(−?\d+)\.?(\d*)([ °].*)?", text)):
        return text  # it has an exponent
    # Zeros that were measured are shown: 102.00 dB ± 0.44 dB.
    factor = prefix(float(f"{value:.{digits}g}"), unit)[0]
    places = len(f"{float(f'{uncertainty / factor:.2g}'):.9f}".rstrip("0").partition(".")[2])
    return f"{parts[1]}.{parts[2].ljust(places, '0')}".rstrip(".") + (parts[3] or "")


def with_uncertainty(value: float, uncertainty: float | None, unit: str, digits: int = 4) -> str:
    """Both in one unit, which suits the larger of them: `41.76 mHz ± 0.17 mHz`."""
    if not uncertainty:
        return quantity(value, unit, digits)
    factor, shown = prefix(max(abs(float(f"{value:.{digits}g}")), uncertainty), unit)
    value, uncertainty = value / factor, float(f"{uncertainty / factor:.2g}")
    doubtful = math.floor(math.log10(uncertainty)) if 0 < uncertainty < math.inf else math.inf
    if abs(doubtful) > _MOST_PLACES or abs(value) > 10**_MOST_PLACES:
        numbers = [measured(value, uncertainty, "", digits), quantity(uncertainty, "", 2)]
    else:
        places = _places(uncertainty)
        if digits > _USUAL_DIGITS and value:  # they tell the value from a limit
            places = max(places, digits - 1 - math.floor(math.log10(abs(value))))
        numbers = [f"{value:z.{places}f}", f"{uncertainty:.{_places(uncertainty)}f}"]
    after = shown if shown in ("", "°") else f" {shown}"
    return " ± ".join(number.replace("-", "−") + after for number in numbers)


def _places(uncertainty: float) -> int:
    """The decimal places of its first two digits."""
    return max(1 - math.floor(math.log10(uncertainty)), 0)


def display_unit(name: str, unit: str) -> tuple[float, str]:
    """What to multiply a value by before it is shown, and its unit then."""
    return (100, "%") if not unit and name in DECLARED and DECLARED[name].percent else (1, unit)


def as_shown(m: Measurement) -> Measurement:
    """With a ratio as a percentage."""
    times, unit = display_unit(m.name, m.unit)
    if unit == m.unit or isinstance(m, Attribute):
        return m
    numbers: dict[str, Any] = {name: x * times for name in _NUMBERS if (x := getattr(m, name))}
    budget = tuple(replace(term, u=term.u * times) for term in m.budget)
    return replace(m, **numbers, unit=unit, budget=budget)


def title(name: str) -> str:
    return declaration(name).title


def value(m: Measurement) -> str:
    """The value with its bound and uncertainty, or why there is none."""
    if isinstance(m, Attribute) and m.value is not None:
        return printable(attribute(m.value))
    if m.value is None or isinstance(m, Attribute):
        return m.note
    m = as_shown(m)
    text = with_uncertainty(m.value or 0.0, m.uncertainty, m.unit, _digits(m))
    return f"{m.bound} {text}" if m.bound else text


def limits(m: Measurement) -> str:
    if isinstance(m, Attribute):
        return printable(expectation(m.limit)) or "no limit"
    m = as_shown(m)
    digits = _digits(m)
    low, high = (None if x is None else quantity(x, m.unit, digits) for x in (m.low, m.high))
    if low and high:
        return f"exactly {low}" if m.low == m.high else f"{low} to {high}"
    return f"≥ {low}" if low else f"≤ {high}" if high else "no limit"


def label(m: Measurement) -> str:
    return f"{m.name} ({conditions(m.conditions)})" if m.conditions else m.name


def sentence(m: Measurement) -> str:
    """Such as `offset (g = 47): 7.1 V ± 2 mV, limit −6.13 V to 6.13 V`."""
    word = "expected" if isinstance(m, Attribute) and m.pattern is None else "limit"
    limit = f"{word} {limits(m)}" if m.limited else limits(m)
    if m.source and m.low is not None and m.low == m.high:
        limit += f" ({m.source})"  # which says so if two limits contradict each other
    note = f" ({m.note})" if m.note and m.value is not None else ""
    return f"{label(m)}: {value(m)}, {limit}{note}"


def not_passed(measurements: Iterable[Measurement], most: int = 20) -> str:
    """A line for each of the first few that did not pass."""
    bad = [m for m in measurements if m.verdict != "pass"]
    lines = [f"{m.verdict}: {sentence(m)}" for m in bad[:most]]
    return "\n".join(lines + [f"and {len(bad) - most} more"] * (len(bad) > most))


def duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.1f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def tally(run: Run) -> str:
    """Such as `330 measurements: 328 pass, 2 fail`."""
    verdicts = [m.verdict for m in run.measurements]
    counts = ", ".join(f"{verdicts.count(v)} {v}" for v in sorted(set(verdicts), reverse=True))
    noun = "measurement" if len(verdicts) == 1 else "measurements"
    return f"{len(verdicts)} {noun}: {counts}" if verdicts else "no measurements"


def verdict(run: "Run | Listed") -> str:
    """A pass of only some of the tests says so, and so does a failure that was broken off."""
    if run.verdict in ("aborted", "error") and run.failed:
        return f"fail ({run.verdict})"
    return "partial pass" if run.partial and run.verdict == "pass" else run.verdict


def _digits(m: Measurement) -> int:
    """Four significant digits, or as many as tell the value from its limits."""
    digits = _USUAL_DIGITS
    for side in (m.low, m.high):
        if m.value and side is not None and 0 < abs(m.value - side) < 1e-3 * abs(m.value):
            digits = max(digits, 1 + math.ceil(-math.log10(abs(1 - side / m.value) or 1e-16)))
    return min(digits, 15)


def plan(test: str) -> str:
    """The name of the plan that a test is in."""
    return PurePath(test.partition("::")[0]).stem.removeprefix("test_")


def unit_under_test(run: Run) -> str:
    return printable(f"{kind_of_unit(run)} {run.serial}".strip())


def kind_of_unit(run: Run) -> str:
    return "unit" if run.board == NO_BOARD else run.board


def printable(text: str) -> str:
    """Without the control characters by which a serial number could steer a terminal."""
    if text.isprintable():
        return text
    text = text.replace(GROUP_SEPARATOR, SHOWN_SEPARATOR)
    return "".join(c if c.isprintable() else "?" for c in text)


def safe_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_MARKS):
        return f"'{value}"
    return value


def broken_tests(run: Run) -> list[Outcome]:
    """The tests that raised or asserted, which neither a measurement nor the run's error shows."""
    return [test for test in run.tests if test.detail]


def budget(m: Measurement) -> list[tuple[str, str, str]]:
    """Each source, its standard uncertainty and its share of the variance, largest first."""
    m = as_shown(m)
    combined = math.hypot(*(term.u for term in m.budget)) or 1.0
    return [
        (term.source, quantity(abs(term.u), m.unit, 2), f"{100 * (term.u / combined) ** 2:.0f} %")
        for term in sorted(m.budget, key=lambda term: -abs(term.u))
    ]


def rule(run: Run) -> str:
    if not run.guard_band:
        return "Plain acceptance: a value passes if it is within its limits."
    width = "U" if run.guard_band == 1 else f"{run.guard_band:g} × U"
    return f"A value passes inside its limits by {width}, and fails beyond them by {width}."


def moment(iso: str) -> str:
    return datetime.fromisoformat(iso).isoformat(" ", "seconds")


def facts(run: Run) -> dict[str, str]:
    """What a report says about the run itself."""
    known = {
        "Bench": SIMULATED if run.simulated else "real",
        "Verdict": verdict(run),
        "Board": ", ".join([run.board, *run.overrides]),
        "Serial number": printable(run.serial),
        "Lot": run.lot,
        "Operator": run.operator,
        "Station": run.station,
        "Plans": ", ".join(run.plans),
        "Method": run.options.get("method", "") if run.instruments else "",
        "Decision rule": rule(run),
        "Started": moment(run.started),
        "Finished": run.finished and moment(run.finished),
        "Bench time": duration(run.bench_seconds) if run.bench_seconds else "",
        "Run": run.run_id,
        "Judges again": run.parent,
        "Software": run.software,
        **{title(role): text for role, text in run.instruments.items()},
    }
    return {name: text for name, text in known.items() if text}
