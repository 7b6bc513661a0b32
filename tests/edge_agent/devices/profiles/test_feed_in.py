"""A feed-in cap and a PV limit as literal register words."""

import pytest

from edge_agent.devices.readings import Commands
from tests.edge_agent.devices.bench import at, chain
from tests.edge_agent.devices.families import kostal, sma, solaredge

CAP = Commands(export_limit_kw=4.86)
LIMIT = Commands(pv_limit_kw={"pv": 5})


@pytest.mark.parametrize(
    ("profile", "owner", "taken", "released"),
    [
        ("sungrow-sh", {}, [(13073, 4860), (13086, 0xAA)], [(13086, 0x55), (13073, 10000)]),
        ("sungrow-sh", {13073: 7000, 13086: 0xAA}, [(13073, 4860)], [(13073, 7000)]),
        ("sungrow-sh", {13073: 3000, 13086: 0xAA}, [], []),
        ("sungrow-sh", {13086: 0xFFFF}, [], []),
        ("huawei-sun2000", {}, [(47416, 0, 4860), (47415, 6)], [(47415, 0), (47416, 0, 0)]),
        ("huawei-sun2000", at(47415, 6, 0, 7000), [(47416, 0, 4860)], [(47416, 0, 7000)]),
        ("huawei-sun2000", at(47415, 6, 0, 3000), [], []),
        ("huawei-sun2000", {47415: 7}, [(47416, 0, 4860), (47415, 6)], [(47415, 7), (47416, 0, 0)]),
        ("huawei-sun2000", {47415: 7, 47418: 400}, [], []),
        ("huawei-sun2000", {47415: 5}, [], []),
        ("huawei-sun2000", {47415: 1}, [], []),
        ("victron-gx", {}, [(2706, 48)], [(2706, 0xFFFF)]),
        ("victron-gx", {2706: 70}, [(2706, 48)], [(2706, 70)]),
        ("victron-gx", {2706: 0}, [], []),
    ],
)
def test_a_cap_only_tightens_and_needs_no_opt_in(profile, owner, taken, released, family):
    home = family(profile, opt_in=False)
    home.words.update(owner)
    assert home.run(CAP, 100, step_s=20) == taken
    home.restart()
    assert (home.run(CAP), home.run(Commands())) == ([], released)


@pytest.mark.parametrize("profile", ["sungrow-sh", "huawei-sun2000", "victron-gx"])
def test_an_export_limiter_ignores_a_pv_limit(profile, family):
    home = family(profile)
    assert (home.run(LIMIT), home.problem("pv")) == ([], None)
    assert "pv" in home.plant.snapshot().uncontrollable


def test_a_used_up_budget_leaves_the_cap_in_force(family):
    home = family("victron-gx")
    writes = [home.run(Commands(export_limit_kw=4 + step % 2)) for step in range(60)]
    assert (sum(map(len, writes)), home.words[2706]) == (47, 40)
    assert "budget" in home.problem("pv")
    assert home.release() == [(2706, 0xFFFF)]


def test_a_cap_alone_releases_an_output_limit(family):
    home = family("kostal-plenticore")
    assert (home.run(LIMIT), home.run(CAP)) == ([(40217, 50)], [(40217, 100)])


def test_sma_curtails_at_its_sunspec_unit_and_renews_no_parameter(family):
    home = family("sma", opt_in=False)
    assert home.run(LIMIT) == [(40105, 60), (40103, 5000), (40107, 1)]
    assert set(home.run(CAP, 60, step_s=10)) == {(40103, 10000)}
    assert home.release() == [(40107, 0), (40105, 0)]


def test_an_sma_without_sunspec_is_still_read(family):
    home = family("sma", sma() | {126: {1: 0}})
    assert (home.run(LIMIT), home.plant.snapshot().pv_kw) == ([], {"pv": 4})
    assert "unit 126" in home.problem("pv")


def test_solaredge_takes_the_larger_rating(family):
    home = family("solaredge", inverter={"peak_kw": 10, "ac_kw": 10})
    home.words.update(at(0xF304, 0xC000, 0x465A))  # 14 kW
    assert home.run(LIMIT) == [(0xF001, 35)]


@pytest.mark.parametrize(
    ("profile", "units", "write"),
    [
        ("solaredge", {1: {k: v for k, v in solaredge()[1].items() if k < 0xF304}}, (0xF001, 40)),
        ("kostal-plenticore", {71: kostal()[71] | {40187: 0xFFFF}}, (40217, 40)),
        ("sunspec-inverter", {1: chain((1, 66), (103, 50), (123, 24))}, (40127, 40)),
    ],
)
def test_without_a_rating_a_percentage_needs_ac_kw(profile, units, write, family):
    others = {"profile": "sunspec-meter"}, {"profile": "sunspec-storage"}
    home = family(profile, units, meter=others[0], battery=others[1])
    assert home.run(LIMIT) == []
    assert "ac_kw" in home.problem("pv")
    home.restart(inverter={"ac_kw": 12.5})
    assert write in home.run(LIMIT)
