"""Sums of decaying modes, which is where the simulation spends most of its time."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from benchlab.values import Array

Complex = NDArray[np.complex128]

_GONE = -36.0  # e to this power is lost in rounding
_MAX_GROWTH = 72.0  # likewise a power of e; a mode that grows meets a rail long before it
_SOON = 1 / 32  # of a span of times: a mode that is gone by then is worked out only that far
_FEW = 48  # times, for which sorting the modes costs more than it saves


def powers(rates: Complex, times: Array | float) -> Complex:
    """`exp(rate × time)`, with a row for each rate."""
    turns = rates * times if isinstance(times, float) else rates[:, None] * times
    _bound(turns.real)
    return np.asarray(np.exp(turns))


def decayed(rates: Complex, weights: Complex, times: Array) -> Array:
    """The real part of `weights @ exp(rate × time)`, sparing the modes that have died away."""
    if len(times) <= _FEW:
        return np.asarray((weights @ powers(rates, times)).real)
    first = times.min()
    soon = first + (times.max() - first) * _SOON
    lasting = rates.real * soon > _GONE
    brief = (rates.real * first > _GONE) & ~lasting
    ringing = lasting & (rates.imag != 0)
    plain = lasting ^ ringing
    total = weights[:, plain].real @ np.exp(_bound(rates.real[plain, None] * times))
    if ringing.any():
        total += (weights[:, ringing] @ powers(rates[ringing], times)).real
    if brief.any():
        early = np.flatnonzero(times <= soon)
        total[:, early] += decayed(rates[brief], weights[:, brief], times[early])
    return np.asarray(total)


def _bound(nepers: Array) -> Array:
    """In place. Numbers that underflow are slow to work with."""
    np.maximum(nepers, 2 * _GONE, out=nepers)
    np.minimum(nepers, _MAX_GROWTH, out=nepers)
    return nepers


def decayed_between(rates: Complex, weights: Complex, times: Array, others: Array) -> Array:
    """`decayed` at `times` less the same at `others`, for modes that barely move between the two.

    Their difference has to be taken before it is rounded.
    """
    column = (rates if rates.imag.any() else rates.real)[:, None]  # real powers are far quicker
    change = np.expm1(column * times) - np.expm1(column * others)
    return np.asarray((weights @ change).real)
