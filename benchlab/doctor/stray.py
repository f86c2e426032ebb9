"""Each lead's stray capacitance to ground. Needs a good board that takes common mode.

With an impedance Z in one lead, common mode becomes a signal. For any linear board, that signal is
−Z·Y times what the same lead passes when it is driven alone, where Y is the lead's admittance to
ground. The board's gain and its filters cancel. Its own input capacitance is part of Y, and is
known only to its tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from benchlab.boards.parts.fixture import LEADS, Hookup, Lead
from benchlab.doctor.finding import Finding
from benchlab.doctor.tracer import Tracer, Transfer
from benchlab.quantities.units import format_quantity
from benchlab.values import COVERAGE_FACTOR

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

_CHECK = "stray capacitance"
_SIGNS = {"plus": "+", "minus": "−"}
_GENERATOR_OHMS = 50.0
_GENERATOR_PEAK_V = 1.5  # far above the generator's floor, and a decade's room below its largest
_ADVICE = (
    "Shorten the lead and keep it away from ground, or check its guard; or raise `stray` in the "
    "fixture's file, which lowers the CMRR limits. Try a second board first, as the excess could "
    "be on this one."
)


@dataclass(frozen=True)
class Capacitance:
    farads: float
    uncertainty: float  # expanded

    def __str__(self) -> str:
        return f"{max(self.farads, 0.0) * 1e12:.1f} pF ± {self.uncertainty * 1e12:.2g} pF"


def check(bench: Bench) -> Iterator[Finding]:
    board, tracer = bench.board, Tracer(bench)
    if not (tracer.differential and board.parts.max_common_mode > 0 and board.fixture.series):
        text = "It takes a board with a CMRR limit, and a series impedance, to show it."
        yield Finding(_CHECK, "skipped", text)
        return
    for lead in LEADS:
        total = to_ground(bench, lead)
        yield judge(lead, total, board.input_capacitance(lead), board.fixture.stray)


def judge(
    lead: Lead, total: Capacitance | None, own: tuple[float, float] | None, allowed: float
) -> Finding:
    """`own` is the least and the most of `total` that can be the board's."""
    name, most = f"The {_SIGNS[lead]} lead", format_quantity(allowed, "F")
    if total is None:
        return Finding(_CHECK, "skipped", f"{name} cannot be measured through this board.")
    if own is None:
        within = total.farads + total.uncertainty <= allowed
        text = f"{name} has {total} with the board's own, which is not known; {most} is allowed."
        return Finding(_CHECK, "ok" if within else "skipped", text)
    low, high = own
    stray = Capacitance(total.farads - (low + high) / 2, total.uncertainty + (high - low) / 2)
    if stray.farads - stray.uncertainty > allowed:
        text = f"{name} has {stray}, more than the {most} that the fixture's file allows."
        return Finding(_CHECK, "fault", f"{text} {_ADVICE}")
    if max(stray.farads, stray.uncertainty) <= allowed:
        return Finding(_CHECK, "ok", f"{name} has {stray}; the fixture's file allows {most}.")
    text = f"{name} has {stray}; this board cannot show whether that is within the {most} allowed."
    return Finding(_CHECK, "skipped", text)


def to_ground(bench: Bench, lead: Lead) -> Capacitance | None:
    """The fixture's and the board's together; `None` if the board does not show it."""
    board, fixture, tracer = bench.board, bench.board.fixture, Tracer(bench)
    omega = math.tau * tracer.frequency
    name = max(fixture.series, key=lambda n: abs(fixture.series[n].impedance(tracer.frequency)))
    impedance = fixture.series[name].impedance(tracer.frequency)
    loaded = Hookup(plus=name) if lead == "plus" else Hookup(minus=name)

    # The share of the common mode that should become a signal sets the levels and the scope.
    expected = fixture.stray + max(board.input_capacitance(lead) or (0.0,))
    share = min(omega * expected * abs(impedance), 1.0)
    common_mode = min(board.parts.max_common_mode, bench.generator.datasheet.largest_level)
    tracer.swing = min(tracer.swing, 3 * abs(tracer.gain) * share * common_mode)

    def trace(hookup: Hookup, passed: float) -> tuple[complex, float]:
        wanted = tracer.swing / 3 / abs(tracer.gain) / passed / _GENERATOR_PEAK_V
        ratio = min(fixture.ratios, key=lambda ratio: abs(math.log(ratio / wanted)))
        found = tracer.trace(replace(hookup, ratio=ratio), trusting=True)
        return (math.inf, 0.0) if found.overloaded else _per_volt(bench, found, ratio)

    balanced, balanced_error = trace(Hookup("direct"), share / 10)
    common, common_error = trace(replace(loaded, drive="direct"), share)
    alone, alone_error = trace(replace(loaded, drive=lead), 1.0)
    bench.generator.off()
    if math.isinf(abs(balanced) + abs(common) + abs(alone)) or abs(alone) < 5 * alone_error:
        return None
    admittance = (balanced - common) / (alone * impedance)
    series = fixture.capacitor_tolerance if fixture.series[name].capacitance else 0.0
    relative = math.hypot(alone_error / abs(alone), max(series, fixture.resistor_tolerance))
    signal_error = math.hypot(balanced_error, common_error) / abs(alone * impedance)
    error = math.hypot(signal_error, relative * abs(admittance))
    # Every part of the error is a bound, so it counts as a rectangular distribution.
    return Capacitance(admittance.imag / omega, COVERAGE_FACTOR * error / math.sqrt(3) / omega)


def _per_volt(bench: Bench, found: Transfer, ratio: float) -> tuple[complex, float]:
    """For a volt on the source node, with the most that it can be in error.

    The generator's setting is truer than the scope's view of it. The output's channel stays on one
    range for all of a lead's traces, so its gain cancels.
    """
    fixture, sheet = bench.board.fixture, bench.generator.datasheet
    load = next((a.top + a.bottom for a in fixture.attenuator if a.ratio == ratio), math.inf)
    scale = found.seen_peak / (found.set_peak * ratio) * (1 + _GENERATOR_OHMS / load)
    generator = sheet.amplitude_error + sheet.amplitude_floor / (2 * found.set_peak)
    source = math.hypot(generator, 2 * fixture.attenuator_tolerance) * abs(found.value)
    linearity = min(bench.scope.datasheet.linearity * found.full_scale, abs(found.value))
    return scale * found.value, scale * math.hypot(found.floor, linearity, source)
