"""A run as pandas frames."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchlab.records.journal import load_run, load_traces
from benchlab.records.model import Attribute, Run

_NUMBERS = ["value", "uncertainty", "low", "high", "nominal", "bench_seconds"]
_COLUMNS = ["value", "unit", "uncertainty", "low", "high", "nominal", "verdict", "bound"]
_COLUMNS += ["source", "note", "test", "bench_seconds"]


class Frames(NamedTuple):
    """The column `measurement` of `budgets` and `waveforms` is an index of `measurements`."""

    measurements: pd.DataFrame
    budgets: pd.DataFrame
    waveforms: pd.DataFrame


def load_frames(run: Run | str | Path) -> Frames:
    """The frames of a run, or of the run in a folder. Each has the run's facts in `attrs`."""
    run = run if isinstance(run, Run) else load_run(run)
    frames = Frames(_measurements(run), _budgets(run), _waveforms(run))
    for frame in frames:
        frame.attrs = {key: getattr(run, key) for key in ("run_id", "serial", "board", "simulated")}
    return frames


def _measurements(run: Run) -> pd.DataFrame:
    """`value` stays a column of numbers; a run that has text or yes/no values has more columns."""
    rows = [{key: getattr(m, key) for key in ["name", *_COLUMNS]} for m in run.measurements]
    columns = _COLUMNS
    for row, m in zip(rows, run.measurements, strict=True):
        if isinstance(m, Attribute):
            row |= {"value": None, "text" if isinstance(m.value, str) else "yes": m.value}
            row |= {"expected": m.expected, "pattern": m.pattern}
            columns = [*_COLUMNS, "text", "yes", "expected", "pattern"]
    own = pd.DataFrame(rows, columns=["name", *columns]).astype(dict.fromkeys(_NUMBERS, float))
    conditions = pd.DataFrame([m.conditions for m in run.measurements], index=own.index)
    conditions = conditions.rename(columns={column: f"condition_{column}" for column in own})
    return pd.concat([own[["name"]], conditions, own[columns]], axis=1).rename_axis("measurement")


def _budgets(run: Run) -> pd.DataFrame:
    return pd.DataFrame(
        [(i, t.source, t.u, t.random) for i, m in enumerate(run.measurements) for t in m.budget],
        columns=["measurement", "source", "u", "random"],
    )


def _waveforms(run: Run) -> pd.DataFrame:
    """A row for each sample; the words are categories, so that deep records stay small."""
    owned = [(i, trace) for i, m in enumerate(run.measurements) for trace in load_traces(run, m)]
    traces = [trace for _, trace in owned]
    which = np.repeat(np.arange(len(traces)), np.array([t.x.size for t in traces], dtype=int))
    return pd.DataFrame(
        {
            "measurement": np.array([i for i, _ in owned], dtype=int)[which],
            "trace": pd.Categorical([t.name for t in traces])[which],
            "x": np.concatenate([[], *(t.x for t in traces)]),
            "y": np.concatenate([[], *(t.y for t in traces)]),
            "x_unit": pd.Categorical([t.x_unit for t in traces])[which],
            "y_unit": pd.Categorical([t.y_unit for t in traces])[which],
        }
    )
