"""The figures of a netlist's macromodels: measured once, and kept with a run's files."""

import json
from contextlib import suppress

from benchlab.circuit.amplifiers import macromodel, ngspice, pins
from benchlab.circuit.amplifiers.pins import Order
from benchlab.circuit.amplifiers.rewrite import Unusable
from benchlab.circuit.amplifiers.wiring import Wiring
from benchlab.circuit.spice.draft import Instance
from benchlab.circuit.spice.folder import Folder

# Kept with a run's copies, so that it is judged again with the same figures, ngspice or not.
MEASURED_FILE = "measured-amplifiers.json"


class Macromodels:
    def __init__(self, files: Folder, copies: bool) -> None:
        self._files, self._copies = files, copies
        self._measured: dict[str, tuple[list[str], dict[str, float]]] = {}
        if copies and (files.root / MEASURED_FILE).is_file():
            with suppress(ValueError):
                self._measured = json.loads(files.read(MEASURED_FILE))

    def figures(
        self, instance: Instance, order: Order | None, wiring: Wiring, is_inamp: bool
    ) -> tuple[Order, dict[str, float]]:
        assert instance.definition is not None
        line, count = instance.line, len(instance.nets)
        customary = pins.customary_orders(count, is_inamp=is_inamp or count == 8)
        guesses = [*customary, *(() if is_inamp else pins.HOME_MADE)]
        orders = [o for guess in guesses for o in (guess, pins.with_inputs_swapped(guess))]
        trials = [
            macromodel.Trial(candidate, rails, pins.with_spares_tied(candidate, instance.nets))
            for candidate in ([order] if order else orders)
            if wiring.fits(instance, candidate) and (rails := wiring.rails(instance, candidate))
        ]
        options = {key: line.parameters.value(text) for key, text in line.card.options.items()}
        key = f"{instance.model.lower()} {options} {[(t.order, t.rails) for t in trials]}"
        if key not in self._measured:
            if self._copies or not ngspice.is_installed():
                raise Unusable("ngspice, which takes a macromodel's figures, is not installed")
            found, figures = macromodel.measure(instance.definition, options, trials)
            self._measured[key] = list(found), figures
            self._files.files[MEASURED_FILE] = json.dumps(self._measured, indent=1).encode()
        roles, figures = self._measured[key]
        return tuple(roles), dict(figures)
