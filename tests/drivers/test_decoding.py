"""Bytes and registers from the makers' guides, and the parsers against any damage."""

import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchlab.drivers import keysight_infiniivision, rigol_ds1000z, watlow_f4, watlow_f4t
from benchlab.drivers.links import replies
from benchlab.drivers.links.link import Fault
from benchlab.drivers.scope import Preamble

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
finite = st.floats(allow_nan=False, allow_infinity=False)


def reader(data):
    """Reads as the port does: all that is asked for, or a fault."""
    stream = io.BytesIO(data)

    def read(count):
        if len(part := stream.read(count)) < count:
            raise Fault("timeout")
        return part

    return read


def framed(payload, digits=8):
    return b"#%d%0*d" % (digits, digits, len(payload)) + payload + b"\n"


def test_f4t_floats_come_low_word_first():
    assert watlow_f4t.decode([0x0000, 0x41BC]) == 23.5
    assert watlow_f4t.encode(23.5) == (0x0000, 0x41BC)


@pytest.mark.parametrize(
    ("word", "decimals", "value"),
    [(0xFE70, 1, -40.0), (0xFFD8, 0, -40.0), (2350, 2, 23.5), (23500, 3, 23.5)],
)
def test_f4_registers_are_signed_with_a_power_of_ten(word, decimals, value):
    assert watlow_f4.decode(word, decimals) == value
    assert watlow_f4.encode(value, decimals) == word


def test_ds1000z_origin_is_in_codes():
    preamble = Preamble.parse("0,0,1200,1,2.000000e-05,-1.456000e-02,0,4.000000e-02,-75,127")
    volts = rigol_ds1000z.decode(np.array([52.0, 127.0, 0.0, 255.0]), preamble)
    assert (preamble.points, preamble.x_increment) == (1200, 2e-5)
    assert volts == pytest.approx([0.0, 3.0, np.nan, np.nan], nan_ok=True)


def test_infiniivision_origin_is_in_volts():
    preamble = Preamble.parse("+1,+3,+1000,+1,+1.0E-06,-5.0E-04,+0,+1.0E-04,-2.5E-01,+32768")
    volts = keysight_infiniivision.decode(np.array([32768.0, 42768.0, 1.0, 65535.0]), preamble)
    assert volts == pytest.approx([-0.25, 0.75, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "reply", ["0,0,0,1,1,0,0,1,0,127", "0,0,9,1,0,0,0,1,0,127", "0,0,9,1,1,0,0,-1,0,127", "0,0,9"]
)
def test_an_impossible_preamble_is_a_fault(reply):
    with pytest.raises(Fault):
        Preamble.parse(reply)


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1_0", " 1", "1 ", "1E", "E-03", "1e999", "١", "1,2", "1V", "--1"]
)
def test_what_python_would_take_is_not_always_a_number(text):
    with pytest.raises(Fault):
        replies.number(text)


@pytest.mark.parametrize(
    ("reply", "parts"),
    [
        ('+0,"No error"', ([], 0, "No error")),
        ('1;+2.0E+00;0,"No error"', (["1", "+2.0E+00"], 0, "No error")),
        ('-222,"Data out of range; clipped"', ([], -222, "Data out of range; clipped")),
        ('+12;0,"No error;0;0 0"', (["+12"], 0, "No error;0;0 0")),  # as a DMM6500 says it
        ("+12;0;0,No error", (["+12", "0"], 0, "No error")),
        ("+12;0;0", (["+12", "0"], 0, "")),
        ("0", ([], 0, "")),
        ("1,2;-113,Undefined header", (["1,2"], -113, "Undefined header")),
    ],
)
def test_error_queue(reply, parts):
    assert replies.answers_and_error(reply) == parts


@pytest.mark.parametrize("reply", ['+1,"No error"', "0,5", '0,"No err', "1"])
def test_a_damaged_error_queue_is_a_fault(reply):
    with pytest.raises(Fault):
        replies.answers_and_error(reply)


@seeded
@given(st.lists(finite, min_size=1, max_size=20), st.sampled_from([b"\n", b"\r\n"]))
def test_readings_survive_the_wire(values, end):
    wire = ",".join(f"{value:+.16E}" for value in values).encode() + end
    assert replies.numbers(replies.line(wire), len(values)) == values
    for count in (len(values) - 1, len(values) + 1):
        with pytest.raises(Fault):
            replies.numbers(replies.line(wire), count)


@seeded
@given(finite, st.data())
def test_a_reply_cut_short_or_with_a_foreign_byte_is_a_fault(value, data):
    wire = f"{value:+.8E}\n".encode()
    at = data.draw(st.integers(0, len(wire) - 1))
    foreign = data.draw(st.integers(0, 255).filter(lambda b: b not in b"0123456789+-.eE\r\n"))
    for damaged in (wire[:at], wire[:at] + bytes([foreign]) + wire[at + 1 :]):
        with pytest.raises(Fault):
            replies.number(replies.line(damaged))


@seeded
@given(st.binary(max_size=60) | st.text('0123456789+-.,;"eE#\n', max_size=30).map(str.encode))
def test_no_bytes_raise_anything_but_a_fault_or_spoil_the_transcript(wire):
    for parse in (replies.number, replies.integer, replies.answers_and_error, Preamble.parse):
        with suppress(Fault):
            parse(replies.line(wire + b"\n"))
    with suppress(Fault):
        assert len(replies.block(reader(b"#" + wire), 4)) == 4
    assert replies.summary(wire).isprintable()


payloads = st.lists(st.sampled_from(b"\n\r#09\x00\xff"), min_size=1, max_size=99).map(bytes)


@seeded
@given(payloads, st.integers(2, 9))
def test_a_block_is_read_by_its_length(payload, digits):
    read = reader(framed(payload, digits) + b"next")
    assert replies.block(read, len(payload)) == payload
    assert read(4) == b"next"


@seeded
@given(payloads, st.data())
def test_a_block_that_is_cut_or_has_a_bad_header_is_a_fault(payload, data):
    wire = framed(payload)
    cut, at = data.draw(st.integers(0, len(wire) - 1)), data.draw(st.integers(0, 9))
    flipped = wire[:at] + bytes([wire[at] ^ 1 << data.draw(st.integers(0, 7))]) + wire[at + 1 :]
    for damaged in (wire[:cut], flipped, wire[:-1] + b"x\n", b"#0" + payload + b"\n", framed(b"")):
        with pytest.raises(Fault):
            replies.block(reader(damaged), len(payload))
