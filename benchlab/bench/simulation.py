"""Builds the simulated world for a bench file, and serves its instruments."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING

from benchlab.bench.file import OPERATOR, SIM, SWITCHES
from benchlab.bench.switches.commands import Commands, named_words
from benchlab.boards.no_circuit import NoCircuit
from benchlab.sim.instruments.operator import SimulatedOperator
from benchlab.sim.instruments.switch_box import SwitchBox
from benchlab.sim.serve import Served, serve
from benchlab.sim.world import Setup, World

if TYPE_CHECKING:
    from benchlab.bench.file import BenchFile
    from benchlab.boards.board import Board
    from benchlab.clock import Clock
    from benchlab.sim.instruments.device import Device
    from benchlab.sim.instruments.link_faults import LinkFault
    from benchlab.sim.unit import Unit


def world_for(file: BenchFile, board: Board, unit: Unit, clock: Clock) -> World:
    """Raises `InputError` if the unit names a part or a fault that it cannot have."""
    cables = file.cables
    if cables and cables.by_hand and isinstance(board, NoCircuit):  # so nobody is asked to cable it
        cables = replace(cables, by_hand=False, dividers=())
    setup = Setup(
        cables=cables,
        output=board.probe(board.settings[0]),
        relays=file.relays,
        supplied="supply" in file.entries,
    )
    return World(board.parts, board.fixture, unit, clock, setup)


def serving(
    file: BenchFile, board: Board, world: World, link_faults: Iterable[LinkFault]
) -> AbstractContextManager[Served]:
    others: dict[str, Device] = {}
    if file.switches or file.wiring != "fixture":
        others[OPERATOR] = SimulatedOperator(world)
    has_switches = len(named_words(board)) > 1
    if has_switches and file.switches and file.switches.command and file.switches.resource == SIM:
        others[SWITCHES] = SwitchBox(world, Commands(file.switches, board).actions())
    return serve(world, file.emulated, link_faults, others)
