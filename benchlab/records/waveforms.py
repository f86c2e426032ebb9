"""The raw waveforms behind a measurement, as one numpy `.npz` file."""

import io
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchlab.errors import InputError
from benchlab.values import Trace


def save_traces(path: Path, traces: Sequence[Trace]) -> None:
    """Single precision keeps seven digits, more than a 6½-digit meter gives."""
    arrays: dict[str, Any] = {"traces": [(t.name, t.x_unit, t.y_unit) for t in traces]}
    for index, trace in enumerate(traces):
        x = np.asarray(trace.x, dtype=float)
        arrays[f"y{index}"] = np.asarray(trace.y, dtype=np.float32)
        if x.size > 2 and np.allclose(np.diff(x), x[1] - x[0], rtol=1e-6, atol=0):
            arrays[f"span{index}"] = x[[0, -1]]
        else:
            arrays[f"x{index}"] = x
    path.parent.mkdir(exist_ok=True)
    np.savez_compressed(path, **arrays)


def read_traces(content: bytes, path: Path) -> tuple[Trace, ...]:
    """From the content of the file at `path`."""
    traces = []
    try:
        with np.load(io.BytesIO(content)) as arrays:
            for index, (name, x_unit, y_unit) in enumerate(arrays["traces"].tolist()):
                y = arrays[f"y{index}"].astype(float)
                span = arrays.get(f"span{index}")
                x = arrays[f"x{index}"] if span is None else np.linspace(span[0], span[1], y.size)
                traces.append(Trace(name, x, y, x_unit, y_unit))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"The waveforms in {path} are damaged.") from None
    return tuple(traces)
