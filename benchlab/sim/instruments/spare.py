"""The world as it is for an instrument that is not the first in its role."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from benchlab.sim.power import Power
from benchlab.sim.thermal import Thermal
from benchlab.values import Array

if TYPE_CHECKING:
    from benchlab.sim.world import World


class Spare:
    """The same world, but with errors of the instrument's own, even if the model is the same."""

    def __init__(self, world: World, name: str) -> None:
        self._world, self._name = world, name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._world, name)

    def rng(self, purpose: str) -> np.random.Generator:
        return self._world.rng(f"{self._name}: {purpose}")


class Unwired(Spare):
    """Nothing is on the instrument's terminals."""

    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, name)
        self.power = Power({}, lambda: None)
        self._thermal = Thermal(lag=1.0)  # there is no board to lag

    def drive(self, *_: object) -> None:
        """Nothing is driven."""

    def switch(self, *_: object) -> None:
        """Nothing is switched."""

    def heat(self, setpoint: float) -> None:
        self._thermal.aim(self._world.clock.now(), setpoint)

    def air(self) -> float:
        return self._thermal.air(self._world.clock.now())

    def sample(
        self, point: str, start: float, interval: float, count: int, aperture: float
    ) -> Array:
        return np.zeros(count)
