"""Generated homes: neighbours in southern Germany under one sky."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.forecast.solar import sun_position
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT_HOURS
from home_sim.scenario.equipment import draw_equipment
from home_sim.scenario.model import CarStay, Scenario
from home_sim.scenario.span import DAY, Span
from home_sim.scenario.synthetic_sky import draw_skies, smooth_noise

TIMEZONE = ZoneInfo("Europe/Berlin")
_LATITUDE, _LONGITUDE = 48.4, 10.0
_DEFAULT_DAY = date(2025, 5, 14)
_SATURDAY = 5


def synthetic_scenarios(
    count: int, seed: int, day: date | None = None, days: int = 1
) -> list[Scenario]:
    """`day` is the first of the `days` local dates to play, by default a Wednesday in May."""
    span = Span(TIMEZONE, day or _DEFAULT_DAY, played_days=days)
    times_s = span.midpoints_s()
    rng = np.random.default_rng(seed)
    sky, forecast = draw_skies(sun_position(times_s, _LATITUDE, _LONGITUDE), times_s, rng)
    weather = {name: span.series(values) for name, values in forecast.weather().items()}
    hour, is_weekend = _local_clock(span)
    scenarios = []
    for number in range(1, count + 1):
        equipment = draw_equipment(rng)
        own_sky = sky.disturbed(0.25 * smooth_noise(span.slots, 0.25, rng))
        roof_yield = own_sky.roof_yield(rng.uniform(20, 45), rng.uniform(140, 220))
        scenarios.append(
            Scenario(
                name=f"home-{number}",
                label="synthetic",
                timezone=TIMEZONE,
                latitude=_LATITUDE,
                longitude=_LONGITUDE,
                **equipment._asdict(),
                pv_kw=span.series(equipment.pv_peak_kw * roof_yield),
                load_kw=span.series(_household_kw(hour, is_weekend, rng)),
                weather=weather,
                car_stays=_commuter_stays(span, rng),
                day=span.day,
            )
        )
    return scenarios


def _local_clock(span: Span) -> tuple[Vector, Vector]:
    """Each slot's local hour, and 1 where it falls on a weekend."""
    times = [datetime.fromtimestamp(second, span.timezone) for second in span.midpoints_s()]
    return (
        np.array([local.hour + local.minute / 60 for local in times]),
        np.array([float(local.weekday() >= _SATURDAY) for local in times]),
    )


def _household_kw(hour: Vector, is_weekend: Vector, rng: np.random.Generator) -> Vector:
    def busy(centre_h: Vector | float, width_h: float) -> Vector:
        return np.exp(-0.5 * (((hour - centre_h + 12) % 24 - 12) / width_h) ** 2)

    activity = (
        0.6 * busy(rng.uniform(6.3, 7.5) + 2 * is_weekend, 0.9)
        + (0.3 + 0.4 * is_weekend) * busy(12.5, 2.2)
        + busy(rng.uniform(18.3, 20), 2.0)
    )
    slots = len(hour)
    steady_kw = (0.15 + 0.4 * activity) * np.exp(0.25 * smooth_noise(slots, 1, rng))
    starts_kw = (rng.random(slots) < 0.1 * activity) * rng.uniform(0.6, 2.6, slots)
    appliances_kw = np.convolve(starts_kw, [1.0, 0.5, 0.2])[:slots]
    load_kw: Vector = steady_kw + appliances_kw
    yearly_kwh = load_kw.mean() * SLOT_HOURS * 35_040
    return load_kw * float(rng.uniform(3000, 5500) / yearly_kwh)


def _commuter_stays(span: Span, rng: np.random.Generator) -> tuple[CarStay, ...]:
    def at(day: date, hour: float) -> datetime:
        local = datetime.combine(day, time(), span.timezone) + timedelta(minutes=round(60 * hour))
        return local.astimezone(UTC)

    home_h, usual_kwh = rng.uniform(16.5, 18.5), rng.uniform(7, 14)
    stays = []
    for offset in range(-span.history_days, span.days - span.history_days - 1):
        day = span.played + offset * DAY
        if rng.random() < (0.85 if day.weekday() < _SATURDAY else 0.4):
            lies_in = (day + DAY).weekday() >= _SATURDAY
            plug_in = at(day, home_h + rng.uniform(-1, 1.5))
            plug_out = at(day + DAY, rng.uniform(9, 12) if lies_in else rng.uniform(7, 8))
            stays.append(CarStay(plug_in, plug_out, round(usual_kwh * rng.lognormal(0, 0.25), 1)))
    return tuple(stays)
