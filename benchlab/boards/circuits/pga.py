"""The programmable amplifiers: INA114 → `via` → high-pass stage → `vhpf` → filters → `vo`."""

import math
from collections.abc import Sequence
from dataclasses import replace

from benchlab.boards.circuits.opamps import absorption, opamp
from benchlab.boards.parts.pga import LEVEL_ALLOWANCE_V, PgaParts
from benchlab.circuit.design import MINUS, PLUS, Design, Stage
from benchlab.circuit.quantity import Drift, Lot, Quantity, error, exact, listed, ranged, toleranced
from benchlab.circuit.schematic import GROUND, SHORT_OHMS
from benchlab.circuit.stages import bessel_poles, low_pass, noise_figures
from benchlab.circuit.switches import Address

PROBES = {"vo": 1, "vhpf": 2, "via": 3}
_IDEAL_GAIN, _IDEAL_GAIN_BANDWIDTH_HZ = 1e8, 1e9  # of an ideal unit's op-amps
# Across an electrolytic that is switched out. With none, the solver could not keep its charge.
_SELF_DISCHARGE_OHMS = 1e8
_TRIMMED_TO_V = 0.05  # how near mid-supply the level shifter's trimmer leaves the output


def amplifier(parts: PgaParts) -> Design:
    design = Design(leads={PLUS: PLUS, MINUS: MINUS}, probes={n: net for net, n in PROBES.items()})
    for bank, address in zip(("R2", parts.second_bank.upper()), parts.addresses, strict=True):
        for bit, line in enumerate(address.lines):
            stuck = f"{bank} address bit {bit} stuck"
            design.stuck_lines[line] = f"{stuck} low", f"{stuck} high"
    _input(design, parts)
    design.component("R", "via", "sum", _resistor(parts, "R1", parts.r1))
    r2 = _bank("R2", "Ω", parts.r2, parts.resistor_tolerance, parts.addresses[0])
    design.component("R", "sum", "r2 switch", *r2, element="R2")
    design.inherent("R", "r2 switch", "vhpf", _switch(parts, "r2"))
    (_tee if parts.is_tee else _inverter)(design, parts)
    _integrator(design, parts)
    _output(design, parts)
    design.shielded |= {net for net in design.nets if " " in net} | {"trim", PLUS, MINUS}
    return design


def _input(design: Design, parts: PgaParts) -> None:
    ina, margins = parts.ina, parts.margins
    for lead, sign in ((PLUS, "+"), (MINUS, "−")):
        farads = toleranced(
            f"c_{lead}",
            f"the {sign} input's capacitance",
            "F",
            ina.capacitance,
            margins.capacitance,
        )
        design.inherent("C", lead, GROUND, farads)
        design.inherent("R", lead, GROUND, exact(f"r_{lead}", "the INA114", "Ω", ina.resistance))
    speed = ina.bandwidth, margins.gain_bandwidth
    bandwidth = toleranced("ina_bandwidth", "the INA114's bandwidth", "Hz", *speed)
    leaks = 10 ** (-ina.cmrr_typical / 20), 10 ** (-ina.cmrr_min / 20)
    mismatch = error("ina_mismatch", "the INA114's CMRR", "", *leaks, on_ideal=True)
    noise, noise_corner = noise_figures("ina_", ina.noise, ina.noise_corner)
    vos, ib = (ina.vos_max / 5, ina.vos_max), (ina.ib_max / 4, ina.ib_max)
    stage = Stage(
        name="via",
        title="the INA114",
        plus=PLUS,
        minus=MINUS,
        out="via",
        gain=[toleranced("ina_gain", "the INA114's gain", "", ina.gain, ina.gain_error)],
        speed=[bandwidth.or_better().on_ideal(_IDEAL_GAIN_BANDWIDTH_HZ / ina.gain)],
        closed=True,
        fixed_pole=True,
        vos=error("ina_vos", "the INA114's V_OS", "V", *vos, on_ideal=True),
        ib=error("ina_ib", "the INA114's bias current", "A", *ib, on_ideal=True),
        common_mode=mismatch.blamed("the INA114 rejects common mode poorly"),
        cmrr_corner=ina.cmrr_corner,
        noise=noise,
        noise_corner=noise_corner,
        swing=(-parts.swing, parts.swing),
    )
    design.stages.append(stage)


def _inverter(design: Design, parts: PgaParts) -> None:
    r5, r6 = _divider(parts, "R5", "R6")
    design.component("R", "vhpf", "inverter", r5)
    design.component("R", "inverter", "divided", r6)
    design.component("R", "integral", "sum", _resistor(parts, "R4", parts.r1, "r_sum"))
    sheet, stage = parts.fitted, _opamp(parts, "inverter_", "the inverter", "inverter", "divided")
    vos = error("inverter_vos", "the inverter's V_OS", "V", sheet.vos_typical, sheet.vos_max)
    vos = vos.drifting(_vos_drift(parts, "inverter_", on_ideal=False))
    # A unit file gives one noise for both op-amps of the feedback path.
    noise, noise_corner = noise_figures("", sheet.noise, sheet.noise_corner)
    inverter = replace(
        stage,
        vos=vos,
        ib=stage.ib and stage.ib.on_ideal(0.0),
        noise=noise,
        noise_corner=noise_corner,
    )
    design.stages += [_forward(parts, GROUND), inverter]


def _tee(design: Design, parts: PgaParts) -> None:
    r4, r5 = _divider(parts, "R4", "R5")
    design.component("R", "vhpf", "divided", r4)
    design.component("R", "divided", GROUND, r5)
    design.stages.append(_forward(parts, "integral"))


def _forward(parts: PgaParts, plus: str) -> Stage:
    stage = _opamp(parts, "amplifier_", "the high-pass stage's op-amp", "sum", "vhpf")
    slow = f"the high-pass stage is too slow: the wrong op-amp, not a {parts.opamp}"
    return replace(stage, plus=plus, speed=[stage.speed[0].blamed(slow)])


def _integrator(design: Design, parts: PgaParts) -> None:
    address, sheet, switch = parts.addresses[1], parts.fitted, _switch(parts, "r3")
    r3 = _bank("R3", "Ω", parts.r3, parts.resistor_tolerance, address)
    c = _bank("C", "F", parts.c, parts.capacitor_tolerance, address)
    if parts.switches_c:  # each capacitor keeps its own charge
        design.component("R", "divided", "charge", *r3)
        for channel, one in enumerate(c):
            net, idle = f"c {channel}", exact(f"idle {channel}", "", "Ω", _SELF_DISCHARGE_OHMS)
            design.component("C", net, "integral", one.selected(None))
            design.inherent(
                "R", "charge", net, replace(switch, name=f"{net} switch", when=one.when)
            )
            design.inherent("R", net, "integral", idle.selected(address.not_at(channel)))
    else:
        design.inherent("R", "divided", "r3 switch", switch)
        design.component("R", "r3 switch", "charge", *r3, element="R3")
        design.component(
            "C", "charge", "integral", *c, absorption=absorption("C", parts.c_absorption)
        )
    least, most = parts.c_insulation, parts.c_leakage
    insulation = ranged("c_insulation", "C's insulation", "Ω", (3 * least, least, 9 * least))
    design.inherent(
        "R", "charge", "integral", insulation.or_better().on_ideal(math.inf).blamed("C is leaky")
    )
    leakage = Quantity("leakage", "C's leakage current", "A", 0.0, -most, most)
    design.inherent("I", "charge", GROUND, leakage)

    stage, margin = _opamp(parts, "", "the integrator", "charge", "integral"), parts.margins.drift
    assert stage.vos and stage.ib
    rise = Drift(ranged("ib_rise", "", "", (1.0, 1 / margin, margin)), sheet.rise)
    drawn = "the integrator's input has too much bias current, or a leaky switch"
    vos = stage.vos.drifting(_vos_drift(parts, "", on_ideal=True))
    design.stages.append(replace(stage, vos=vos, ib=stage.ib.drifting(rise).blamed(drawn)))


def _output(design: Design, parts: PgaParts) -> None:
    """The MAX7401 clips at its input, so its own poles round the clipping off."""
    sheet, middle = parts.filter, parts.filter.supply / 2
    lot = Lot("spread", "trim", (_TRIMMED_TO_V / 3, _TRIMMED_TO_V, "V"), offset=middle)
    ends = middle - LEVEL_ALLOWANCE_V, middle + LEVEL_ALLOWANCE_V
    trim = Quantity("trim", "the trimmer", "V", middle, *ends, lot)
    design.inherent("V", "trim", GROUND, trim.blamed("the level shifter's trimmer is not set"))
    design.trimmers["vo"] = "trim"
    corner = toleranced(
        "anti_alias", "the RC filter's corner", "Hz", sheet.anti_alias, sheet.tolerance
    )
    shifter = low_pass("vhpf", "shifted", "the level shifter", [corner])
    corner = toleranced(
        "filter", "the low-pass filter's corner", "Hz", sheet.corner, sheet.tolerance
    )
    design.stages += [
        replace(shifter, ref="trim", swing=sheet.rails),
        replace(low_pass("shifted", "vo", "the low-pass filter", [corner]), poles=bessel_poles(8)),
    ]


def _opamp(parts: PgaParts, prefix: str, title: str, minus: str, out: str) -> Stage:
    stage = opamp(prefix, title, (GROUND, minus, out), parts.fitted, parts.margins, parts.swing)
    gain, speed = stage.gain[0], stage.speed[0]
    return replace(
        stage, gain=[gain.on_ideal(_IDEAL_GAIN)], speed=[speed.on_ideal(_IDEAL_GAIN_BANDWIDTH_HZ)]
    )


def _vos_drift(parts: PgaParts, prefix: str, *, on_ideal: bool) -> Drift:
    typical = parts.fitted.vos_tempco
    most = parts.margins.drift * typical
    return Drift(error(f"{prefix}vos_tempco", "", "V/°C", typical, most, on_ideal=on_ideal))


def _resistor(parts: PgaParts, name: str, ohms: float, key: str = "") -> Quantity:
    return toleranced(name, name, "Ω", ohms, parts.resistor_tolerance, key)


def _divider(parts: PgaParts, *names: str) -> list[Quantity]:
    labels = [(name, name) for name in names]
    return listed("divider", labels, "Ω", parts.divider, parts.resistor_tolerance)


def _bank(
    name: str, unit: str, values: Sequence[float], tolerance: float, address: Address
) -> list[Quantity]:
    if len(values) == 1:
        return [toleranced(name, name, unit, values[0], tolerance)]
    labels = [(f"{name}.{n}", f"{name} channel {n}") for n in range(len(values))]
    bank = listed(name.lower(), labels, unit, values, tolerance)
    return [one.selected(address.at(channel)) for channel, one in enumerate(bank)]


def _switch(parts: PgaParts, bank: str) -> Quantity:
    """The resistance of an ADG408's closed channel."""
    typical, most = parts.switch_resistance, parts.switch_resistance_max
    title = f"the resistance of {bank.upper()}'s switch"
    ohms = ranged(f"{bank}_switch", title, "Ω", (typical, typical / 2, most), ideal=SHORT_OHMS)
    return ohms.within(SHORT_OHMS, max(most, SHORT_OHMS))
