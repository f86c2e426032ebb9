"""The two-op-amp EEG amplifier, with an adapter that steers the + lead to one channel.

The − lead is the reference input E0. Every channel but the addressed one is tied to it.
"""

from dataclasses import replace

from benchlab.boards.circuits.biopotential import Drawing, Label
from benchlab.boards.parts.eeg import CHANNEL_LINES, DEBLOCK_LINE, EegParts
from benchlab.circuit.design import MINUS, PLUS, Design
from benchlab.circuit.quantity import exact, ranged
from benchlab.circuit.switches import Address

_REFERENCE = "reference"
_ADAPTER = Address(range(CHANNEL_LINES.bit_length()), CHANNEL_LINES + 1)
_CONTACT_OHMS = 1.0  # assumed: of the adapter's relay, with its wiring
_TRACK_OHMS = (1e-3, 3e-4, 3e-3)  # assumed: the typical, least and most, from AMP0 to the channels


def amplifier(parts: EegParts) -> Design:
    channels = range(1, parts.channels + 1)
    draw = Drawing(parts, {number: f"ch{number}" for number in channels})
    design = draw.design
    draw.input_capacitance(("input_capacitance", "the reference input's capacitance"), MINUS)
    draw.opamp(
        ("amp0", "the reference's buffer AMP0"), (MINUS, "buffered", "amp0"), parts.input_opamp
    )
    output = exact("buffer_resistance", "AMP0's output resistance", "Ω", parts.buffer_resistance)
    design.inherent("R", "amp0", "buffered", output)
    track = ranged("track", "the shared reference's track", "Ω", _TRACK_OHMS, ideal=1e-5)
    shared = "the shared reference has resistance between AMP0 and the channels"
    design.inherent("R", "buffered", _REFERENCE, track.within(1e-5, track.high).blamed(shared))
    design.shielded |= {"buffered", _REFERENCE}
    for number in channels:
        _channel(draw, parts, number)
    draw.right_leg({"": "buffered"}, parts.integrator_opamp)
    used = replace(_ADAPTER, lines=range((parts.channels - 1).bit_length()))
    deblock = "the deblock switch does not close", "the deblock switch is stuck closed"
    design.stuck_lines = used.stuck_lines("channel") | {DEBLOCK_LINE.bit_length() - 1: deblock}
    return design


def _channel(draw: Drawing, parts: EegParts, number: int) -> None:
    """AMP1's feedback runs through AMP3, the divider R6 and R5, AMP2, then R4 and R3."""
    out = f"ch{number}"
    lead, minus, tap, amp2 = (f"{out}_{net}" for net in ("input", "minus", "tap", "amp2"))

    def label(name: str, title: str = "") -> Label:
        return f"{out}_{name}", f"channel {number}'s {title or name.upper()}"

    def integrator(name: str, letter: str, source: str, r: float, c: float, deblock: float) -> None:
        """Non-inverting, about the reference: its gain is 1 + 1/(s·R·C)."""
        output, charge = f"{out}_{name}", f"{out}_charge_{letter.lower()}"
        draw.opamp(label(name), (source, charge, output), parts.integrator_opamp)
        draw.capacitor(label(f"C_{letter}"), charge, output, c, film=True)
        draw.resistor(label(f"R_{letter}"), charge, _REFERENCE, r)
        named = label(f"deblock_{letter}", f"deblock switch across R_{letter}")
        draw.resistor(named, charge, _REFERENCE, deblock, _is_deblocking)

    for end, when in ((PLUS, _ADAPTER.at(number - 1)), (MINUS, _ADAPTER.not_at(number - 1))):
        contact = exact(f"{out} to {end}", "the adapter", "Ω", _CONTACT_OHMS)
        draw.design.inherent("R", end, lead, contact.selected(when))
    draw.input_capacitance(label("input_capacitance", "input capacitance"), lead)
    draw.opamp(label("amp1"), (lead, minus, out), parts.input_opamp, sets_band=True)
    if parts.integrators == 2:
        integrator("amp3", "B", out, parts.r_b, parts.c_b, parts.deblock_b)
    draw.resistor(label("R6"), f"{out}_amp3" if parts.integrators == 2 else out, tap, parts.r6)
    draw.resistor(label("R5"), tap, _REFERENCE, parts.r5)
    integrator("amp2", "A", tap, parts.r_a, parts.c_a, parts.deblock_a)
    draw.resistor(label("R4"), amp2, minus, parts.r4)
    draw.resistor(label("R3"), minus, _REFERENCE, parts.r3)


def _is_deblocking(word: int) -> bool:
    return bool(word & DEBLOCK_LINE)
