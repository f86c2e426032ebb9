"""The emulators, by model."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from benchlab.errors import InputError
from benchlab.sim.instruments.chambers.watlow_f4 import WatlowF4
from benchlab.sim.instruments.chambers.watlow_f4t import WatlowF4T
from benchlab.sim.instruments.controller import Controller
from benchlab.sim.instruments.device import Device
from benchlab.sim.instruments.generators.keysight_33500b import Keysight33500B
from benchlab.sim.instruments.generators.rigol_dg1000z import RigolDG1000Z
from benchlab.sim.instruments.generators.siglent_sdg import SiglentSDG
from benchlab.sim.instruments.generic_scpi import GenericScpi
from benchlab.sim.instruments.meters.agilent_34401a import Agilent34401A
from benchlab.sim.instruments.meters.keithley_dmm6500 import KeithleyDMM6500
from benchlab.sim.instruments.meters.keysight_34461a import Keysight34461A
from benchlab.sim.instruments.scopes.keysight_infiniivision import KeysightInfiniiVision
from benchlab.sim.instruments.scopes.rigol_dho import RigolDHO
from benchlab.sim.instruments.scopes.rigol_ds1000z import RigolDS1000Z
from benchlab.sim.instruments.scopes.siglent_sds1000x_e import SiglentSDS1000XE
from benchlab.sim.instruments.spare import Spare, Unwired
from benchlab.sim.instruments.supplies.rigol_dp800 import RigolDP800

if TYPE_CHECKING:
    from benchlab.sim.world import World

EMULATORS: dict[str, type[Device]] = {
    emulator.model: emulator
    for emulator in (
        Keysight33500B,
        RigolDG1000Z,
        SiglentSDG,
        Keysight34461A,
        Agilent34401A,
        KeithleyDMM6500,
        KeysightInfiniiVision,
        RigolDS1000Z,
        RigolDHO,
        SiglentSDS1000XE,
        RigolDP800,
        GenericScpi,
        WatlowF4T,
        WatlowF4,
        Controller,
    )
}


def emulator_for(name: str, model: str, world: World) -> Device:
    """The instrument that is named for its role is wired to the board, and so is every meter."""
    if model not in EMULATORS:
        known = [each.model for each in EMULATORS.values() if each.role == name] or EMULATORS
        raise InputError(
            f"There is no simulated {name} of model {model}; use {' or '.join(known)}."
        )
    emulator = EMULATORS[model]
    if name != emulator.role:
        world = cast("World", (Spare if emulator.role == "dmm" else Unwired)(world, name))
    return emulator(world)
