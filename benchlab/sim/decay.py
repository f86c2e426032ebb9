"""Sums of decaying modes, which is where the simulation spends most of its time."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from benchlab.values import Array

Complex = NDArray[np.complex128]

_GONE = -36.0  # e to this power is lost in rounding
_MAX_GROWTH = 72.0  # likewise a power of e; a mode that grows meets a rail long before it


def decayed(rates: Complex, weights: Complex, times: Array) -> Array:
    """The real part of `weights @ exp(rate × time)`, sparing the modes that have died away."""
    alive = rates.real * times.min() > _GONE
    ringing = alive & (rates.imag != 0)
    plain = alive ^ ringing
    powers = rates.real[plain, None] * times
    np.exp(powers.clip(_GONE, _MAX_GROWTH, out=powers), out=powers)
    total = weights[:, plain].real @ powers
    if ringing.any():
        rates = rates[ringing]
        early = np.flatnonzero(rates.real.max() * times > _GONE)
        turns = rates[:, None] * times[early]
        turns.real.clip(_GONE, _MAX_GROWTH, out=turns.real)
        total[:, early] += (weights[:, ringing] @ np.exp(turns)).real
    return np.asarray(total)


def decayed_between(rates: Complex, weights: Complex, times: Array, others: Array) -> Array:
    """`decayed` at `times` less the same at `others`, for modes that barely move between the two.

    Their difference has to be taken before it is rounded.
    """
    column = (rates if rates.imag.any() else rates.real)[:, None]  # real powers are far quicker
    change = np.expm1(column * times) - np.expm1(column * others)
    return np.asarray((weights @ change).real)
