"""The power of a record's noise between two frequencies, and how well the record knows it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchlab.analysis.propagation import Spectrum
from benchlab.values import Array

_LEAST_KEPT = 0.3  # of a bin's noise: where the drift's fit leaves less, the bin is not trusted
_NEIGHBOURS = 8  # bins to either side, whose mean stands in for one that hum has spoilt


@dataclass(frozen=True)
class BandPower:
    power: float  # V²
    variance: float  # of `power`, from one record to the next


def band_power(
    interval: float,
    volts: Array,
    band: tuple[float, float],
    drift: Sequence[Array],
    nominal: Spectrum,
    lines: Sequence[float] = (),
    line_width: float = 0.0,
) -> BandPower:
    """Columns of `drift` are fitted out, and the noise that goes with them is put back.

    Bins within `line_width` of any of `lines` take their neighbours' level, on the slope of the
    `nominal` spectrum.
    """
    count, seconds = len(volts), len(volts) * interval
    basis, sizes, _ = np.linalg.svd(
        np.column_stack([column / np.linalg.norm(column) for column in drift]), full_matrices=False
    )
    basis = basis[:, sizes > 1e-9]
    powers = 2 * abs(np.fft.rfft(volts - basis @ (basis.T @ volts))) ** 2 / count**2
    kept = 1 - (abs(np.fft.rfft(basis, axis=0)) ** 2).sum(axis=1) / count
    bins = np.arange(len(powers))
    spoilt = kept < _LEAST_KEPT
    for line in lines:
        spoilt |= abs(bins - line * seconds) <= max(line_width * seconds, 1.0)
    powers = powers / np.maximum(kept, _LEAST_KEPT)
    good = np.flatnonzero(~spoilt)
    expected = nominal(np.maximum(bins, 0.5) / seconds) / seconds
    slope = expected + expected.max() / 1000 + 1e-40  # an instrument's floor fills the deep parts
    for index in np.flatnonzero(spoilt):
        place = int(np.searchsorted(good, index))
        near = good[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
        powers[index] = slope[index] * (powers[near] / slope[near]).mean()
    low, high = (edge * seconds for edge in band)
    shares = np.clip(np.minimum(bins + 0.5, high) - np.maximum(bins - 0.5, low), 0, 1)
    # A bin's power is exponentially distributed, so its square averages twice its variance.
    # A few bins that happen to be low must not also look certain.
    variance = max(((shares * powers) ** 2).sum() / 2, ((shares * expected) ** 2).sum())
    return BandPower(float(shares @ powers), float(variance))
