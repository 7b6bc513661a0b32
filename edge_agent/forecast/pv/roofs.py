"""PV output from geometry alone: irradiance transposed to the plane of each roof."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_agent.forecast.solar import LOWEST_COS_ZENITH, SunPosition, diffuse_part
from edge_agent.forecast.weather import SLOTS_PER_HOUR, SolarDays
from edge_agent.site.equipment import Roof
from edge_agent.site.file import Home, Site
from edge_agent.timeseries.series import Vector

RATED_IRRADIANCE = 1000
_SOLAR_CONSTANT = 1361
_ALBEDO = 0.2
_GLASS_REFLECTION = 0.05
_SYSTEM_EFFICIENCY = 0.88
_LOSS_PER_KELVIN = 0.004
_KELVIN_PER_SUN = 28
_USUAL_AIR_C = 15


class Generator(NamedTuple):
    """The roofs behind one inverter."""

    roofs: tuple[Roof, ...]
    limit_kw: float


@dataclass(frozen=True)
class PvSystem:
    home: Home
    generators: tuple[Generator, ...]

    @property
    def peak_kw(self) -> float:
        return sum(roof.peak_kw for generator in self.generators for roof in generator.roofs)

    @property
    def limit_kw(self) -> float:
        return sum(generator.limit_kw for generator in self.generators)


class Sky(NamedTuple):
    """Per slot."""

    sun: SunPosition
    ghi: Vector
    dhi: Vector
    air_c: Vector


def default_roof(peak_kw: float, home: Home) -> Roof:
    return Roof.model_construct(peak_kw=peak_kw, azimuth_deg=180 if home.latitude >= 0 else 0)


def pv_system_of(site: Site) -> PvSystem:
    generators = []
    for inverter in site.inverters:
        # A battery behind the AC stage takes what that stage cannot pass.
        ac_kw = None if inverter is site.hybrid else inverter.ac_kw
        roofs = inverter.roofs or (default_roof(inverter.peak_kw, site.home),)
        generators.append(Generator(roofs, min(inverter.peak_kw, ac_kw or inverter.peak_kw)))
    return PvSystem(site.home, tuple(generators))


def forecast_sky(days: SolarDays) -> Sky:
    """Within an hour, light follows the clear sky. Without weather it is half of that."""
    clear = days.clear_sky_ghi
    shape = clear / np.maximum(clear.mean(axis=2, keepdims=True), 1e-9)
    ghi, dhi = ((days.inputs[..., [column]] * shape).ravel() for column in (0, 1))
    air_c = np.nan_to_num(days.inputs[..., 3], nan=_USUAL_AIR_C).repeat(SLOTS_PER_HOUR)
    return Sky(days.sun, ghi, dhi, air_c)


def clear_sky(days: SolarDays) -> Sky:
    ghi = days.clear_sky_ghi.ravel()
    return Sky(days.sun, ghi, diffuse_part(ghi, days.sun), np.full(len(ghi), float(_USUAL_AIR_C)))


def plane_yield(sky: Sky, tilt_deg: float, azimuth_deg: float) -> Vector:
    """A share of the modules' rating, by the sky model of Hay and Davies, less glass and heat."""
    tilt, zenith = np.radians(tilt_deg), np.radians(sky.sun.zenith_deg)
    aside = np.radians(sky.sun.azimuth_deg - azimuth_deg)
    facing = np.cos(zenith) * np.cos(tilt) + np.sin(zenith) * np.sin(tilt) * np.cos(aside)
    through_glass = np.maximum(facing - _GLASS_REFLECTION * (1 - facing), 0)
    cos_zenith = np.maximum(sky.sun.cos_zenith, LOWEST_COS_ZENITH)
    dni = np.minimum((sky.ghi - sky.dhi) / cos_zenith, 1100)
    around_sun = sky.dhi * dni / _SOLAR_CONSTANT
    suns = (
        (dni + around_sun / cos_zenith) * through_glass
        + (sky.dhi - around_sun) * (1 + np.cos(tilt)) / 2
        + sky.ghi * _ALBEDO * (1 - np.cos(tilt)) / 2
    ) / RATED_IRRADIANCE
    return np.asarray(suns * (1 - _LOSS_PER_KELVIN * (sky.air_c + _KELVIN_PER_SUN * suns - 25)))


def roofs_kw(plant: PvSystem, sky: Sky, gain: float = 1) -> Vector:
    total_kw = np.zeros(len(sky.ghi))
    for roofs, limit_kw in plant.generators:
        kw = sum(roof.peak_kw * plane_yield(sky, roof.tilt_deg, roof.azimuth_deg) for roof in roofs)
        total_kw += np.minimum(gain * _SYSTEM_EFFICIENCY * kw, limit_kw)
    return total_kw
