"""A checkpoint holds all of the controller's state, whatever fields it may get."""

import json
import math
import random
from collections import deque
from datetime import UTC, datetime
from enum import Enum

import pytest

from edge_agent.control.actuator import Actuator
from edge_agent.control.controller import Controller
from edge_agent.control.goal import Claim, Goal, PlannedFlows
from edge_agent.control.reasons import Reason, because
from edge_agent.devices.readings import (
    BatteryReading,
    Commands,
    GridReading,
    LoadReading,
    PlugState,
    Snapshot,
    WallboxReading,
)
from edge_agent.loads.car.charger import Charger
from edge_agent.operator.limits import Limits
from edge_agent.recorder.checkpoint import Checkpoints
from edge_agent.recorder.format import as_line
from tests.support.sites import site

SITE = site(grid={"fuse_a": 25}, wallbox={"phase_switching": True, "dwell_s": 30})


def controller(home=SITE):
    loads = [Charger(home.wallboxes[0], home.grid), Actuator("pump", home.grid, [1], (1, 6))]
    return Controller(home, loads)


def restored(checkpoints, fresh):
    assert Checkpoints(fresh).restore(json.loads(as_line(checkpoints.take()))) == []
    return fresh


def everything_in(thing):
    """Written apart from the checkpoint's own walk, so that they cannot share a blind spot."""
    if isinstance(thing, dict):
        return {key: everything_in(each) for key, each in thing.items()}
    if isinstance(thing, list | tuple | deque):
        return type(thing), [everything_in(each) for each in thing]
    if hasattr(thing, "__dict__") and not isinstance(thing, str | Enum):
        return type(thing), everything_in(vars(thing))
    return thing


def random_inputs(rng, now_s, commands):
    """They hold for a while, so that timers run out."""
    lasting = random.Random(rng.choice([now_s // 60] * 9 + [rng.random()]) + rng.offset)
    amps, pv_kw = commands.wallbox_current_a.get("wallbox", 0), lasting.choice([0, 9])
    car_a = (amps, *2 * [amps * lasting.choice([0, 1])])
    phases_a = tuple(lasting.uniform(0, 18) + each - pv_kw / 0.69 + rng.random() for each in car_a)
    box = WallboxReading(PlugState("C" if amps else "B"), sum(car_a) * 0.23, car_a)
    snapshot = Snapshot(
        GridReading(sum(phases_a) * 0.23, now_s, phases_a) if lasting.random() < 0.9 else None,
        {"pv": pv_kw},
        BatteryReading(0, lasting.choice([3, 50, 100])),
        {"wallbox": box if lasting.random() < 0.9 else None},
        other_loads={"pump": LoadReading(0.2, {"litres": 3})},
    )
    claims = {name: Claim(lasting.choice([0, 2, 11]), sun="only") for name in ("wallbox", "pump")}
    planned = PlannedFlows(lasting.uniform(-3, 3), lasting.uniform(-5, 5))
    goal = Goal(planned, claims, lasting.choice([None, None, 2.0]))
    return now_s, snapshot, goal, Limits(24, lasting.choice([2, 24]), lasting.choice([None, 4.2]))


@pytest.mark.parametrize("seed", range(4))
def test_a_restored_controller_is_the_same_in_every_field_and_decision(seed):
    rng, live, commands = random.Random(seed), controller(), Commands()
    rng.offset, checkpoints = 1000 * seed, Checkpoints(live)
    for now_s in range(0, 900, 3):
        if now_s % 21 == 0:
            copy = restored(checkpoints, controller())
            assert everything_in(copy) == everything_in(live)
        inputs = random_inputs(rng, now_s, commands)
        commands, again = live.decide(*inputs), copy.decide(*inputs)
        assert vars(again) == vars(commands)


def test_settings_come_from_the_site_of_the_replay():
    live = controller()
    checkpoints = Checkpoints(live)
    rng = random.Random(0)
    rng.offset = 0
    live.decide(*random_inputs(rng, 0, Commands()))
    other = restored(checkpoints, controller(site(wallbox={"max_current_a": 10})))
    assert other._actuators["wallbox"].max_current_a == 10
    assert other._actuators["wallbox"]._recent_offers == live._actuators["wallbox"]._recent_offers


@pytest.mark.parametrize(
    "value",
    [
        -math.inf,
        {(1, "a"): {2}},
        deque([1], 5),
        [Claim(1, reason=Reason.SUN)],
        datetime(2026, 1, 1, tzinfo=UTC),
    ],
)
def test_a_new_field_is_kept_without_an_edit(value):
    live, fresh = controller(), controller()
    live._curtailer.added = fresh._curtailer.added = None
    checkpoints = Checkpoints(live)
    live._curtailer.added = value
    assert repr(restored(checkpoints, fresh)._curtailer.added) == repr(value)


def test_a_number_keeps_its_reason():
    live = controller()
    checkpoints = Checkpoints(live)
    live._window = because(2, Reason.SUN)
    assert restored(checkpoints, controller())._window.reason is Reason.SUN


@pytest.mark.parametrize(
    ("name", "value"), [("_window", object()), ("_window", controller()), ("late", 1)]
)
def test_a_field_that_cannot_be_kept_is_an_error(name, value):
    live = controller()
    checkpoints = Checkpoints(live)
    setattr(live, name, value)
    with pytest.raises(TypeError, match=f"^{name}"):
        checkpoints.take()


def test_a_checkpoint_can_set_only_fields_that_exist():
    fresh = controller()
    state = {"__class__": 1, "decide": 2, "_site": 3}
    assert Checkpoints(fresh).restore(state) == ["__class__", "decide"]
    assert everything_in(fresh) == everything_in(controller())
