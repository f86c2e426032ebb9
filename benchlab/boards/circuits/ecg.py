"""The AC-coupled ECG amplifier. Ground is its mid-supply reference.

Input network → differential stage → difference amplifier and integrator → Sallen-Key filter.
"""

from benchlab.boards.circuits.biopotential import Drawing
from benchlab.boards.parts.ecg import EcgParts
from benchlab.circuit.design import MINUS, PLUS, Design
from benchlab.circuit.quantity import listed
from benchlab.circuit.schematic import GROUND


def amplifier(parts: EcgParts) -> Design:
    draw, sheet = Drawing(parts, {1: "out"}), parts.opamp
    _side(draw, parts, PLUS, "integral")
    _side(draw, parts, MINUS, "single")
    draw.resistor(("R3", "R3"), "plus_gain", "minus_gain", parts.r3)
    draw.opamp(
        ("difference", "the difference amplifier"), ("plus_sum", "minus_sum", "single"), sheet
    )

    draw.resistor(("R_integrator", "the integrator's R"), "single", "charge", parts.r_integrator)
    label = "C_integrator", "the integrator's C"
    draw.capacitor(label, "charge", "integral", parts.c_integrator, film=True)
    draw.opamp(("integrator", "the integrator"), (GROUND, "charge", "integral"), sheet)

    for kind, unit, value, tolerance, places in (
        ("R", "Ω", parts.r_filter, parts.resistor_tolerance, ("single filter1", "filter1 filter2")),
        ("C", "F", parts.c_filter, parts.capacitor_tolerance, ("filter1 out", f"filter2 {GROUND}")),
    ):
        titles = (f"the low-pass filter's {which} {kind}" for which in ("first", "second"))
        labels = [(f"{kind}_filter.{index}", title) for index, title in enumerate(titles)]
        pair = listed(f"{kind.lower()}_filter", labels, unit, [value] * 2, tolerance)
        for one, nets in zip(pair, places, strict=True):
            draw.design.component(kind, *nets.split(), one)  # type: ignore[arg-type]
    draw.opamp(("filter", "the low-pass filter's op-amp"), ("filter2", "out", "out"), sheet)
    draw.right_leg({f"_{lead}": f"{lead}_first" for lead in (PLUS, MINUS)}, sheet)
    return draw.design


def _side(draw: Drawing, parts: EcgParts, lead: str, reference: str) -> None:
    """One half of the input network, of the differential stage and of the difference amplifier."""
    coupled, gain, first, summed = (f"{lead}_{net}" for net in ("coupled", "gain", "first", "sum"))
    prime, sign = ("", "+") if lead == PLUS else ("′", "−")
    label = f"C_{lead}", f"the coupling capacitor C{prime}"
    draw.capacitor(label, lead, coupled, parts.c, film=True)
    label = f"input_capacitance_{lead}", f"the {sign} input's capacitance"
    draw.input_capacitance(label, coupled)
    floats = parts.network == "floating"
    if floats:
        draw.resistor((f"R1_{lead}", f"R1{prime}"), lead, "floating", parts.r1)
    draw.resistor((f"R2_{lead}", f"R2{prime}"), coupled, "floating" if floats else GROUND, parts.r2)
    draw.opamp((lead, f"the {sign} input op-amp"), (coupled, gain, first), parts.opamp)
    draw.resistor((f"R4_{lead}", f"R4{prime}"), first, gain, parts.r4)
    own, ohms = "the difference amplifier's", parts.r_difference
    draw.resistor((f"R_in_{lead}", f"{own} {sign} input resistor"), first, summed, ohms)
    across = "reference" if lead == PLUS else "feedback"
    draw.resistor((f"R_across_{lead}", f"{own} {across} resistor"), summed, reference, ohms)
