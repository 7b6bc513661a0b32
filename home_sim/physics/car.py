"""A car at an AC wallbox, and the ways in which real ones differ from the wallbox's offer."""

import math
from typing import Any

from pydantic import Field

from flex_support.documents import Section
from home_sim.physics.dynamics import INSTANT_S, SECONDS_PER_HOUR, VOLTAGE_V, ramp

MIN_CURRENT_A = 6.0
KW_PER_A = VOLTAGE_V / 1000
_TRICKLE_A = 0.45
_TAPERS_TO_A = 2.0
_FOLLOW_DELAY_S = 2.0
_START_DELAY_S = 10.0
_RAMP_A_PER_S = 8.0


class CarModel(Section):
    phases: int = Field(default=3, ge=1, le=3)
    min_current_a: float = Field(default=MIN_CURRENT_A, ge=MIN_CURRENT_A, le=63)
    """Offered less, the car draws a trickle."""
    max_current_a: float = Field(default=63, gt=0, le=63)
    """Of its own charger."""
    takes_pct: float = Field(default=100, gt=0, le=100)
    """Of the current on offer."""
    taper_kwh: float = Field(default=0, ge=0, le=200)
    """Over this much of its last energy, its highest current falls evenly to 2 A."""
    limit_kwh: float | None = Field(default=None, ge=0, le=200)
    """It stops when it has taken this much in a stay, whatever it still needs."""
    start_delay_s: float = Field(default=_START_DELAY_S, gt=0, le=3600)
    sleeps_after_s: float | None = Field(default=None, gt=0, le=86_400)
    """Without an offer for this long, it falls asleep."""
    missed_starts: int = Field(default=1, ge=0, le=1_000_000)
    """How many offers in a row it sleeps through."""

    def __init__(self, /, *in_order: float, **by_name: Any) -> None:
        super().__init__(**dict(zip(type(self).model_fields, in_order, strict=False)), **by_name)


_PLAIN = CarModel()


class Car:
    def __init__(self, room_kwh: float) -> None:
        self.room_kwh = room_kwh
        """What it still needs from the wallbox."""
        self.current_a = 0.0
        self.taken_kwh = 0.0
        self.reacts_in_s = math.inf
        self._seen_offer_a = 0.0
        self._target_a = 0.0
        self._unoffered_s: float | None = 0.0
        """None while there is an offer."""
        self._starts_to_wake = 0

    @property
    def asks_for_energy(self) -> bool:
        return self.room_kwh > 0 and (self._target_a > 0 or self.current_a > 0)

    def takes_kwh(self, model: CarModel) -> float:
        """What it would still accept."""
        if model.limit_kwh is None:
            return self.room_kwh
        return max(min(self.room_kwh, model.limit_kwh - self.taken_kwh), 0.0)

    def accept(self, offer_a: float, model: CarModel) -> None:
        """Make of the wallbox's offer what this car makes of it."""
        if not offer_a:
            self._unoffered_s = self._unoffered_s or 0.0
        elif self._unoffered_s is not None:
            self._starts_to_wake = max(self._starts_to_wake - 1, 0)
            if self._unoffered_s >= (model.sleeps_after_s or math.inf):
                self._starts_to_wake = model.missed_starts
            self._unoffered_s = None
        current_a = min(offer_a * model.takes_pct / 100, model.max_current_a)
        if self._starts_to_wake:
            current_a = 0.0
        elif 0 < offer_a < model.min_current_a:
            current_a = _TRICKLE_A
        self.see(current_a, model.start_delay_s)

    def see(self, offer_a: float, start_delay_s: float = _START_DELAY_S) -> None:
        if offer_a == self._seen_offer_a:
            return
        self._seen_offer_a = offer_a
        # An offer that keeps changing must not put the reaction off for ever.
        delay_s = _FOLLOW_DELAY_S if self._target_a else start_delay_s
        self.reacts_in_s = min(self.reacts_in_s, delay_s)

    def charge(
        self, seconds: float, phases: int, model: CarModel = _PLAIN, full_a: float = 16.0
    ) -> float:
        """The energy taken, in kWh. A taper starts from `full_a`, or the car's own most."""
        target_a, takes_kwh = self._target_a, self.takes_kwh(model)
        if self.room_kwh < model.taper_kwh:
            span_a = min(full_a, model.max_current_a) - _TAPERS_TO_A
            target_a = min(target_a, _TAPERS_TO_A + span_a * self.room_kwh / model.taper_kwh)
        self.current_a, mean_a = ramp(self.current_a, target_a, _RAMP_A_PER_S, seconds)
        taken_kwh = min(mean_a * phases * KW_PER_A * seconds / SECONDS_PER_HOUR, takes_kwh)
        self.room_kwh -= taken_kwh
        self.taken_kwh += taken_kwh
        if self._unoffered_s is not None:
            self._unoffered_s += seconds
        self.reacts_in_s -= seconds
        if self.reacts_in_s < INSTANT_S:
            self._target_a, self.reacts_in_s = self._seen_offer_a, math.inf
        if taken_kwh >= takes_kwh:
            self.current_a = self._target_a = 0.0
        return taken_kwh
