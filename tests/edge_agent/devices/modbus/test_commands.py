import math
import random

import pytest

from edge_agent.devices.readings import BatteryWindow, Commands
from tests.edge_agent.devices.bench import NO_UINT

MODE, OUT, IN, REVERT, GRID = 40348, 40355, 40356, 40358, 40360
LIMIT, LIMIT_REVERT, ENABLED = 40232, 40234, 40236


def battery(min_kw, max_kw):
    return Commands(battery=BatteryWindow(min_kw, max_kw))


def car(current_a):
    return Commands(wallbox_current_a={"wallbox": current_a})


def test_forced_charging_arms_the_watchdog_first_and_the_mode_last(plant, cellar):
    plant.apply(battery(2, 2))
    assert cellar.writes == [(REVERT, 60), (GRID, 1), (OUT, 0xF060), (IN, 4000), (MODE, 3)]


def test_an_unchanged_window_is_written_only_to_feed_the_watchdog(plant, cellar, clock):
    plant.apply(battery(0, 5))
    cellar.take_writes()
    clock.advance(19)
    plant.apply(battery(0, 5))
    assert cellar.writes == []
    clock.advance(1)
    plant.apply(battery(0, 5))
    assert cellar.writes == [(REVERT, 60), (OUT, 0), (IN, 10000), (MODE, 3)]


def test_no_write_ever_inverts_the_window(plant, cellar, clock):
    words, edges, chance = cellar.units[1], [], random.Random(1)

    def signed(word):
        return word - 0x10000 if word & 0x8000 else word

    cellar.after_request = lambda: edges.append((-signed(words[OUT]), signed(words[IN])))
    for _ in range(120):
        low, high = sorted(chance.randint(-600, 600) / 100 for _ in range(2))
        high = chance.choice([low, high])
        clock.advance(chance.choice([1, 30]))
        plant.apply(battery(low, high))
        assert edges[-1] == tuple(round(2000 * min(max(kw, -5), 5)) for kw in (low, high))
        if chance.random() < 0.2:
            plant.release()
    assert all(low <= high for low, high in edges)


@pytest.mark.parametrize("owner", [{}, {MODE: 2, OUT: 3000, IN: 8000}, {REVERT: 3600, GRID: 1}])
def test_release_restores_what_the_owner_had(owner, plant, cellar):
    cellar.units[1].update(owner)
    before = dict(cellar.units[1])
    for window in (battery(4.5, 4.5), battery(-2, -2)):
        plant.apply(window)
    assert cellar.units[1] != before
    cellar.take_writes()
    plant.release()
    assert cellar.take_writes()[0] == (MODE, 0)
    assert cellar.units[1] == before
    plant.apply(Commands())
    plant.release()
    assert cellar.writes == []


def test_a_window_left_by_a_killed_agent_is_not_restored(make_plant, cellar):
    make_plant().apply(battery(2, 2))
    assert cellar.units[1][MODE] == 3
    restarted = make_plant()
    restarted.apply(battery(0, 0))
    restarted.release()
    assert cellar.units[1][MODE] == 0


def test_no_window_is_set_without_a_working_revert_time(plant, cellar, clock):
    cellar.forgets_writes = True
    plant.apply(battery(2, 2))
    assert cellar.take_writes() == [(REVERT, 60)]
    cellar.units[1][REVERT] = NO_UINT
    plant.apply(battery(1, 1))
    assert cellar.writes == []


def test_curtailment_and_its_release(plant, cellar):
    plant.apply(Commands(pv_limit_kw={"pv": 2.5}))
    assert cellar.take_writes() == [(LIMIT_REVERT, 60), (LIMIT, 2500), (ENABLED, 1)]
    plant.apply(Commands())
    assert cellar.writes == [(ENABLED, 0), (LIMIT, 10000), (LIMIT_REVERT, 0)]


def test_the_owners_own_limit_is_never_lifted(plant, cellar):
    cellar.units[1].update({LIMIT: 7000, ENABLED: 1})
    before = dict(cellar.units[1])
    plant.apply(Commands(pv_limit_kw={"pv": 2.5}))
    assert cellar.units[1][LIMIT] == 2500
    plant.apply(Commands(pv_limit_kw={"pv": 9}))
    assert cellar.units[1][LIMIT] == 7000
    plant.release()
    assert (ENABLED, 0) not in cellar.writes
    assert cellar.units[1] == before


@pytest.mark.parametrize(("current_a", "word"), [(10, 0x4120), (0, 0), (5.9, 0), (32, 0x4180)])
def test_wallbox_current_is_zero_or_in_range(current_a, word, plant, garage):
    plant.apply(car(current_a))
    assert garage.writes == [(1210, word, 0)]


@pytest.mark.parametrize(("validity_s", "writes"), [(60, 3), (9, 20), (0, 60)])
def test_a_pause_is_refreshed_at_a_third_of_the_validity(validity_s, writes, plant, garage, clock):
    garage.units[1][1209] = validity_s
    for _ in range(60):
        plant.apply(car(0))
        clock.advance(1)
    assert garage.writes == [(1210, 0, 0)] * writes


@pytest.mark.parametrize("commands", [Commands(), car(math.nan)])
def test_a_wallbox_without_a_command_gets_its_safe_current_once(commands, plant, garage, clock):
    plant.apply(car(16))
    for _ in range(3):
        plant.apply(commands)
        clock.advance(30)
    assert garage.writes == [(1210, 0x4180, 0), (1210, 0x40C0, 0)]
