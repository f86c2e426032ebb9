import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchlab.errors import InputError
from benchlab.records.model import Outcome, Run
from benchlab.records.verdict import judge, run_verdict
from benchlab.values import Limit, Reading, Term

BUDGET = (Term("meter", 0.3), Term("noise", 0.4))  # u = 0.5, so U = 1


def verdict(value, low, high, guard_band=1.0, **more):
    reading = Reading(value, "V", BUDGET, **more)
    return judge("x", reading, Limit(low, high, "V"), {}, guard_band).verdict


@pytest.mark.parametrize(
    ("value", "guard_band", "expected"),
    [
        (9.0, 1, "pass"),
        (9.1, 1, "inconclusive"),
        (11.0, 1, "inconclusive"),
        (11.1, 1, "fail"),
        (10.0, 0, "pass"),
        (10.1, 0, "fail"),
        (8.5, 2, "inconclusive"),
        (12.1, 2, "fail"),
    ],
)
def test_guard_band_at_either_limit(value, guard_band, expected):
    assert verdict(value, -10, 10, guard_band) == expected
    assert verdict(-value, -10, 10, guard_band) == expected


def test_limits_narrower_than_the_uncertainty_cannot_pass():
    assert verdict(0, -0.5, 0.5) == "inconclusive"


@pytest.mark.parametrize(
    ("bound", "value", "low", "high", "expected"),
    [
        ("at least", 130, 120, None, "pass"),
        ("at least", 120.5, 120, None, "inconclusive"),
        ("at least", 100, 120, None, "inconclusive"),
        ("at least", 130, 120, 140, "inconclusive"),
        ("at least", 150, 120, 140, "fail"),
        ("at most", 2, None, 5, "pass"),
        ("at most", 9, None, 5, "inconclusive"),
        ("at most", 2, 4, 5, "fail"),
    ],
)
def test_a_bound_decides_only_what_it_proves(bound, value, low, high, expected):
    assert verdict(value, low, high, bound=bound) == expected


@pytest.mark.parametrize("value", [None, math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("limit", [None, Limit(0, None, "V")])
def test_what_is_not_a_number_fails_and_is_stored_as_none(value, limit):
    measurement = judge("x", Reading(value, "V"), limit, {})
    assert (measurement.verdict, measurement.value) == ("fail", None)
    assert measurement.note


@pytest.mark.parametrize("u", [math.nan, math.inf])
def test_an_unknown_uncertainty_is_not_plain_acceptance(u):
    reading = Reading(1.0, "V", (Term("fit", u),))
    assert judge("x", reading, Limit(0, 2, "V"), {}).verdict == "inconclusive"


def test_a_plain_number_has_the_limits_unit_and_no_guard_band():
    m = judge("x", np.float32(5.25), Limit(4.75, 5.25, "V"), {"g": np.int64(47), "on": np.True_})
    assert (m.verdict, m.unit, m.uncertainty) == ("pass", "V", None)
    assert [type(x) for x in (m.value, *m.conditions.values())] == [float, int, bool]


@pytest.mark.parametrize(
    ("reading", "conditions", "message"),
    [
        (Reading(1.0, "mV"), {}, "measured in mV, but its limit is in V"),
        ("1.0", {}, "is for a number"),
        (None, {}, "must be one number"),
        (np.ones(2), {}, "must be one number"),
        (1.0, {"rail": [1]}, "condition rail"),
        (1.0, {"rail": math.nan}, "condition rail"),
    ],
)
def test_bad_input_is_refused(reading, conditions, message):
    with pytest.raises(InputError, match=message):
        judge("x", reading, Limit(0, 2, "V"), conditions)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(truth=st.floats(-20, 20), error=st.floats(-0.999, 0.999))
def test_a_reading_within_its_uncertainty_never_gives_the_wrong_verdict(truth, error):
    assert verdict(truth + error, -10, 10) != ("fail" if abs(truth) <= 10 else "pass")


@pytest.mark.parametrize(
    ("values", "tests", "errors", "expected"),
    [
        ([0], ["pass", "skipped"], [], "pass"),
        ([0, 10], [], [], "inconclusive"),
        ([10, 20], [], [], "fail"),
        ([], ["pass"], [], "error"),
        ([0], ["fail"], [], "fail"),
        ([20], ["error"], [], "error"),
        ([0], ["pass"], ["The generator would not go off."], "error"),
    ],
)
def test_the_runs_verdict(values, tests, errors, expected):
    run = Run("id", "", "b", True, "", errors=errors, tests=[Outcome("t", v) for v in tests])
    limit = Limit(-10, 10, "V")
    run.measurements = [judge("x", Reading(v, "V", BUDGET), limit, {}) for v in values]
    assert run_verdict(run) == expected
