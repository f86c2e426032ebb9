"""Circuits as data: netlists, the solver and tolerances."""
