"""What can be found wrong with a run's bench before anything is opened or stored."""

from pathlib import Path

from benchlab.errors import InputError
from benchlab.plugin.options import RunOptions


def check_bench(options: RunOptions) -> bool:
    """Read the files that describe the bench, and say whether it is simulated."""
    simulated = in_process = True
    if options.bench != "sim":
        from benchlab.bench.file import load_bench

        file = load_bench(options.bench)
        simulated, in_process = file.in_process or file.served, file.in_process
    if options.sim_unit is not None and not in_process:
        raise InputError(f"--sim-unit needs a bench that the run simulates, not {options.bench}.")
    if isinstance(options.sim_unit, Path):
        _check_unit(options.sim_unit, options)
    return simulated


def _check_unit(path: Path, options: RunOptions) -> None:
    """Only the circuit knows its parts and faults, so build it before a run is stored."""
    from benchlab.bench.file import load_bench
    from benchlab.bench.simulation import world_for
    from benchlab.boards.file import load_board
    from benchlab.clock import VirtualClock
    from benchlab.files.text import file_error
    from benchlab.sim.unit import load_unit

    unit, board = load_unit(path), load_board(options.board, options.overrides)
    file = load_bench(options.bench)
    try:
        world_for(file, board, unit, VirtualClock())
    except InputError as error:
        raise file_error(path, error) from None
