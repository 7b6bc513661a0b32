"""Generated weather, its imperfect forecast, and what a roof makes of it."""

from dataclasses import dataclass

import numpy as np

from edge_agent.forecast.solar import LOWEST_COS_ZENITH, SunPosition, clear_sky_ghi, diffuse_part
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOTS_PER_DAY

_SLOTS_PER_HOUR = SLOTS_PER_DAY // 24
_YEAR_S = 365.25 * 86_400


@dataclass(frozen=True)
class Sky:
    sun: SunPosition
    times_s: Vector
    clearing: Vector
    """Unbounded: well below 0 is overcast, well above 0 is clear."""

    def disturbed(self, change: Vector) -> "Sky":
        return Sky(self.sun, self.times_s, self.clearing + change)

    def weather(self) -> dict[str, Vector]:
        clear_share = 0.15 + 0.85 / (1 + np.exp(-self.clearing))
        ghi = clear_share * clear_sky_ghi(self.sun)
        dhi = diffuse_part(ghi, self.sun)
        season_c = 9 - 9 * np.cos(2 * np.pi * (self.times_s / _YEAR_S - 0.05))
        daily_c = 6 * clear_share * np.cos(2 * np.pi * (self.times_s / 86_400 - 14 / 24))
        return {
            "ghi": ghi,
            "dhi": dhi,
            "dni": (ghi - dhi) / np.maximum(self.sun.cos_zenith, LOWEST_COS_ZENITH),
            "temp_c": season_c + daily_c,
            "rh": np.clip(90 - 25 * clear_share - 3 * daily_c, 20, 100),
        }

    def roof_yield(self, tilt_deg: float, azimuth_deg: float) -> Vector:
        """Power as a share of the peak."""
        weather, tilt = self.weather(), np.radians(tilt_deg)
        zenith, off_axis = np.radians([self.sun.zenith_deg, self.sun.azimuth_deg - azimuth_deg])
        facing = np.cos(zenith) * np.cos(tilt) + np.sin(zenith) * np.sin(tilt) * np.cos(off_axis)
        suns = (
            weather["dni"] * np.maximum(facing, 0) + weather["dhi"] * (1 + np.cos(tilt)) / 2
        ) / 1000
        cell_c = weather["temp_c"] + 28 * suns
        share: Vector = np.clip(0.9 * suns * (1 - 0.004 * (cell_c - 25)), 0, 1)
        return share


def draw_skies(sun: SunPosition, times_s: Vector, rng: np.random.Generator) -> tuple[Sky, Sky]:
    """The sky as it turns out, and as it was forecast."""
    slots = len(times_s)
    fronts = 0.7 + 1.8 * smooth_noise(slots, 20, rng) + 0.7 * smooth_noise(slots, 4, rng)
    forecast = Sky(sun, times_s, fronts)
    unforeseen = 0.7 * smooth_noise(slots, 8, rng) + 0.6 * smooth_noise(slots, 0.5, rng)
    return forecast.disturbed(unforeseen), forecast


def smooth_noise(slots: int, hours: float, rng: np.random.Generator) -> Vector:
    """Noise of about unit size that takes `hours` to change."""
    knots = np.arange(0, slots + hours * _SLOTS_PER_HOUR, hours * _SLOTS_PER_HOUR)
    return np.interp(np.arange(slots), knots, rng.standard_normal(len(knots)))
