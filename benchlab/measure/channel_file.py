"""The calibration of a scope's two channels, and the file that keeps it beside a bench file."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from benchlab.errors import InputError
from benchlab.files.whole import written_whole
from benchlab.measure.scales import CODES, Calibration
from benchlab.values import Term

if TYPE_CHECKING:
    from benchlab.bench.bench import Bench

FORMAT = 1
VALID_DAYS = 7
_DRIFT = 0.003  # assumed: of a channel's gain in that time, in a room that keeps within 5 °C
_AGAIN = "`benchlab calibrate` makes it again"


@dataclass(frozen=True)
class Channels:
    scales: dict[tuple[int, float], Calibration] = field(
        default_factory=dict
    )  # by channel and span
    coupling_corner: float | None = None  # Hz, of the second channel


def save(bench: Bench, channels: Channels) -> Path:
    scales = [
        {"channel": channel, "span": span, "gain": one.gain, "u": one.gain_error.u}
        | {"linearity": one.linearity, "errors": [float(f"{volts:.3g}") for volts in one.errors]}
        for (channel, span), one in channels.scales.items()
    ]
    data = {"format": FORMAT, "taken": datetime.now(UTC).isoformat(timespec="seconds")}
    data |= {"scope": _scope(bench), "coupling_corner": channels.coupling_corner, "scales": scales}
    path = bench.file.calibration_path
    try:
        with written_whole(path) as file:
            file.write(json.dumps(data).encode())
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path


def load(bench: Bench) -> Channels | None:
    """`None`, with a note of why, unless there is one that holds for this scope today."""
    if not (path := bench.file.calibration_path).is_file():
        return None
    try:
        data = json.loads(path.read_bytes())
        if data["format"] != FORMAT:
            raise ValueError
        taken, corner = datetime.fromisoformat(data["taken"]), data["coupling_corner"]
        age = datetime.now(UTC) - taken
        scales = {(int(one["channel"]), float(one["span"])): _scale(one) for one in data["scales"]}
        channels, scope = Channels(scales, corner and float(corner)), data["scope"]
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(f"{path} is not a calibration that can be read; {_AGAIN}.") from None
    if scope != _scope(bench):
        bench.note(f"{path.name} is of another scope or other probes, so it was not used.")
    elif not timedelta() <= age <= timedelta(days=VALID_DAYS):
        bench.note(f"{path.name} is not from the last {VALID_DAYS} days, so it was not used.")
    else:
        bench.note(f"The scope's channels were calibrated on {taken:%Y-%m-%d}.")
        return channels
    return None


def _scale(one: dict[str, Any]) -> Calibration:
    errors, numbers = (
        np.array(one["errors"], float),
        [float(one[key]) for key in ("gain", "u", "linearity")],
    )
    if (
        errors.shape != CODES.shape
        or not np.isfinite([*errors, *numbers]).all()
        or min(numbers) <= 0
    ):
        raise ValueError
    error = Term("scope gain, as calibrated", math.hypot(numbers[1], _DRIFT / math.sqrt(3)))
    return Calibration(numbers[0], errors, error, numbers[2])


def _scope(bench: Bench) -> str:
    """Each seed, and each start of `benchlab sim`, has a scope of its own."""
    file = bench.file
    where = (
        f"seed {bench.seed}" if file.in_process else file.entries["scope"].resource * file.served
    )
    first, second = file.settings.probes
    return f"{bench.identify('scope')}; probes ×{first} and ×{second}; {where}".rstrip("; ")
