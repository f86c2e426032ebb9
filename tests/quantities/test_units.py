from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchlab.quantities.units import format_quantity, parse_quantity

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        ("Ω", 4700, ["4k7", "4K7", "4k7Ω", "4.7 k\u03a9", "4.7 k\u2126", "4.7 kohm", "4,7 KOhms"]),
        ("Ω", 4700, [4700, "4700", " 4.7\xa0k Ω ", "4\u202f700", "4.7e3", "4700R", "4,700.0"]),
        ("Ω", 4700, ["4.700,0", "4'700", "+4700.", "4,700e3"]),
        ("Ω", 4.7, ["4R7", "4r7", "4.700", "4,70"]),
        ("Ω", 2.2e6, ["2M2", "2.2 MΩ", "2.2meg", "2,200,000", "2.200.000"]),
        ("Ω", 2.2e-3, ["2m2", "2.2 mΩ", "2.2 mOHM"]),
        ("F", 1.1e-6, ["1.1 \xb5F", "1.1 \u03bcF", "1.1uf", "1u1", "1100 NF"]),
        ("V", -0.0033, ["\u22123.3 mV", "\u20133,3 mv", "- 3.3m", "-3.3E\u22123 Volt", "-.0033"]),
        ("V", 3.3, ["3V3"]),
        ("V", 0.123, ["0,123"]),
        ("Hz", 1592, ["1.592 kHz", "1.592 KHZ"]),
        ("", 0.01, ["1 %", "1%", "10000 ppm", "0.01 V/V"]),
        ("", 0.0007, ["0.07 %"]),
        ("°C", -40, ["-40 °C", "-40C", "-40 degC", "-40 ℃"]),
        ("dB", 60, ["60 dB", "60DB"]),
        ("V/°C", 18e-6, ["18 µV/°C", "18 uV/K"]),
        ("V/√Hz", 18e-9, ["18 nV/√Hz", "18 nV/rtHz"]),
    ],
)
def test_spellings_give_exactly_the_value(unit, value, spellings):
    assert [parse_quantity(text, unit) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("4.7 kV", "Ω", "a value in Ω is needed"),
        ("4R7", "F", "a value in F is needed"),
        ("1 F", "V", "a value in V is needed"),
        ("5 %", "V", "a value in V is needed"),
        ("5 V", "", "a plain number is needed"),
        ("3 mdB", "dB", "a value in dB is needed"),
        ("300 K", "°C", "a value in °C is needed"),
        ("4,700", "Ω", "could mean 4700 or 4.700"),
        ("1.2.3", "", "not a number"),
        ("1 2", "", "not a number"),
        ("4.7k7", "Ω", "not a number"),
        ("10²", "", "a plain number is needed"),
        ("", "", "not a number"),
        ("nan", "", "not a number"),
        (float("inf"), "", "not a number"),
        ("1e999", "", "too large"),
        (True, "V", "a number in V is needed"),
    ],
)
def test_refusals_give_the_cause(text, unit, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantity(text, unit)


def test_the_files_decimal_mark_settles_three_digits():
    assert parse_quantity("4,700", decimal=",") == 4.7
    assert parse_quantity("4,700", decimal=".") == 4700
    with pytest.raises(ValueError, match="could mean"):
        parse_quantity("4.700", decimal=",")


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (4700, "Ω", "4.7 kΩ"),
        (-18.634e-6, "V", "-18.63 µV"),
        (0.99999, "V", "1 V"),
        (-0.0, "V", "0 V"),
        (100_000, "V/V", "100000 V/V"),
        (0.05, "dB", "0.05 dB"),
        (2350, "", "2350"),
        (1e-30, "A", "1e-30 A"),
        (45, "°", "45°"),
        (4700, "mA", "4700 mA"),
    ],
)
def test_format(value, unit, text):
    assert format_quantity(value, unit) == text


@seeded
@given(
    st.decimals(-9999, 9999, places=2),
    st.sampled_from([("p", -12), ("u", -6), ("m", -3), ("", 0), ("k", 3), ("M", 6)]),
    st.sampled_from(".,"),
    st.sampled_from(["", " ", "\xa0"]),
)
def test_any_spelling_is_the_nearest_float(number, prefix, mark, space):
    text = f"{number:f}".replace(".", mark) + space + prefix[0] + "V"
    assert parse_quantity(text, "V") == float(Decimal(number).scaleb(prefix[1]))


@seeded
@given(st.floats(-1e20, 1e20), st.sampled_from(["V", "Ω", "F", "dB", ""]))
def test_what_is_written_reads_back(value, unit):
    text = format_quantity(value, unit, digits=6)
    assert parse_quantity(text, unit) == pytest.approx(value, rel=1e-5, abs=1e-300)


@seeded
@given(st.text("0123456789.,' eE+-\u2212kmMRVΩ%", max_size=12) | st.text(max_size=12))
def test_any_text_gives_a_finite_number_or_our_own_message(text):
    try:
        assert abs(parse_quantity(text, "Ω")) < float("inf")
    except ValueError as error:
        assert "float" not in str(error)
