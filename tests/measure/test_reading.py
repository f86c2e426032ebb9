"""Longer readings, pooled with those before them."""

import pytest

from benchlab.measure.reading import pooled
from benchlab.values import Reading, Term


def reading(value, noise, fixed=0.0):
    return Reading(value, "V", (Term("noise", noise, random=True), Term("linearity", fixed)))


@pytest.mark.parametrize(
    ("white", "slow", "variance"), [(1.0, 0.0, 1 / 5), (0.0, 1.0, 1.0), (1.0, 1.0, 1 + 1 / 5)]
)
def test_pooling_averages_only_the_noise_that_differs_between_readings(white, slow, variance):
    first, longer = (reading(0.0, (white / effort + slow) ** 0.5) for effort in (1, 4))
    assert pooled(first, longer).uncertainty == pytest.approx(2 * variance**0.5, rel=0.025)


def test_a_longer_reading_that_disagrees_is_not_trusted():
    both = pooled(reading(0.0, 1.0), reading(20.0, 0.25))
    assert both.value - both.uncertainty < 0 < 20 < both.value + both.uncertainty


def test_a_less_exact_method_does_not_lend_its_error_to_a_more_exact_one():
    both = pooled(reading(1.5, 0.01, fixed=1.0), reading(0.0, 0.02, fixed=0.1))
    assert (both.value, both.uncertainty) == (0.0, reading(0.0, 0.02, 0.1).uncertainty)
