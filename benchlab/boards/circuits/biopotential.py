"""What the ECG and EEG amplifiers' circuits share: their stock of parts, and the right leg."""

from collections.abc import Mapping
from dataclasses import replace

from benchlab.boards.circuits.opamps import absorption, opamp
from benchlab.boards.parts.biopotential import BiopotentialParts, LeadOpAmp
from benchlab.circuit.design import MINUS, PLUS, THIRD_ELECTRODE, Design
from benchlab.circuit.quantity import Drift, Lot, Selector, error, toleranced
from benchlab.circuit.schematic import GROUND
from benchlab.circuit.stages import doubling

_ROOM_KELVIN = 298.0  # an input pair's V_OS grows about in step with absolute temperature
_TEMPCO_SPREAD = 3.0  # assumed: the largest drift of V_OS, over the typical

Label = tuple[str, str]  # a part's name, and its title


class Drawing:
    """Adds parts to `design`, each within the board file's tolerance for its kind."""

    def __init__(self, parts: BiopotentialParts, probes: Mapping[int, str]) -> None:
        leads = {lead: lead for lead in (PLUS, MINUS, THIRD_ELECTRODE)}
        self.parts, self.design = parts, Design(leads=leads, probes=probes, shielded=set(leads))

    def resistor(
        self, label: Label, a: str, b: str, ohms: float, when: Selector | None = None
    ) -> None:
        value = toleranced(*label, "Ω", ohms, self.parts.resistor_tolerance)
        self.design.component("R", a, b, value.selected(when))

    def capacitor(self, label: Label, a: str, b: str, farads: float, *, film: bool = False) -> None:
        value = toleranced(*label, "F", farads, self.parts.capacitor_tolerance)
        absorbs = absorption(label[0], self.parts.c_absorption) if film else None
        self.design.component("C", a, b, value, absorption=absorbs)

    def input_capacitance(self, label: Label, net: str) -> None:
        parts = self.parts
        farads = toleranced(*label, "F", parts.input_capacitance, parts.margins.capacitance)
        self.design.inherent("C", net, GROUND, farads)
        self.design.shielded.add(net)

    def opamp(
        self, label: Label, nets: tuple[str, str, str], sheet: LeadOpAmp, *, sets_band: bool = False
    ) -> None:
        """One that `sets_band` with its gain-bandwidth may no more be too fast than too slow."""
        name, title = label
        stage = opamp(f"{name}_", title, nets, sheet, self.parts.margins, sheet.swing)
        assert stage.vos and stage.ib
        leaks = 10 ** (-sheet.cmrr_typical / 20), sheet.common_mode_error
        leak = error(f"{name}_common_mode_error", f"{title}'s CMRR", "", *leaks, on_ideal=True)
        usual = sheet.vos_typical / _ROOM_KELVIN if sheet.vos_tempco is None else sheet.vos_tempco
        tempco = error(
            f"{name}_vos_tempco", "", "V/°C", usual, _TEMPCO_SPREAD * usual, on_ideal=True
        )
        stage = replace(
            stage,
            vos=stage.vos.drifting(Drift(tempco)),
            ib=stage.ib.drifting(doubling(sheet.ib_doubling)),
            common_mode=leak.blamed(f"{title} rejects common mode poorly"),
        )
        if sets_band:
            speed = stage.speed[0]
            stage = replace(stage, speed=[speed.within(speed.low, 2 * speed.nominal - speed.low)])
        self.design.stages.append(stage)

    def right_leg(self, senses: Mapping[str, str], sheet: LeadOpAmp) -> None:
        """Drives the third electrode against the mean of the nets that it `senses`, by suffix."""
        leg, tolerance, own = (
            self.parts.right_leg,
            self.parts.resistor_tolerance,
            "the driven right leg's",
        )
        lot = Lot("part", "right_leg_input", (leg.input, tolerance, "Ω"), scale=len(senses))
        for suffix, net in senses.items():
            label = f"right_leg_input{suffix}", f"{own} input resistor{suffix.replace('_', ' on ')}"
            ohms = toleranced(*label, "Ω", leg.input * len(senses), tolerance)
            self.design.component("R", net, "leg_sum", replace(ohms, lot=lot))
        self.resistor(
            ("right_leg_feedback", f"{own} feedback resistor"), "leg_sum", "leg", leg.feedback
        )
        self.capacitor(("right_leg_capacitor", f"{own} capacitor"), "leg_sum", "leg", leg.capacitor)
        self.opamp(("right_leg", f"{own} op-amp"), (GROUND, "leg_sum", "leg"), sheet)
        self.design.closed_outside.add(self.design.stages[-1].name)
        label = "right_leg_protection", f"{own} output resistor"
        self.resistor(label, "leg", THIRD_ELECTRODE, leg.protection)
