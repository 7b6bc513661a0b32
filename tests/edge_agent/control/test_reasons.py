"""Each command names what really set it."""

import random
from dataclasses import asdict, replace
from pathlib import Path

import pytest

from edge_agent.control.actuator import Actuator
from edge_agent.control.command_words import explained_commands
from edge_agent.control.controller import Controller
from edge_agent.control.goal import Claim, Goal, PlannedFlows
from edge_agent.control.reasons import Reason, wording
from edge_agent.devices.readings import (
    BatteryReading,
    GridReading,
    LoadReading,
    PlugState,
    Snapshot,
    WallboxReading,
)
from edge_agent.loads.car.charger import Charger
from edge_agent.loads.car.wishes import Wish
from edge_agent.operator.limits import Limits
from edge_agent.texts.text import catalogue
from home_sim.setup import Setup
from tests.support.rig import HOUR, MINUTE, Rig, flat_scenario
from tests.support.sites import site

FREE = Limits(24, 24)
IDLE = PlannedFlows(0, 0)


def controller(**changes):
    home = site(**changes)
    return Controller(home, [Charger(box, home.grid) for box in home.wallboxes])


def seen(load_a=(1, 1, 1), pv=0.0, soc=50, now_s=0, **changes):
    phases_a = tuple(amps - pv / 0.69 for amps in load_a)
    snapshot = Snapshot(
        GridReading(sum(phases_a) * 0.23, now_s, phases_a),
        {"pv": pv},
        BatteryReading(0, soc),
        {"wallbox": WallboxReading(PlugState.CONNECTED, 0)},
    )
    return replace(snapshot, **changes)


def car(kw=11.0, planned=IDLE, committed_kw=None, **claim):
    return Goal(planned, {"wallbox": Claim(kw, **claim)}, committed_kw)


@pytest.mark.parametrize(
    ("snapshot", "goal", "limits", "amps", "reason"),
    [
        (seen(), car(6.9), FREE, 10, "plan"),
        (seen(), car(planned=None), FREE, 15.9, "no_plan"),
        (seen(), car(0, urgent=True), FREE, 16, "urgent"),
        (seen((1, 24, 1)), car(), FREE, 10.2, "fuse_l2"),
        (seen((1, 1, 33)), car(), FREE, 0, "fuse_l3"),
        (seen((1, 24, 1)), car(4.83), FREE, 7, "plan"),
        (seen(), car(), Limits(8, 24), 10.5, "operator_import"),
        (seen(), car(), Limits(24, 24, 4.2), 6, "dimming"),
        (seen(grid=None), car(), FREE, 6, "no_meter"),
        (seen(grid=None), car(), Limits(24, 24, 2), 0, "dimming"),
        (seen(grid=None), car(0, sun="only"), FREE, 0, "no_meter"),
        (seen(wallboxes={"wallbox": None}), car(), FREE, 6, "unreadable"),
        (seen(uncontrollable=frozenset({"wallbox"})), car(), FREE, 0, "uncontrollable"),
        (seen(), Goal(), FREE, 0, "no_car"),
        (seen(pv=7.59), car(0, sun="only"), FREE, 10, "sun"),
        (seen(pv=2), car(0, sun="only"), FREE, 0, "no_sun"),
        (seen(soc=0), car(committed_kw=5.52), FREE, 7, "commitment"),
        (seen(pv=9, soc=100), car(0), Limits(24, 2), 9.1, "operator_export"),
    ],
)
def test_a_car(snapshot, goal, limits, amps, reason):
    commands = controller().decide(0, snapshot, goal, limits)
    assert (commands.wallbox_current_a["wallbox"], commands.reasons["wallbox"]) == (amps, reason)


@pytest.mark.parametrize(
    ("snapshot", "goal", "limits", "is_free", "reason"),
    [
        (seen(), Goal(), FREE, True, "no_plan"),
        (seen(), Goal(IDLE), FREE, True, "self_consumption"),
        (seen(), Goal(PlannedFlows(1, 0, battery_spent=True)), FREE, True, "battery_spent"),
        (seen(grid=None), Goal(IDLE), FREE, True, "no_meter"),
        (seen(battery=None), Goal(IDLE), FREE, True, "unreadable"),
        (seen(pv=9), Goal(PlannedFlows(-7, 1)), Limits(24, 5), True, "pv_cut"),
        (seen(), Goal(PlannedFlows(6, 5, True)), FREE, False, "plan"),
        (seen(), Goal(PlannedFlows(3, 2, True, hold=1)), FREE, False, "commitment_ahead"),
        (seen(), Goal(PlannedFlows(6, 5, True)), Limits(24, 24, 4.2), False, "dimming"),
        (seen((30, 1, 1)), Goal(PlannedFlows(9, 5, True)), FREE, False, "fuse_l1"),
        (seen((55, 1, 1), pv=9), Goal(IDLE), FREE, False, "fuse_l1"),
        (seen((44, 1, 1)), Goal(PlannedFlows(4, -5)), FREE, True, "plan"),
        (seen(soc=100), Goal(PlannedFlows(6, 5, True)), FREE, False, "battery_full"),
        (seen(), Goal(committed_grid_kw=-2), FREE, False, "commitment"),
        (seen(), Goal(committed_grid_kw=-20), FREE, False, "commitment"),
        (seen(), Goal(committed_grid_kw=-3), Limits(24, 1), False, "operator_export"),
        (seen(soc=1), Goal(committed_grid_kw=-2), FREE, False, "battery_reserve"),
    ],
)
def test_the_battery(snapshot, goal, limits, is_free, reason):
    law = controller()
    # A cut of PV shows in the battery's window from its second cycle on.
    commands = [law.decide(0, snapshot, goal, limits) for _ in range(2)][-1]
    assert (commands.battery is None, commands.reasons["battery"]) == (is_free, reason)


@pytest.mark.parametrize(
    ("snapshot", "goal", "limits", "is_capped", "reason"),
    [
        (seen(pv=4), Goal(), Limits(24, 8), False, "no_limit"),
        (seen(pv=10), Goal(), Limits(24, 8), True, "export_limit"),
        (seen(pv=9), Goal(), Limits(24, 3), True, "operator_export"),
        (seen(pv=4), Goal(PlannedFlows(0, 0, lowest_grid_kw=0)), Limits(24, 8), True, "price"),
        (seen(pv=4, soc=100), Goal(committed_grid_kw=0), Limits(24, 8), True, "commitment"),
        (seen(pv_kw={"pv": None}), Goal(), Limits(24, 8), True, "unreadable"),
        (seen(grid=None), Goal(), Limits(24, 8), True, "no_meter"),
    ],
)
def test_pv(snapshot, goal, limits, is_capped, reason):
    commands = controller(grid={"export_kw": 8}).decide(0, snapshot, goal, limits)
    assert ("pv" in commands.pv_limit_kw, commands.reasons["pv"]) == (is_capped, reason)
    is_cut = limits.export_kw < 8
    assert commands.reasons["grid/export_limit"] == ("operator_export" if is_cut else "no_limit")


def test_a_command_that_the_device_does_not_take_is_not_shown_as_a_limit_in_force():
    snapshot = seen(pv=9, uncontrollable=frozenset({"pv", "battery"}))
    commands = controller().decide(0, snapshot, Goal(committed_grid_kw=-3), Limits(24, 1))
    lines = explained_commands(asdict(commands), commands.reasons)
    assert lines["pv"].startswith("pv: up to ") and lines["battery"].startswith("battery: from ")
    for name in ("pv", "battery"):
        assert lines[name].endswith(" kW, but the device takes no commands")


def test_a_current_that_is_held_names_what_holds_it():
    law, quiet, busy = controller(), (1, 1, 1), (33, 1, 1)
    steps = [
        (0, quiet, 6.9, 10, "plan"),
        (1, quiet, 11.04, 10, "offer_gap"),
        (10, quiet, 0, 6, "dwell"),
        (20, busy, 11.04, 0, "fuse_l1"),
        (30, busy, 11.04, 0, "fuse_l1"),
        (40, quiet, 11.04, 0, "dwell"),
        (150, quiet, 11.04, 16, "plan"),
    ]
    for now_s, load_a, kw, *expected in steps:
        commands = law.decide(now_s, seen(load_a, now_s=now_s), car(kw), FREE)
        assert [commands.wallbox_current_a["wallbox"], commands.reasons["wallbox"]] == expected


def test_a_switch_of_phases():
    law, told = controller(wallbox={"phase_switching": True}), []
    for now_s in (0, 31, 32):
        commands = law.decide(now_s, seen(now_s=now_s), car(2.3), FREE)
        reasons = commands.reasons["wallbox/phases"], commands.reasons["wallbox"]
        told.append((commands.wallbox_phases["wallbox"], *reasons))
    assert told == [(3, "phase_switch", "plan"), *2 * [(1, "plan", "phase_switch")]]


def test_a_kind_of_load_that_sets_its_own_current_is_given_no_false_reason():
    class Stubborn(Actuator):
        def offer(self, now_s, wanted_kw, ceiling_a):
            if not self.current_a:
                super().offer(now_s, wanted_kw, ceiling_a)

    home = site()
    law = Controller(home, [Stubborn("pump", home.grid, [0], (1, 6))])
    snapshot, goal = seen(other_loads={"pump": LoadReading(0)}), Goal(IDLE, {"pump": Claim(1)})
    reasons = [law.decide(now_s, snapshot, goal, FREE).reasons["pump"] for now_s in (0, 1)]
    assert reasons == ["plan", "own_rules"]


def test_the_named_limit_alone_gives_the_current_and_none_would_give_more():
    rng, named = random.Random(1), set()

    def decide(fuse_a=1000, import_kw=1000, dimmed_kw=None):
        law = controller(grid={"fuse_a": fuse_a, "import_kw": import_kw})
        commands = law.decide(0, seen(load_a), goal, Limits(import_kw, 24, dimmed_kw))
        return commands.wallbox_current_a["wallbox"], commands.reasons["wallbox"]

    for _ in range(200):
        load_a, goal = [rng.uniform(0, 12) for _ in range(3)], car(rng.uniform(4, 12))
        limits = {
            "fuse": {"fuse_a": rng.uniform(16, 32)},
            "import": {"import_kw": rng.uniform(8, 20)},
            "dimming": {"dimmed_kw": rng.uniform(4, 14)},
        }
        amps, reason = decide(**limits["fuse"], **limits["import"], **limits["dimming"])
        assert decide(**limits.get(reason.partition("_")[0], {})) == (amps, reason)
        assert (decide()[0] > amps) == (reason != "plan")
        if reason.startswith("fuse"):
            assert reason == f"fuse_l{load_a.index(max(load_a)) + 1}"
        named.add(reason)
    assert named == {"fuse_l1", "fuse_l2", "fuse_l3", "import_limit", "dimming", "plan"}


def test_what_the_household_asked_for_is_named(tmp_path):
    scenario = flat_scenario(cars=[(0 * HOUR, 9 * HOUR, 100)])
    changes = {"wallbox": {"departure": "12:30", "energy_kwh": 50, "dwell_s": 0}, "pool": None}
    with Rig(tmp_path, scenario, setup=Setup(battery=False), **changes) as rig:
        reasons = []
        for wish in ({}, {"mode": "now"}, {"mode": "solar"}, {"mode": "now", "energy_kwh": 0}):
            if wish:
                rig.agent.wish(Wish(**wish))
            rig.run(MINUTE / 2)
            reasons.append(rig.agent.commands.reasons["wallbox"])
    assert reasons == ["departure", "wish", "no_sun", "charged"]


def test_every_reason_has_its_words_and_the_reverse():
    keys = {key for key in catalogue("en") if key.startswith("because.")}
    assert keys == {wording(reason).key for reason in Reason}
    manual = (Path(__file__).parents[3] / "docs" / "operations.md").read_text()
    assert [reason for reason in Reason if f"`{reason}`" not in manual] == []
    assert wording("of_a_later_release") == "of_a_later_release"
