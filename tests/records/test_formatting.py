import pytest

from benchlab.records import formatting
from benchlab.records.model import Outcome, Run
from benchlab.records.verdict import judge
from benchlab.report.margin import closeness, share, worst_failures
from benchlab.report.terminal import print_summary
from benchlab.values import Limit, Reading, Term


@pytest.mark.parametrize(
    ("value", "uncertainty", "unit", "text"),
    [
        (100.123456, 0.0092, "", "100.1235 ± 0.0092"),
        (11127.4, 13, "V/V", "11127 V/V ± 13 V/V"),
        (-3.012347, 0.0006, "V", "−3.01235 V ± 0.00060 V"),
        (-18.63e-6, 5e-6, "V", "−18.6 µV ± 5.0 µV"),
        (0, 0.005, "V", "0.0 mV ± 5.0 mV"),
        (102.001, 0.44, "dB", "102.00 dB ± 0.44 dB"),
        (0.999999, 0.02, "V", "1.000 V ± 0.020 V"),
        (90, 0.5, "°", "90.00° ± 0.50°"),
        (-2e-6, 0.005, "V", "0.0 mV ± 5.0 mV"),
        (1e300, 1e299, "V", "1e+300 V ± 1e+299 V"),
    ],
)
def test_a_value_has_the_digits_that_its_uncertainty_has(value, uncertainty, unit, text):
    reading = Reading(value, unit, (Term("noise", uncertainty / 2),))
    assert formatting.value(judge("a", reading, None, {})) == text


def test_a_declared_ratio_is_a_percentage_and_other_plain_numbers_are_not():
    reading, limit = Reading(0.00042, "", (Term("noise", 0.000015),)), Limit(None, 0.001)
    distortion, q = (judge(name, reading, limit, {}) for name in ("distortion", "q"))
    assert formatting.sentence(distortion) == "distortion: 0.0420 % ± 0.0030 %, limit ≤ 0.1 %"
    assert formatting.budget(distortion) == [("noise", "0.0015 %", "100 %")]
    assert (distortion.value, formatting.limits(q)) == (0.00042, "≤ 0.001")


def test_limits_that_contradict_each_other_say_so():
    source = "no value is both ≥ 23 µV (circuit) and ≤ 20 µV (EC38)"
    measurement = judge("undershoot", 25e-6, Limit(20e-6, 20e-6, "V", source=source), {})
    assert formatting.sentence(measurement) == f"undershoot: 25 µV, limit exactly 20 µV ({source})"


def test_a_value_just_past_its_limit_does_not_look_equal_to_it():
    measurement = judge("supply", 5.25002, Limit(None, 5.25, "V"), {})
    assert formatting.sentence(measurement) == "supply: 5.25002 V, limit ≤ 5.25 V"


@pytest.mark.parametrize(
    ("value", "limit", "expected"),
    [
        (3, Limit(0, 4), 0.5),
        (0.5, Limit(0, 4, nominal=1), -0.5),
        (3, Limit(None, 4), 0.75),
        (110, Limit(100, None, nominal=120), -0.5),
        (110, Limit(100, None), None),
        (1, Limit(1, 1), None),
    ],
)
def test_share_of_the_allowance(value, limit, expected):
    assert share(judge("a", value, limit, {})) == expected


def test_the_worst_case_of_a_least_value_is_the_lowest():
    found = [judge("cmrr", value, Limit(100, nominal=110), {}) for value in (150, 105, 112)]
    assert max(found, key=closeness).value == 105


def test_many_failures_of_one_name_do_not_hide_another():
    found = [judge("corner", value, Limit(0, 1), {}) for value in (5, 9, 7, 8, 0.5)]
    listed, more = worst_failures([*found, judge("noise", 1.1, Limit(0, 1), {})], 3)
    assert ([m.value for m in listed], more) == ([9, 8, 1.1], 2)


@pytest.mark.parametrize(
    ("plans", "line"),
    [
        (["offset", "band", "bias", "drift"], "Plans that do not apply here: band, bias, drift."),
        (["offset", "drift"], "Left out: no drift."),
    ],
)
def test_the_summary_names_only_plans_of_which_nothing_ran(capsys, plans, line):
    left_out = {f"test_{plan}.py::test_b": f"no {plan}" for plan in plans}
    tests = [Outcome("test_offset.py::test_a", "pass")]
    print_summary(Run("id", "", "amp", False, "", "pass", tests=tests, left_out=left_out))
    assert capsys.readouterr().out.splitlines()[:-1] == [line]
