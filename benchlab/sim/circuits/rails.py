"""What a simulated board draws from each of its rails."""

from dataclasses import dataclass

_WAKES_AT_V = 1.5  # assumed: below it an amplifier's bias circuit is off, and looks like a resistor


@dataclass(frozen=True)
class Load:
    """Amplifiers, whose current hardly depends on the rail, with a resistance across them."""

    quiescent: float  # A
    conductance: float  # S

    def amps(self, volts: float) -> float:
        return self.quiescent * min(volts / _WAKES_AT_V, 1.0) + self.conductance * volts

    def volts(self, amps: float) -> float:
        """Where the rail sags to, from a supply that gives no more than `amps`."""
        if amps <= self.amps(_WAKES_AT_V):
            return _WAKES_AT_V * amps / self.amps(_WAKES_AT_V)
        return (amps - self.quiescent) / self.conductance
