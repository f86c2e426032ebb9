"""What a simulated chain of stages has beyond its design: a little coupling between the stages."""

import math
from dataclasses import replace

from benchlab.boards.circuits import stages
from benchlab.sim.circuits import faults
from benchlab.sim.circuits.designed import DesignedCircuit
from benchlab.sim.netlist import Netlist

# Equal poles in cascade have no separate modes to be solved for. On a real board each output
# couples a little into the stages before it, which parts them; this much moves no reading.
_COUPLING = 1e-6


class StagesCircuit(DesignedCircuit):
    design_for = stages.chain
    named_faults = faults.of_stages

    def wire(self, net: Netlist, lines: int, temperature: float) -> None:
        super().wire(net, lines, temperature)
        chain = [one for one in net.amplifiers if math.isfinite(one.swing[1])]
        nodes = [one.output for one in chain]
        gains = [one.gain * one.inputs[node] for one, node in zip(chain[1:], nodes, strict=False)]
        for place, amplifier in enumerate(net.amplifiers):
            for first in (n for n, node in enumerate(nodes[:-1]) if node in amplifier.inputs):
                weight = -_COUPLING * amplifier.inputs[nodes[first]]
                later = range(first + 2, len(nodes))
                back = {nodes[n]: weight / math.prod(gains[first:n]) for n in later}
                net.amplifiers[place] = replace(amplifier, inputs={**amplifier.inputs, **back})
