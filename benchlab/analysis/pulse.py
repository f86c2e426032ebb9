"""A pulse's height and the undershoot after it, on a baseline that may be drifting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchlab.analysis.linear import Estimate, drift_columns, fit
from benchlab.values import Array


@dataclass(frozen=True, eq=False)
class PulseFit:
    start: float  # s
    height: Estimate  # at the leading edge, before any droop; signed
    undershoot: Estimate  # positive when the output crosses its baseline
    slope: Estimate  # of the recovery toward the baseline, V/s
    baseline: Array
    residual: Array  # about the baseline, before the pulse


def fit_pulse(
    times: Array, volts: Array, width: float, taus: Sequence[float], delay: float, lag: float = 0.0
) -> PulseFit | None:
    """`delay` is the low-pass filter's, and `lag` its slowest real pole's part of that.

    `None` if the record holds no whole pulse.
    """
    interval = times[1] - times[0]
    start, end, sign = _edges(times, volts, width)
    spans = _spans(times, start, end, delay)
    if min(span.sum() for span in spans) < 5:
        return None

    def at(span: int, time: float) -> Estimate:
        """The slow part of the signal in one span, carried on to `time`."""
        inside = times[spans[span]]
        columns = drift_columns(np.append(times, time) - inside[0], taus, np.ptp(inside))
        result = fit([column[:-1] for column in columns], volts, spans[span])
        return result.combination([column[-1] for column in columns])

    def beyond(time: float) -> Estimate:
        return at(0, time) - at(2, time) if sign > 0 else at(2, time) - at(0, time)

    deepest = end + 5 * delay + 3.5 * lag  # when the edge has settled to the tail's own slope
    undershoot, later = beyond(deepest), beyond(deepest + interval)
    recovered = undershoot - later
    columns = drift_columns(times - times[0], taus, np.ptp(times[spans[0]]))
    before = fit(columns, volts, spans[0])
    return PulseFit(
        start,
        at(1, start) - at(0, start),
        undershoot,
        Estimate(recovered.value / interval, recovered.weights / interval),
        np.column_stack(columns) @ before.coefficients,
        before.residual,
    )


def quiet_columns(
    times: Array, early: float, late: float, taus: Sequence[float]
) -> tuple[list[Array], NDArray[np.bool_]]:
    """The drift before `early` and the drift after `late`, and the samples that they cover."""
    columns = []
    for span in (times < early, times > late):
        elapsed = np.where(span, times - times[span][0], 0.0)
        columns += [span * column for column in drift_columns(elapsed, taus, elapsed.max())]
    return columns, (times < early) | (times > late)


def _spans(times: Array, start: float, end: float, delay: float) -> list[NDArray[np.bool_]]:
    """The baseline, the top and the tail, each clear of the filtered edges."""
    interval = times[1] - times[0]
    early, late = 2 * delay + interval, 8 * delay + interval
    return [
        times < start - early,
        (times > start + late) & (times < end - early),
        times > end + late,
    ]


def _edges(times: Array, volts: Array, width: float) -> tuple[float, float, float]:
    """The middles of the two edges, between samples, and which way the pulse goes."""
    interval = times[1] - times[0]
    steps, apart = np.diff(volts), max(round(width / interval), 1)
    smooth = np.convolve(steps, np.ones(3), "same")
    pairs = smooth[:-apart] - smooth[apart:]
    first = int(np.argmax(abs(pairs)))
    sign = float(np.sign(pairs[first]))

    def middle(near: int, way: float) -> float:
        some = slice(max(near - 3, 0), near + 4)
        rises = np.maximum(way * steps[some], 0) + 1e-30
        return float(np.average(times[:-1][some] + interval / 2, weights=rises))

    # The generator keeps the width better than two edges between samples can show it.
    centre = (middle(first, sign) + middle(first + apart, -sign)) / 2
    return centre - width / 2, centre + width / 2, sign
