"""Each instrument model's datasheet figures, from `instruments/models/`.

A figure is the half-width of an interval: budgets divide it by √3, and the simulation draws
its errors inside it.
"""

import math
from typing import TypeVar

from benchlab.files import workspace
from benchlab.files.config import Table, read_document
from benchlab.files.quantity import Amps, Celsius, Farads, Ohms, Ratio, Volts


class GeneratorSheet(Table):
    """Voltages are open-circuit, amplitudes peak to peak."""

    smallest_amplitude: Volts
    largest_level: Volts
    amplitude_error: Ratio
    amplitude_floor: Volts
    offset_error: Ratio
    offset_floor: Volts
    offset_of_amplitude: Ratio
    frequency_error: Ratio


class MeterRange(Table):
    range: Volts
    of_reading: Ratio
    of_range: Ratio


class CurrentRange(MeterRange):
    range: Amps


class ResistanceRange(MeterRange):
    range: Ohms


class Aperture(Table):
    nplc: Ratio
    resolution: Ratio  # of the range
    noise: Ratio  # rms, of the range


class MeterSheet(Table):
    ranges: tuple[MeterRange, ...]  # ascending
    apertures: tuple[Aperture, ...]  # ascending
    overrange: Ratio  # 1.2 reads 12 V on the 10 V range
    no_autozero_of_range: Ratio  # further offset without autozero
    no_autozero_floor: Volts
    memory: int  # readings
    fast_noise_error: Volts = 20e-6  # further error at 1 PLC and below; three times its rms
    current: tuple[CurrentRange, ...] = ()  # DC; ascending
    resistance: tuple[ResistanceRange, ...] = ()  # with four wires
    two_wire_error: Ohms = 0.2  # further, for the leads
    ac_volts: tuple[MeterRange, ...] = ()  # rms, of a sine from 20 Hz to 20 kHz
    ac_least: Ratio = 0.01  # of the range: below it nothing is promised
    ac_small: Ratio = 0.05  # of the range: below it there is a further error, `ac_small_error`
    ac_small_error: Ratio = 0.001  # of the range

    def aperture(self, nplc: float) -> Aperture:
        """The figures of the longest listed integration time that is not above `nplc`."""
        return next((a for a in reversed(self.apertures) if a.nplc <= nplc), self.apertures[0])

    def input_noise(self, nplc: float, full_scale: float) -> float:
        """The rms volts that the meter adds to a reading before it rounds it."""
        fast = self.fast_noise_error / 3 if nplc <= 1 else 0.0
        return self.aperture(nplc).noise * full_scale + fast

    def noise(self, nplc: float, full_scale: float) -> float:
        """The rms volts of noise and rounding in one reading, on the range `full_scale`."""
        rounding = self.aperture(nplc).resolution * full_scale / math.sqrt(12)
        return math.hypot(self.input_noise(nplc, full_scale), rounding)


class ScopeSheet(Table):
    """Fractions are of the screen's height, which is `divisions` high."""

    divisions: int
    smallest_scale: Volts  # per division
    largest_scale: Volts
    step: Ratio  # one converter code
    linearity: Ratio
    gain_error: Ratio
    offset_error: Ratio
    offset_floor: Volts
    offset_of_setting: Ratio
    noise: Ratio  # rms at full bandwidth
    noise_floor: Volts
    timebase_error: Ratio
    resistance: Ohms
    capacitance: Farads


class VoltsError(Table):
    of_value: Ratio
    floor: Volts

    def at(self, value: float) -> float:
        return self.of_value * abs(value) + self.floor


class AmpsError(VoltsError):
    floor: Amps


class SupplyChannel(Table):
    volts: Volts  # the most that can be set
    amps: Amps
    volts_set: VoltsError
    amps_set: AmpsError  # of the current limit
    volts_read: VoltsError
    amps_read: AmpsError


class SupplySheet(Table):
    channels: tuple[SupplyChannel, ...]
    volts_step: Volts  # in setting and in reading back
    amps_step: Amps


class ChamberSheet(Table):
    lowest: Celsius
    highest: Celsius
    error: Celsius  # between the reading and the air at the board


_FOLDER = "instruments/models"

S = TypeVar("S", bound=Table)


def load_datasheet(model: str, schema: type[S]) -> S:
    """A workspace's copy may be older than some figures; it takes those from the shipped file."""
    document = read_document(workspace.find("datasheet", model, _FOLDER))
    shipped = workspace.SHIPPED / _FOLDER / f"{model}.toml"
    if shipped == document.path or not shipped.is_file():
        return document.parse(schema)
    optional = [name for name, field in schema.model_fields.items() if not field.is_required()]
    newer = {key: value for key, value in read_document(shipped).data.items() if key in optional}
    return document.parse(schema, {**newer, **document.data})
