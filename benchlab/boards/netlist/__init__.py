"""A board whose limits, tests and diagnosis follow from its netlist."""
