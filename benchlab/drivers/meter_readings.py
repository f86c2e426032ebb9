"""One reading of a meter, in any of its functions, with its budget from the datasheet."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from benchlab.files.datasheet import MeterRange, MeterSheet
from benchlab.values import Reading, Term

NPLC = 1.0  # rejects hum, and leaves time for enough readings to show their scatter


@dataclass(frozen=True)
class Function:
    header: str  # in SCPI
    unit: str
    key: str  # of its ranges in the datasheet file
    count: int = 10  # readings, of which the mean is taken
    seconds: float = 0.3  # the most that each takes, with a change of range

    def ranges(self, sheet: MeterSheet) -> Sequence[MeterRange]:
        ranges: Sequence[MeterRange] = getattr(sheet, self.key)
        return ranges


DC_VOLTS = Function("VOLT:DC", "V", "ranges")
AC_VOLTS = Function("VOLT:AC", "V", "ac_volts", count=3, seconds=5.0)
CURRENT = Function("CURR:DC", "A", "current")
TWO_WIRE = Function("RES", "Ω", "resistance")
FOUR_WIRE = Function("FRES", "Ω", "resistance")


def reading(
    function: Function, values: Sequence[float], on: MeterRange, sheet: MeterSheet
) -> Reading:
    mean, aperture = statistics.fmean(values), sheet.aperture(NPLC)
    if function is AC_VOLTS and mean < (least := sheet.ac_least * on.range):
        note = "below the least that the meter's AC range is specified for"
        floor = (_bounded("meter zero", (on.of_range + sheet.ac_small_error) * on.range),)
        return Reading(least, function.unit, floor, note=note, bound="at most")
    scatter = max(statistics.stdev(values), aperture.noise * on.range) / math.sqrt(len(values))
    zero = on.of_range * on.range
    if function is AC_VOLTS and mean < sheet.ac_small * on.range:
        zero += sheet.ac_small_error * on.range
    budget = [
        _bounded("meter gain", on.of_reading * mean),
        _bounded("meter zero", zero),
        _bounded("resolution", aperture.resolution * on.range / 2),
        Term("noise", scatter, random=True),
    ]
    if function is TWO_WIRE:
        budget.append(_bounded("test leads", sheet.two_wire_error))
    return Reading(mean, function.unit, tuple(budget))


def _bounded(source: str, half_width: float) -> Term:
    return Term(source, abs(half_width) / math.sqrt(3))
