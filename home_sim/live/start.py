"""Homes that start now."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

from home_sim.live.relocation import relocated
from home_sim.physics import SimulatedHome
from home_sim.scenario import CarStay, Scenario, measured_scenarios, synthetic_scenarios

_CAR_ARRIVES_AFTER = timedelta(seconds=20)
_CAR_STAYS_FOR = timedelta(hours=14)
_CAR_NEEDS_KWH = 20.0


@dataclass(frozen=True)
class Start:
    seed: int = 1
    data_dir: Path | None = None
    played: time | datetime | None = None
    """The moment whose sun and load the homes have now. A time of day is today's, and local."""
    soc_pct: float = 50.0
    cars_come: bool = True


def live_home(seed: int, data_dir: Path | None) -> SimulatedHome:
    """A home that starts now, and to which a car comes soon."""
    [home], _ = live_homes(1, Start(seed, data_dir))
    return home


def live_homes(count: int, start: Start) -> tuple[list[SimulatedHome], datetime]:
    """Neighbours whose clocks show the present, and the local time that they begin to play."""
    played = start.played
    day = (played if isinstance(played, datetime) else datetime.now(UTC)).date()
    if start.data_dir is None:
        scenarios = synthetic_scenarios(count, start.seed, day)
    else:
        scenarios = measured_scenarios(start.data_dir, count, start.seed, day)
    now, zone = datetime.now(UTC), scenarios[0].timezone
    if isinstance(played, time):
        played = datetime.combine(day, played, zone)
    if played:
        scenarios = [relocated(each, played, now) for each in scenarios]
    homes = [
        SimulatedHome(_with_cars(each, now, start.cars_come), now, start.soc_pct)
        for each in scenarios
    ]
    return homes, (played or now).astimezone(zone)


def _with_cars(scenario: Scenario, now: datetime, cars_come: bool) -> Scenario:
    stays = [stay for stay in scenario.car_stays if stay.plug_out <= now]
    if cars_come:
        visit = CarStay(now + _CAR_ARRIVES_AFTER, now + _CAR_STAYS_FOR, _CAR_NEEDS_KWH)
        stays += [visit, *(stay for stay in scenario.car_stays if stay.plug_in >= visit.plug_out)]
    return replace(scenario, car_stays=tuple(stays))
