"""A board file's `[[rail]]` tables: what a bench supply is to give the board."""

from typing import Self

from pydantic import Field, model_validator

from benchlab.files.config import Table
from benchlab.files.quantity import Amps, Volts

_USUAL_SHARE = 0.2  # assumed: of its current limit, that a rail with no other figure draws


class Rail(Table):
    name: str = Field(min_length=1)
    channel: int = Field(ge=1)  # of the supply
    volts: Volts  # negative for a rail below ground
    current_limit: Amps = Field(gt=0)
    current_min: Amps | None = Field(default=None, ge=0)
    current_max: Amps | None = Field(default=None, gt=0)
    meter: str = ""  # the name of a meter in series with it, which reads finer than a supply

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not self.volts:
            raise ValueError("a rail cannot be at 0 V")
        if (self.current_max or 0.0) >= self.current_limit:
            raise ValueError("current_max must be below current_limit")
        if (self.current_min or 0.0) >= (self.current_max or self.current_limit):
            raise ValueError("current_min must be below current_max and current_limit")
        return self

    @property
    def usual_current(self) -> float:
        least = self.current_min or 0.0
        if self.current_max is None:
            return least + _USUAL_SHARE * (self.current_limit - least)
        return (least + self.current_max) / 2
