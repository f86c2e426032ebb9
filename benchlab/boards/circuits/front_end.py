"""The universal front end: electrode → R1 → SW1 → the INA110's input → SW2 → R2 → SW3."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

from benchlab.boards.parts.fixture import LEADS, Lead
from benchlab.boards.parts.front_end import STRAPS, FrontEndParts, Strap, Terminal, strapped
from benchlab.circuit.design import AUXILIARY, MINUS, PLUS, Design, Stage
from benchlab.circuit.quantity import Drift, Lot, Quantity, error, exact, listed, ranged, toleranced
from benchlab.circuit.schematic import GROUND, SHORT_OHMS
from benchlab.circuit.stages import doubling, low_pass, noise_figures

_INPUT_OHMS = 2e12  # assumed, from each input to ground
_GAIN_BANDWIDTH_TOLERANCE, _CAPACITANCE_TOLERANCE = 0.3, 0.1  # assumed
_SIGNS = {PLUS: "+", MINUS: "−"}
# What each relay is stuck at, if it acts as though its line were always low, or always high.
_STUCK = (
    ("SW1", "open", "closed"),
    ("SW2", "closed", "open"),
    ("SW3", "on ground", "on the generator"),
)


def amplifier(parts: FrontEndParts) -> Design:
    leads = {lead: lead for lead in (PLUS, MINUS, AUXILIARY)}
    design, ina = Design(leads=leads, probes={1: "output", 2: PLUS, 3: MINUS}), parts.ina
    for lead in LEADS:
        _terminal(design, parts, lead)
    between = exact("capacitance_between", "the INA110", "F", ina.capacitance_between)
    design.inherent("C", "in plus", "in minus", between)
    for strap, line in STRAPS.items():
        stuck = f"the gain relay for {strap} is stuck"
        design.stuck_lines[line] = f"{stuck} open", f"{stuck} closed"

    offsets = [
        error(f"vos_{side}", f"the INA110's {side} offset", "V", vos / 4, vos).drifting(
            Drift(error(f"drift_{side}", "", "V/°C", drift / 4, drift))
        )
        for side, vos, drift in (
            ("input", ina.vos_input, ina.drift_input),
            ("output", ina.vos_output, ina.drift_output),
        )
    ]
    design.inherent("V", "ina reference", GROUND, offsets[1])
    leak, speed = 10 ** (-ina.cmrr_typical / 20), (ina.gain_bandwidth, _GAIN_BANDWIDTH_TOLERANCE)
    noise, noise_corner = noise_figures("", ina.noise, ina.noise_corner)
    mismatch = error("mismatch", "the INA110's CMRR", "", leak, 3 * leak)
    stage = Stage(
        name="ina",
        title="the INA110",
        plus="in plus",
        minus="in minus",
        out="ina",
        ref="ina reference",
        gain=list(_gains(parts)),
        speed=[toleranced("gain_bandwidth", "the INA110's gain-bandwidth", "Hz", *speed)],
        closed=True,
        vos=offsets[0],
        common_mode=mismatch.blamed("the INA110 rejects common mode poorly"),
        cmrr_corner=ina.cmrr_corner,
        noise=noise,
        noise_corner=noise_corner,
        swing=(-parts.output_range, parts.output_range),
    )
    labels = [("bandwidth", "the low-pass filter's corner")]
    corner = listed(
        "bandwidth", labels, "Hz", [parts.bandwidth], parts.bandwidth_tolerance, "product"
    )
    design.stages += [stage, low_pass("ina", "output", "the low-pass filter", corner)]
    design.shielded = set(design.nets)  # by the driven guard
    return design


def _terminal(design: Design, parts: FrontEndParts, lead: Lead) -> None:
    ina, own, node = parts.ina, f"of the {_SIGNS[lead]} terminal", f"in {lead}"
    before, behind, after, under, far = (f"{lead} {number}" for number in range(5))

    def resistor(name: str, ohms: float) -> Quantity:
        return toleranced(f"{name}_{lead}", f"{name} {own}", "Ω", ohms, parts.resistor_tolerance)

    def emf(relay: int) -> Quantity:
        label = f"sw{relay}_{lead}_emf", f"the thermal voltage in SW{relay} {own}"
        return error(*label, "V", parts.thermal_emf / 4, parts.thermal_emf)

    def contact(relay: int, a: str, b: str, *, driven: bool = True) -> None:
        key, most = f"sw{relay}_{lead}", parts.contact
        label = key + " rest" * (not driven), f"the contact of SW{relay} {own}"
        ohms = ranged(*label, "Ω", (most / 2, most / 4, most), ideal=SHORT_OHMS, key=key)
        when = partial(_is_at, lead, relay, driven)
        design.inherent("R", a, b, ohms.within(min(SHORT_OHMS, most / 4), most).selected(when))

    design.component("R", lead, before, resistor("R1", parts.r1))
    design.inherent("V", behind, before, emf(1))
    contact(1, behind, node)
    contact(2, node, after)
    design.inherent("V", after, under, emf(2))
    design.component("R", under, far, resistor("R2", parts.r2))
    contact(3, far, AUXILIARY)
    contact(3, far, GROUND, driven=False)
    for line, (relay, *ways) in enumerate(_STUCK, 3 * LEADS.index(lead)):
        low, high = (f"{relay} {own} is stuck {way}" for way in ways)
        design.stuck_lines[line] = low, high

    inner = f"the {_SIGNS[lead]} input"
    farads = ina.capacitance, _CAPACITANCE_TOLERANCE
    design.inherent(
        "C", node, GROUND, toleranced(f"c_{lead}", f"{inner}'s capacitance", "F", *farads)
    )
    design.inherent("R", node, GROUND, exact(f"r_{lead}", "the INA110", "Ω", _INPUT_OHMS))
    amps = ina.ib_max / 5, ina.ib_max / 20, ina.ib_max
    bias = ranged(f"ib_{lead}", f"{inner}'s bias current", "A", amps)
    bias = replace(bias, nominal=0.0, low=0.0, drift=doubling(ina.ib_tenfold * math.log10(2)))
    design.inherent(
        "I", node, GROUND, bias.blamed(f"{inner} leaks, or draws too much bias current")
    )


def _gains(parts: FrontEndParts) -> Iterator[Quantity]:
    """One for each set of straps, since a stuck relay can give one that is not listed."""
    known = {frozenset(gain.straps): gain for gain in parts.gain}
    for count in range(len(STRAPS) + 1):
        for straps in map(frozenset, combinations(STRAPS, count)):
            value, when = parts.gain_with(set(straps)), partial(_is_strapped, straps)
            if not (gain := known.get(straps)):
                yield exact(f"straps {sorted(straps)}", "", "", value).selected(when)
                continue
            most, drifts = parts.most_error(gain), (gain.most_drift / 3, gain.most_drift)
            # A maker's typical gain error is about a fifth of the largest.
            errors = gain.error if gain.typical else gain.error / 5, most
            yield replace(
                toleranced(f"gain_{value:g}", f"the gain of {value:g}", "", value, most),
                lot=Lot("spread", f"gain_error_{value:g}", errors, offset=value, scale=value),
                when=when,
                drift=Drift(error(f"gain_drift_{value:g}", "", "/°C", *drifts), relative=True),
            )


def _is_at(lead: Lead, relay: int, closed: bool, word: int) -> bool:
    return Terminal.of(word, lead)[relay - 1] == closed


def _is_strapped(straps: frozenset[Strap], word: int) -> bool:
    return strapped(word) == straps
