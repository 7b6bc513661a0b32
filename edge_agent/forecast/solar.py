"""Where the sun stands, and what it gives under a clear sky. Irradiance is in W/m²."""

from dataclasses import dataclass

import numpy as np

from edge_agent.timeseries.series import Vector

_SOLAR_CONSTANT = 1361.0
_NOON_OF_1_JANUARY_2000_S = 946_728_000
# Dividing by the cosine of a lower sun turns small errors into huge beams.
LOWEST_COS_ZENITH = 0.065


@dataclass(frozen=True)
class SunPosition:
    zenith_deg: Vector
    azimuth_deg: Vector
    """Clockwise from north."""

    @property
    def cos_zenith(self) -> Vector:
        """Zero at night."""
        return np.maximum(np.cos(np.radians(self.zenith_deg)), 0.0)


def sun_position(epoch_seconds: Vector, latitude: float, longitude: float) -> SunPosition:
    """By the low-precision almanac formulas, without refraction."""
    days = (epoch_seconds - _NOON_OF_1_JANUARY_2000_S) / 86_400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46062 + 360.98564737 * days + longitude) - right_ascension

    sin_latitude, cos_latitude = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    to_meridian = np.cos(declination) * np.cos(hour_angle)
    up = sin_latitude * np.sin(declination) + cos_latitude * to_meridian
    north = cos_latitude * np.sin(declination) - sin_latitude * to_meridian
    east = -np.cos(declination) * np.sin(hour_angle)
    return SunPosition(
        zenith_deg=np.degrees(np.arccos(np.clip(up, -1, 1))),
        azimuth_deg=np.degrees(np.arctan2(east, north)) % 360,
    )


def clear_sky_ghi(sun: SunPosition) -> Vector:
    """Global horizontal irradiance by Haurwitz's model."""
    cos_zenith = sun.cos_zenith
    return 1098.0 * cos_zenith * np.exp(-0.059 / np.maximum(cos_zenith, 1e-3))


def diffuse_part(ghi: Vector, sun: SunPosition) -> Vector:
    """Diffuse horizontal irradiance, estimated from the global by Erbs's correlation."""
    clearness = ghi / (_SOLAR_CONSTANT * np.maximum(sun.cos_zenith, LOWEST_COS_ZENITH))
    broken_cloud = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness)
    fraction = np.select(
        [clearness <= 0.22, clearness <= 0.8], [1 - 0.09 * clearness, broken_cloud], 0.165
    )
    return np.asarray(ghi * fraction, dtype=np.float64)
