"""The conditions that the bench applies, as against the positions of a board's own switches."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from benchlab.errors import InputError
from benchlab.values import Condition, Setting


@dataclass(frozen=True)
class BenchCondition:
    """A quantity in `unit`, one of `choices`, or else a name or number that the board defines."""

    unit: str = ""
    choices: tuple[Condition, ...] = ()
    signed: bool = False  # a quantity that may be zero or below
    default: Condition | None = None  # what the bench does when a case does not say
    reserved: bool = False  # no switch of a `stages` board may have this name


BENCH_CONDITIONS: Mapping[str, BenchCondition] = {
    "aggressor": BenchCondition(),
    "amplitude": BenchCondition("V", reserved=True),
    "drive": BenchCondition(choices=("direct", "network"), reserved=True),
    "electrode_offset": BenchCondition("V", signed=True, default=0),
    "frequency": BenchCondition("Hz", reserved=True),
    "imbalance": BenchCondition(choices=(False, True), default=False, reserved=True),
    "input": BenchCondition(choices=("plus", "minus", "auxiliary")),
    "lead": BenchCondition(choices=("plus", "minus"), default="plus", reserved=True),
    "pulse_height": BenchCondition("V"),
    "pulse_width": BenchCondition("s"),
    "reference": BenchCondition("Hz", reserved=True),
    "series": BenchCondition(),
    "supply_voltage": BenchCondition("V"),
    "temperature": BenchCondition("°C", signed=True, reserved=True),
    "test_point": BenchCondition(),
}
AMBIENT = ("temperature", "supply_voltage")  # which any measurement can be made under
# A record holds no unit for a switch's position, so those of the shipped boards are known by name.
_SWITCH_UNITS = {"r3": "Ω", "c": "F", "offset": "V"}


def unit_of(key: str) -> str:
    """The unit in which a number is meant as the condition `key`."""
    return BENCH_CONDITIONS[key].unit if key in BENCH_CONDITIONS else _SWITCH_UNITS.get(key, "")


class Applied(Setting):
    """The conditions of a reading that benchlab took itself, so that no other was applied."""


def check_quantities(case: Setting) -> None:
    for key, value in case.items():
        if (condition := BENCH_CONDITIONS.get(key)) and condition.unit:
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{key} must be a number of {condition.unit}, not {value!r}.")
            if float(value) <= 0 and not condition.signed:
                raise InputError(f"{key} must be above zero, not {value!r}.")
