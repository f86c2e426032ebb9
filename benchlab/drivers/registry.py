"""From a bench file's table to a connected driver, built in or from another package."""

from __future__ import annotations

import difflib
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from importlib import metadata
from pkgutil import resolve_name
from typing import Annotated, Any, Literal

from pydantic import Field

from benchlab.clock import Clock
from benchlab.drivers import own_class
from benchlab.drivers.roles import Instrument
from benchlab.errors import InputError
from benchlab.files.classes import is_reference
from benchlab.files.config import Table
from benchlab.files.quantity import Hertz, Seconds

ENTRY_POINTS = "benchlab.drivers"

_BUILT_IN = {
    "keysight-33500b": ("generator", "keysight_33500b:Keysight33500B"),
    "rigol-dg1000z": ("generator", "rigol_dg1000z:RigolDG1000Z"),
    "siglent-sdg": ("generator", "siglent_sdg:SiglentSDG"),
    "keysight-34461a": ("dmm", "keysight_34461a:Keysight34461A"),
    "agilent-34401a": ("dmm", "agilent_34401a:Agilent34401A"),
    "keithley-dmm6500": ("dmm", "keithley_dmm6500:KeithleyDMM6500"),
    "keysight-infiniivision": ("scope", "keysight_infiniivision:KeysightInfiniiVision"),
    "rigol-ds1000z": ("scope", "rigol_ds1000z:RigolDS1000Z"),
    "rigol-dho": ("scope", "rigol_dho:RigolDHO"),
    "siglent-sds1000x-e": ("scope", "siglent_sds1000x_e:SiglentSDS1000XE"),
    "rigol-dp800": ("supply", "rigol_dp800:RigolDP800"),
    "scpi": ("scpi", "generic_scpi:GenericScpi"),
    "watlow-f4t": ("chamber", "watlow_f4t:WatlowF4T"),
    "watlow-f4": ("chamber", "watlow_f4:WatlowF4"),
    "manual": ("chamber", "manual_chamber:ManualChamber"),
    "benchlab-controller": ("controller", "controller:SerialController"),
}


class Entry(Table):
    """A bench file's table for one instrument."""

    model: str
    role: str = ""  # once the bench file is loaded, always given
    resource: str = ""
    identity: str = ""  # how a compatible model that the driver does not list begins its *IDN?
    calibration_due: date | None = None
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 5.0  # wall time, on top of the work asked
    mains: Annotated[Hertz, Field(ge=45, le=66)] = 50.0  # for a meter that cannot find it
    terminals: Literal["front", "rear"] = "front"  # of a meter: those that are wired
    baud_rate: Annotated[int, Field(gt=0)] = 9600
    framing: Annotated[str, Field(pattern="^[78][NEO][12]$")] | None = None  # None: the model's
    address: Annotated[int, Field(ge=1, le=247)] = 1  # Modbus
    safe: tuple[str, ...] = ()  # of the model scpi: the commands that make it safe
    identity_query: str = "*IDN?"  # of the model scpi; empty if it has none
    error_query: str = ""  # of the model scpi, if it has an error queue
    write_termination: Literal["LF", "CRLF", "CR"] = "LF"
    read_termination: Literal["LF", "CRLF", "CR"] = "LF"
    options: dict[str, Any] = Field(default_factory=dict)  # for drivers from other packages


@dataclass(frozen=True)
class Context:
    """What the bench lends a driver: its clock, the run's transcript, and the operator."""

    clock: Clock
    transcript: Callable[[str], None]
    ask: Callable[[str], str]
    name: str = ""  # of the instrument's table, for the transcript and for errors


Driver = Callable[[Entry, Context], Instrument]


def find_driver(role: str, model: str) -> Driver:
    """The driver of `model`, which must be able to play `role`. Opens nothing."""
    driver: Driver
    if model in _BUILT_IN:
        plays, name = _BUILT_IN[model]
        driver = resolve_name(f"benchlab.drivers.{name}")
    elif is_reference(model):
        driver = own_class.load(model, role)
        plays = getattr(driver, "role", role)
    else:
        driver = _installed(role, model)
        plays = getattr(driver, "role", "driver with no role")
    if plays != role:
        raise InputError(f"The model {model} is a {plays}, so it cannot be the {role}.")
    return driver


def connect(name: str, entry: Entry, context: Context) -> Instrument:
    """Open the instrument, check its identity and put it in a known state."""
    role = entry.role or name
    driver, context = find_driver(role, entry.model), replace(context, name=name)
    if not is_reference(entry.model):
        return driver(entry, context)
    # The model's name leads a driver to its datasheet file.
    model = getattr(driver, "model", None) or built_in_model(entry) or entry.model.split(":")[-1]
    named = entry.model_copy(update={"model": model})
    return own_class.start(entry.model, role, lambda: driver(named, context))


def built_in_model(entry: Entry) -> str | None:
    """The built-in model whose driver `entry` names, or that its class extends."""
    if entry.model in _BUILT_IN:
        return entry.model
    models = {f"benchlab.drivers.{name}": model for model, (_, name) in _BUILT_IN.items()}
    bases = getattr(find_driver(entry.role, entry.model), "__mro__", ())
    return next(filter(None, (models.get(f"{b.__module__}:{b.__name__}") for b in bases)), None)


def stand_in(entry: Entry) -> str:
    """A model with an emulator that takes about as long as `entry`, and touches no hardware."""
    if (model := built_in_model(entry)) and model != "manual":
        return model
    return next(model for model, (role, _) in _BUILT_IN.items() if role == entry.role)


def _installed(role: str, model: str) -> Driver:
    points = metadata.entry_points(group=ENTRY_POINTS)
    if model not in points.names:
        known = [name for name, (plays, _) in _BUILT_IN.items() if plays == role]
        known += sorted(points.names)
        close = difflib.get_close_matches(model, known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the known ones are {', '.join(known)}."
        raise InputError(f"There is no {role} model named {model!r}; {hint}")
    try:
        driver: Driver = points[model].load()
    except Exception as error:
        raise InputError(f"The installed driver for {model} does not load: {error}.") from error
    return driver
