"""The types that mark a key of a file as a quantity, so that `4k7` and `4.7 kΩ` are taken."""

from functools import partial
from typing import Annotated

from pydantic import BeforeValidator

from benchlab.quantities.units import parse_quantity as parse_quantity


def in_unit(unit: str) -> BeforeValidator:
    """Marks a field of a file as a quantity in `unit`."""
    return BeforeValidator(partial(parse_quantity, unit=unit))


Ratio = Annotated[float, in_unit("")]  # also "1 %"
Volts = Annotated[float, in_unit("V")]
Amps = Annotated[float, in_unit("A")]
Ohms = Annotated[float, in_unit("Ω")]
Farads = Annotated[float, in_unit("F")]
Hertz = Annotated[float, in_unit("Hz")]
Seconds = Annotated[float, in_unit("s")]
Celsius = Annotated[float, in_unit("°C")]
Decibels = Annotated[float, in_unit("dB")]
VoltsPerDegree = Annotated[float, in_unit("V/°C")]
VoltsPerRootHertz = Annotated[float, in_unit("V/√Hz")]
