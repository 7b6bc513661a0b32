import math
from dataclasses import asdict, dataclass, field

import pytest

from edge_agent.devices import joined
from edge_agent.devices.readings import (
    BatteryWindow,
    Commands,
    Health,
    PlugState,
    Snapshot,
    WallboxReading,
)

CHARGING = WallboxReading(PlugState.CHARGING, 7.0)


@dataclass
class Radio:
    """A second transport, with one wallbox."""

    held: list = field(default_factory=lambda: ["carport"])
    commands: Commands | None = None
    is_closed: bool = False

    def snapshot(self):
        wallboxes = {"carport": CHARGING, "wallbox": None}
        return Snapshot(None, wallboxes=wallboxes, uncontrollable=frozenset({"carport"}))

    def health(self):
        return {"carport": Health("radio", 0)}

    def apply(self, commands):
        self.commands = commands

    def release(self):
        raise OSError("out of reach")

    def close(self):
        self.is_closed = True


@pytest.fixture(params=["first", "last"])
def radio(request, monkeypatch):
    radio, transports = Radio(), list(joined.TRANSPORTS)
    transports.insert(0 if request.param == "first" else len(transports), lambda *_, **__: radio)
    monkeypatch.setattr(joined, "TRANSPORTS", transports)
    return radio


def test_the_readings_of_all_transports_make_one_snapshot(radio, plant):
    snapshot = plant.snapshot()
    assert None not in (snapshot.grid, snapshot.battery, snapshot.wallboxes["wallbox"])
    assert snapshot.wallboxes["carport"] == CHARGING
    assert "carport" in snapshot.uncontrollable
    assert plant.health().keys() >= {"meter", "carport"}


def test_a_transport_gets_only_what_the_site_file_allows(radio, plant):
    plant.apply(Commands(BatteryWindow(-50, 50, 9), {"wallbox": 99}, {}, {"wallbox": 1}, math.nan))
    assert radio.commands == Commands(BatteryWindow(-5, 5, 5), {"wallbox": 16})


def test_a_transport_that_fails_does_not_keep_the_others_from_releasing(radio, plant):
    plant.apply(Commands(wallbox_current_a={"wallbox": 8}))
    assert set(plant.held) == {"wallbox", "carport"}
    with pytest.raises(OSError, match="out of reach"):
        plant.release()
    assert plant.held == ["carport"]
    plant.close()
    assert radio.is_closed


def test_a_transport_that_cannot_open_closes_those_before_it(radio, make_plant):
    def broken(*_, **__):
        raise OSError("no such port")

    joined.TRANSPORTS.append(broken)
    with pytest.raises(OSError, match="no such port"):
        make_plant()
    assert radio.is_closed


def test_a_problem_and_its_advice_keep_their_keys(make_plant, serve):
    plant = make_plant(meter={"profile": "eastron-sdm630", "address": serve({1: {0: 0}}).address})
    plant.snapshot()
    health = asdict(plant.health()["meter"])
    assert health["problem"].key == "device.refused"
    assert health["problem"].values["meaning"].key == "device.exception_2"
    assert health["advice"].key == "device.check_link"
