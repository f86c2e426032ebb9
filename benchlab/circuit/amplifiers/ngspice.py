"""Runs ngspice on a deck that benchlab wrote: in an empty folder, for a limited time."""

import os
import re
import shutil
import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path

from benchlab.circuit.amplifiers.rewrite import Unusable

TIMEOUT_S = 30.0  # the makers' largest models take a second or two

Plot = dict[str, list[complex]]  # each vector of one analysis, by its name


def is_installed() -> bool:
    return _program() is not None


def _program() -> str | None:
    return shutil.which("ngspice_con") or shutil.which("ngspice")  # Windows has both


@lru_cache(maxsize=64)
def simulate(statements: tuple[str, ...]) -> dict[str, Plot]:
    """The results by the first word of each analysis's name; none where ngspice failed."""
    if (program := _program()) is None:
        raise Unusable("ngspice is not installed")
    with tempfile.TemporaryDirectory(prefix="benchlab-") as name:
        folder = Path(name)
        deck = "\n".join(("An amplifier's figures", *statements, ".end\n"))
        (folder / "deck.cir").write_text(deck, "ascii")
        # -n: no start-up file of the user's. ltpsa: LTspice's and PSpice's dialects.
        command = [program, "-n", "-b", "-D", "ngbehavior=ltpsa", "-r", "out.raw", "deck.cir"]
        try:
            subprocess.run(
                command,
                cwd=folder,
                env=os.environ | {"SPICE_ASCIIRAWFILE": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=TIMEOUT_S,
                check=False,  # its exit status says little; the data decide
            )
        except subprocess.TimeoutExpired:
            raise Unusable(f"ngspice did not finish with it in {TIMEOUT_S:g} s") from None
        except OSError as error:
            raise Unusable(f"ngspice could not be started ({error.strerror})") from None
        raw = folder / "out.raw"
        return _plots(raw.read_text("latin-1")) if raw.is_file() else {}


def _plots(raw: str) -> dict[str, Plot]:
    plots = {}
    for section in raw.split("Plotname: ")[1:]:
        head, _, body = section.partition("Values:")
        names = re.findall(r"(?m)^\s+\d+\s+(\S+)\s", head)
        pairs = re.findall(r"(-?\d\.\d+e[-+]\d+)(?:,(-?\d\.\d+e[-+]\d+))?", body.split("Title:")[0])
        values = [complex(float(real), float(imaginary or 0)) for real, imaginary in pairs]
        if names and values and len(values) % len(names) == 0:
            plots[head.split()[0].lower()] = {
                name: values[number :: len(names)] for number, name in enumerate(names)
            }
    return plots
