"""How far a square wave's response goes past its flat top after each edge."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from benchlab.analysis.linear import drift_columns, fit
from benchlab.values import Array


def top_columns(
    interval: float, sign: Array, taus: tuple[float, ...]
) -> tuple[list[Array], NDArray[np.bool_]]:
    """A line or a decay for the later half of each whole level, and the samples that they cover."""
    index, edges = np.arange(len(sign)), np.flatnonzero(np.diff(sign)) + 1
    columns, used = [], np.zeros(len(sign), bool)
    for start, end in pairwise(edges):
        top = (index >= (start + end) // 2) & (index < end - 2)
        elapsed = interval * top * (index - start)
        columns += [top * one for one in drift_columns(elapsed, taus, elapsed.max())]
        used |= top
    return columns, used


def overshoots(records: Sequence[tuple[Array, float]]) -> tuple[Array, float]:
    """Each edge's overshoot in volts, and the mean step, from the `excesses` of some records.

    All edges are read at the moment of their mean's peak: each one's own peak would be noise.
    """
    length = min(excess.shape[1] for excess, _ in records)
    every = np.vstack([excess[:, :length] for excess, _ in records])
    return every[:, np.argmax(every.mean(axis=0))], float(np.mean([step for _, step in records]))


def excesses(
    interval: float, sign: Array, volts: Array, taus: tuple[float, ...], smoothing: float
) -> tuple[Array, float]:
    """A row for each edge, of volts beyond its flat top; and the mean step.

    `sign` is the ideal output as ±1. The top is fitted over the later half of each level and
    carried back, so droop is no overshoot.
    """
    edges = np.flatnonzero(np.diff(sign)) + 1
    length = int(np.diff(edges).min()) - 2
    block = int(np.clip(smoothing / interval, 1, length // 8))
    times = interval * np.arange(length, dtype=float)
    columns = drift_columns(times, taus, times[-1])
    rows, steps = [], []
    for edge in edges[(edges > block + 1) & (edges + length <= len(volts))]:
        level = sign[edge] * volts[edge : edge + length]
        top = np.column_stack(columns) @ fit(columns, level, times > times[-1] / 2).coefficients
        steps.append(top[0] - sign[edge] * volts[edge - block - 1 : edge - 1].mean())
        rows.append((level - top)[: length // 2 // block * block].reshape(-1, block).mean(1))
    return np.array(rows), float(np.mean(steps))
