"""What a household and its gateway know of the car from the stays before a replay."""

from datetime import datetime

import numpy as np

from edge_agent.site.equipment import Wallbox
from edge_agent.storage.history import History, PastStay
from home_sim.scenario import CarStay, Scenario

_SATISFIED = 0.9


def usual_energy_kwh(scenario: Scenario, start: datetime) -> float:
    """What the household has entered: enough to fill the car in nine stays of ten."""
    if not (stays := _ended(scenario, start)):
        return float(Wallbox.model_fields["energy_kwh"].default)
    taken_kwh = np.quantile([stay.energy_kwh for stay in stays], _SATISFIED)
    return float(np.ceil(taken_kwh * Wallbox.model_fields["efficiency"].default))


def tell_past_stays(
    history: History, wallbox: Wallbox, scenario: Scenario, start: datetime
) -> None:
    """The gateway would not have seen a car take more than was entered."""
    stays = []
    for stay in _ended(scenario, start):
        charged_kwh = min(stay.energy_kwh * wallbox.efficiency, wallbox.energy_kwh)
        stays.append(PastStay(stay.plug_in, stay.plug_out, charged_kwh))
    history.record_stays(wallbox.name, stays)


def _ended(scenario: Scenario, start: datetime) -> list[CarStay]:
    return [stay for stay in scenario.car_stays if stay.plug_out <= start]
