"""Reads a SPICE netlist into a `Schematic`. A netlist is data: nothing in it is run."""
