"""The shipped boards' faults, besides the opens, shorts and stuck lines of any board."""

from collections.abc import Callable

from benchlab.boards.parts.ecg import EcgParts
from benchlab.boards.parts.eeg import EegParts
from benchlab.boards.parts.front_end import STRAPS, FrontEndParts
from benchlab.boards.parts.pga import PgaParts
from benchlab.boards.parts.stages import StagesParts
from benchlab.sim.circuits.designed import Fault

_FAULTY_VOS_EXTRA_V = 30e-6  # so that it also outweighs a precision op-amp's I_B in the least R3
_NOISY_TIMES = 4.0
_RIGHT_LEG = {"right-leg-open": Fault("*driven right leg*", defect="right_leg_protection-open")}


def of_pga(parts: PgaParts) -> dict[str, Fault]:
    faults, sheet = {}, parts.fitted
    for bank, address in zip(("R2", "R3"), parts.addresses, strict=True):
        for bit, line in enumerate(address.lines):
            for way in ("low", "high"):
                pattern = f"*{bank} address bit {bit} stuck {way}*"
                faults[f"{bank.lower()}-bit{bit}-{way}"] = Fault(
                    pattern, defect=f"line{line}-{way}"
                )
    for bank, a, b in (("R2", 4, 5), ("R3", 2, 3)):
        key, swapped = bank.lower(), f"*{bank} channel {a} and {bank} channel {b} are swapped*"
        faults[f"{key}-channel3-open"] = Fault(
            f"*{bank} channel 3 is open*", defect=f"{bank}.3-open"
        )
        shorted = f"*switch of {bank} channel 6 is shorted*"
        faults[f"{key}-channel6-shorted"] = Fault(shorted, defect=f"{bank}.6-always")
        faults[f"{key}-swapped"] = Fault(swapped, defect=f"{bank}.{a}-{bank}.{b}-swapped")
    # Just past what the feedback path's good op-amps can give together.
    vos = (1.3 if parts.is_tee else 1.07 * 2) * sheet.vos_max + _FAULTY_VOS_EXTRA_V
    return faults | {
        "r2-wrong": Fault("*R2 channel 4 is * low*", {"R2.4": _times(510 / 560)}),
        "r3-wrong": Fault("*R3 channel 4 is * high*", {"R3.4": _times(1.3)}),
        "r1-wrong": Fault("*R1 is * high*", {"R1": _times(1.1)}),
        "c-low": Fault("*C is * low*", {"C": _exactly(0.82 * parts.c[0])}),
        "c-high": Fault("*C is * high*", {"C": _exactly(1.2 * parts.c[0])}),
        "c-leaky": Fault("*C is leaky*", {"c_insulation": _exactly(1e9)}),
        "switch-leaky": Fault("*leaky switch*", {"leakage": _exactly(5 * sheet.ib_max + 100e-12)}),
        "opamp-bias": Fault("*bias current*", {"ib": _exactly(2 * sheet.ib_max + 50e-12)}),
        "opamp-offset": Fault("*V_OS*", {"vos": _exactly(vos)}),
        "opamp-noisy": Fault("*stage's op-amp is noisy*", {"amplifier_noise": _exactly(1e-6)}),
        "opamp-wrong": Fault("*wrong op-amp*"),
        "relay-16-stuck-closed": Fault("*imbalance relay*stuck*"),
        "relay-3-stuck-closed": Fault("*attenuator relay*stuck*"),
    }


def of_ecg(parts: EcgParts) -> dict[str, Fault]:
    return _RIGHT_LEG | {
        "r1-wrong": Fault("*R1 is * low*", {"R1_plus": _times(0.1)}),
        "r3-wrong": Fault("*R3 is * high*", {"R3": _times(470 / 400)}),
        "c-low": Fault("*coupling capacitor C is * low*", {"C_plus": _times(0.47)}),
        "c-leaky": Fault("*coupling capacitor*is leaky*", {"C_plus bridge": _exactly(1 / 50e6)}),
        "filter-c-wrong": Fault("*filter's second C is * low*", {"C_filter.1": _times(0.22)}),
        "network-grounded": Fault("*path to ground*", {"floating.leakage": _exactly(1 / 20e6)}),
        "opamp-noisy": Fault("*+ input op-amp is noisy*", {"plus_noise": _times(_NOISY_TIMES)}),
    }


def of_eeg(parts: EegParts) -> dict[str, Fault]:
    """A channel's fault is in the last one."""
    last, own = f"ch{parts.channels}", f"*hannel {parts.channels}'s"
    offset = {
        f"{last}_amp{parts.integrators + 1}_vos": _exactly(3 * parts.integrator_opamp.vos_max)
    }
    return _RIGHT_LEG | {
        "r4-wrong": Fault(f"{own} R4 is * high*", {f"{last}_R4": _times(22 / 19)}),
        "c-a-low": Fault(f"{own} C_A is * low*", {f"{last}_C_A": _times(0.47)}),
        "deblock-open": Fault(f"{own} deblock switch*", defect=f"{last}_deblock_A-open"),
        "amp1-noisy": Fault(f"{own} AMP1 is noisy*", {f"{last}_amp1_noise": _times(_NOISY_TIMES)}),
        "amp1-slow": Fault(
            f"{own} AMP1's gain-bandwidth*", {f"{last}_amp1_gain_bandwidth": _times(1 / 3)}
        ),
        "integrator-offset": Fault(f"{own} AMP?'s V_OS*", offset),
        "amp0-noisy": Fault("*AMP0 is noisy*", {"amp0_noise": _times(_NOISY_TIMES)}),
        "reference-track": Fault("*shared reference*", {"track": _exactly(0.3)}),
    }


def of_front_end(parts: FrontEndParts) -> dict[str, Fault]:
    ina, first = parts.ina, parts.gain[0]
    # A welded or dead contact acts as though its line were held.
    stuck = {
        "sw1-plus-closed": ("line0-high", "SW1 of the + terminal is stuck closed"),
        "sw1-minus-open": ("line3-low", "SW1 of the − terminal is stuck open"),
        "sw2-plus-open": ("line1-high", "SW2 of the + terminal is stuck open"),
        "sw2-minus-closed": ("line4-low", "SW2 of the − terminal is stuck closed"),
        "sw3-plus-generator": ("line2-high", "SW3 of the + terminal is stuck on the generator"),
        "sw3-minus-ground": ("line5-low", "SW3 of the − terminal is stuck on ground"),
        "gain-200-open": (f"line{STRAPS[200]}-low", "gain relay for 200 is stuck open"),
        "gain-10-closed": (f"line{STRAPS[10]}-high", "gain relay for 10 is stuck closed"),
    }
    wrong = {f"gain_{first.value:g}": _exactly(first.value * (1 + 2 * parts.most_error(first)))}
    drifts = {f"gain_drift_{gain.value:g}": _exactly(2 * gain.most_drift) for gain in parts.gain}
    return {name: Fault(f"*{cause}*", defect=defect) for name, (defect, cause) in stuck.items()} | {
        "r2-wrong": Fault("*R2 of the + terminal is * high*", {"R2_plus": _times(11.3 / 10.2)}),
        "gain-error": Fault(f"*gain of {first.value:g} is * high*", wrong),
        "gain-drift": Fault("The gain drifts*", drifts),
        "input-leaky": Fault("*input leaks*", {"ib_minus": _exactly(3 * ina.ib_max)}),
        "ina-offset": Fault("*input offset*", {"vos_input": _exactly(1.3 * ina.vos_input)}),
        "ina-noisy": Fault("*INA110 is noisy*", {"noise": _exactly(5 * ina.noise)}),
        "guard-open": Fault("*capacitance*", {"c_plus": lambda farads: farads + 2e-12}),
    }


def of_stages(parts: StagesParts) -> dict[str, Fault]:
    faults = {}
    for number, stage in enumerate(parts.stage, 1):
        switch = next((one for one in parts.switch if one.name == stage.switch), None)
        names = [f"stage{number}.{at}" for at in switch.positions] if switch else [f"stage{number}"]
        for way, power in (("low", -1), ("high", 1)):
            changes = dict.fromkeys(names, _times((1.25 + 4 * stage.tolerance) ** power))
            faults[f"stage{number}-{way}"] = Fault(f"*tage {number} (*% {way}*", changes)
    return faults


def _times(factor: float) -> Callable[[float], float]:
    return lambda value: factor * value


def _exactly(value: float) -> Callable[[float], float]:
    return lambda _: value
