"""A home battery. Power is positive on charging and counted outside its losses."""

import math
from dataclasses import dataclass, field
from typing import Literal, Self

from pydantic import Field, model_validator

from flex_support.documents import Section
from home_sim.physics.dynamics import SECONDS_PER_HOUR, ramp

_TAPERS_TO_SHARE = 0.1


class BatteryModel(Section):
    """How a battery departs from its data sheet."""

    charge_kw: float | None = Field(default=None, ge=0, le=1000)
    discharge_kw: float | None = Field(default=None, ge=0, le=1000)
    """The most that it really takes and gives, as when it is cold."""
    taper_from_pct: float = Field(default=100, ge=0, le=100)
    """From here to 100 %, its highest charging power falls evenly to a tenth."""
    full_pct: float = Field(default=100, ge=0, le=100)
    """It stops charging here."""
    jump_from_pct: float | None = Field(default=None, ge=0, le=100)
    jump_to_pct: float | None = Field(default=None, ge=0, le=100)
    """On its way from the first to the second, its state of charge jumps, once."""
    on_command: Literal["obeys", "ignores", "idles"] = "obeys"
    """Its registers accept the command in any case."""
    ramp_kw_per_s: float | None = Field(default=None, gt=0, le=100)

    @model_validator(mode="after")
    def _jump_has_two_ends(self) -> Self:
        if (self.jump_from_pct is None) != (self.jump_to_pct is None):
            raise ValueError("jump_from_pct and jump_to_pct go together, add the other")
        return self


@dataclass
class Battery:
    capacity_kwh: float
    """Usable: 0 % and 100 % are the limits that the cells' own protection leaves."""
    rated_kw: float
    stored_kwh: float
    efficiency: float = 0.95
    """One way."""
    ramp_kw_per_s: float = 2.0
    reserve_pct: float = 0.0
    ceiling_pct: float = 100.0
    power_kw: float = 0.0
    charged_kwh: float = 0.0
    discharged_kwh: float = 0.0
    model: BatteryModel = field(default_factory=BatteryModel)
    has_jumped: bool = False

    @property
    def soc_pct(self) -> float:
        return 100 * self.stored_kwh / self.capacity_kwh

    @property
    def charge_limit_kw(self) -> float:
        """Below its taper."""
        return _lower(self.rated_kw, self.model.charge_kw)

    @property
    def discharge_limit_kw(self) -> float:
        return _lower(self.rated_kw, self.model.discharge_kw)

    @property
    def takes_kw(self) -> float:
        """The most that it would charge with now."""
        return self._tapered_kw() if self.stored_kwh < self._ceiling_kwh() else 0.0

    def follow(self, target_kw: float, seconds: float) -> float:
        """Move toward the target, and return the mean power on the way."""
        target_kw = min(max(target_kw, -self.discharge_limit_kw), self._tapered_kw())
        rate = self.model.ramp_kw_per_s or self.ramp_kw_per_s
        self.power_kw, mean_kw = ramp(self.power_kw, target_kw, rate, seconds)
        hours = seconds / SECONDS_PER_HOUR
        reserve_kwh = self.capacity_kwh * self.reserve_pct / 100
        floor_kwh = min(reserve_kwh, self.stored_kwh)
        factor = self.efficiency if mean_kw > 0 else 1 / self.efficiency
        unlimited_kwh = self.stored_kwh + mean_kw * factor * hours
        ceiling_kwh = max(self._ceiling_kwh(), self.stored_kwh)
        stored_kwh = min(max(unlimited_kwh, floor_kwh), ceiling_kwh)
        if stored_kwh != unlimited_kwh:
            self.power_kw = 0.0
            mean_kw = (stored_kwh - self.stored_kwh) / factor / hours
        before_pct, self.stored_kwh = self.soc_pct, stored_kwh
        self._jump(before_pct)
        if mean_kw > 0:
            self.charged_kwh += mean_kw * hours
        else:
            self.discharged_kwh -= mean_kw * hours
        return mean_kw

    def _ceiling_kwh(self) -> float:
        return self.capacity_kwh * (min(self.ceiling_pct, self.model.full_pct) / 100)

    def _tapered_kw(self) -> float:
        limit_kw, from_pct = self.charge_limit_kw, self.model.taper_from_pct
        if from_pct == 100 or self.soc_pct <= from_pct:
            return limit_kw
        return limit_kw * (
            1 - (1 - _TAPERS_TO_SHARE) * (self.soc_pct - from_pct) / (100 - from_pct)
        )

    def _jump(self, before_pct: float) -> None:
        from_pct, to_pct = self.model.jump_from_pct, self.model.jump_to_pct
        if self.has_jumped or from_pct is None or to_pct is None:
            return
        sign = math.copysign(1, to_pct - from_pct)
        if sign * before_pct <= sign * from_pct < sign * self.soc_pct:
            self.stored_kwh, self.has_jumped = self.capacity_kwh * to_pct / 100, True


def _lower(rated_kw: float, real_kw: float | None) -> float:
    return rated_kw if real_kw is None else min(rated_kw, real_kw)
