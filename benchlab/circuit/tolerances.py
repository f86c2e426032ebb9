"""The responses of many units at once."""

import numpy as np

from benchlab.circuit.solver import Complex, Path, Solver
from benchlab.values import Array


def responses(nominal: Solver, path: Path, frequencies: Array, units: Array) -> Complex:
    """A row for each row of values in `units`. Amplifiers count with one pole.

    Each unit is reduced to one equation for each capacitor, coil and amplifier. Its poles and their
    residues then give every frequency for the price of a division.
    """
    network = nominal.network
    shift = 2 * np.pi * np.sqrt(frequencies.min() * frequencies.max())  # solved once, at this rate
    coefficients = network.coefficients(units) * nominal.active
    stored = (network.orders == 1) & coefficients.any(axis=0)
    changes = (coefficients - nominal.coefficients) * shift**network.orders * (network.orders < 2)
    varied = changes.any(axis=0)
    stamps = np.einsum("ik,jk->kij", network.left[:, varied], network.right[:, varied])
    matrices = np.tensordot(changes[:, varied], stamps, 1) + nominal.matrix(shift).real
    solved = np.linalg.solve(
        matrices, np.column_stack([network.left[:, stored], nominal.drive(path.lead)])
    )
    seen, across = network.pick(path.net) @ solved, network.right[:, stored].T @ solved
    across *= coefficients[:, stored, None]
    rates, modes = np.linalg.eig(across[..., :-1])
    weights = (seen[:, None, :-1] @ modes)[:, 0] * np.linalg.solve(modes, across[..., -1:])[..., 0]
    offsets = (2j * np.pi * frequencies - shift)[:, None]
    terms = weights[:, None] * offsets / (1 + offsets * rates[:, None])
    return np.asarray(seen[:, -1:] - terms.sum(axis=2))
