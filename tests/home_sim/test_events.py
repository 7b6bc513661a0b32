import pytest
from pytest import approx

from flex_support.errors import InputError
from home_sim.events import EndFault, PlugIn, Sun, Unplug
from home_sim.faults.script import Fault


def test_the_sun_that_python_sets_stays_until_it_is_given_back(bench):
    served, _ = bench("pv", pv_kw=10.0, second_inverter="sma")
    home = served.home
    for give_back in (
        lambda: setattr(home.inverter, "available_pv_kw", None),
        lambda: Sun(pct=100).apply(served),
    ):
        home.inverter.available_pv_kw = 2.5
        home.step(60)
        assert [each.pv_kw for each in home.inverters] == approx([2.5, 4])
        give_back()
        home.step(60)
        assert home.inverter.pv_kw == approx(10)


@pytest.mark.parametrize(("event", "room_kwh"), [(PlugIn(needs_kwh=500), 500), (Unplug(), None)])
def test_no_car_comes_or_goes_by_itself_after_one_was_moved_by_hand(bench, event, room_kwh):
    served, _ = bench("pv", car_kwh=20)
    event.apply(served)
    for seconds in (60, 3 * 3600):
        served.home.step(seconds)
        car = served.home.wallbox.car
        assert (car and round(car.room_kwh + car.taken_kwh)) == room_kwh


@pytest.mark.parametrize(
    ("keys", "left"),
    [
        ({}, []),
        ({"device": "meter"}, ["busy pv"]),
        ({"fault": "busy"}, ["frozen meter"]),
        ({"fault": "busy", "device": "pv"}, ["busy meter", "frozen meter"]),
    ],
)
def test_the_faults_that_match_end(bench, keys, left):
    served, _ = bench("pv")
    for kind, device in (("busy", "pv"), ("busy", "meter"), ("frozen", "meter")):
        served.faults.inject(Fault(kind=kind, device=device))
    EndFault(**keys).apply(served)
    assert [f"{each.kind} {each.device}" for each in served.faults.active] == left


def test_ending_a_fault_of_an_unknown_device_is_refused(bench):
    with pytest.raises(InputError, match="device: there is no 'metre'; use one of pv"):
        EndFault(device="metre").check(bench("pv")[0])
