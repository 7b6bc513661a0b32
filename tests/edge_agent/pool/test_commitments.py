from datetime import timedelta

import pytest

from edge_agent.planning.problem import PlanningError
from flex_protocol.home import Offer, Report
from flex_protocol.slots import SLOT
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario

NEXT = NOON + SLOT


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path, flat_scenario()) as rig:
        rig.run(MINUTE)
        yield rig


@pytest.mark.parametrize(
    ("believed", "real", "share_kw"),
    [
        pytest.param({"load_kw": 0.5}, {"load_kw": 2.0}, +1.5, id="more load"),
        pytest.param({"load_kw": 1.5}, {"load_kw": 0.2}, -2.0, id="less load"),
        pytest.param({"pv_kw": 2.0}, {"pv_kw": 0.3}, +1.0, id="clouds"),
        pytest.param({"pv_kw": 0.0}, {"pv_kw": 8.0}, -0.1, id="sun that must be curtailed"),
    ],
)
def test_the_slot_ends_on_baseline_minus_share(tmp_path, believed, real, share_kw):
    with Rig(tmp_path, flat_scenario(**real), believed=flat_scenario(**believed)) as rig:
        rig.run(MINUTE)
        assert rig.ask(share_kw) == (share_kw,)
        baseline_kw = rig.baseline_kw(NEXT)
        rig.run(2 * SLOT)
        assert rig.baseline_kw(NEXT) == baseline_kw
        assert rig.mean_grid_kw(NEXT) == pytest.approx(baseline_kw - share_kw, abs=0.05)
        assert rig.last(Report).delivered_kw == pytest.approx(share_kw, abs=0.05)


@pytest.mark.slow
def test_a_spell_beyond_the_battery_is_made_up_for_later_in_the_slot(rig):
    rig.ask(2.0)
    rig.run(SLOT + 2 * MINUTE)
    rig.home.extra_load_kw = 6
    rig.run(2 * MINUTE)
    assert rig.home.grid_kw > 1
    rig.home.extra_load_kw = 0
    rig.run(SLOT)
    assert rig.mean_grid_kw(NEXT) == pytest.approx(rig.baseline_kw(NEXT) - 2, abs=0.03)


def test_a_miss_is_reported_as_it_was(rig):
    rig.ask(2.0)
    rig.home.extra_load_kw = 6
    rig.run(2 * SLOT)
    true_kw = rig.baseline_kw(NEXT) - rig.mean_grid_kw(NEXT)
    assert true_kw < 0
    assert rig.last(Report).delivered_kw == pytest.approx(true_kw, abs=0.05)


def test_a_window_is_cut_to_the_energy_in_the_battery(rig):
    bound_kw = min(slot.up.bound_kw for slot in rig.last(Offer).slots[:16])
    shares_kw = rig.ask(*[bound_kw] * 16)
    stored_kwh = (0.50 - 0.05) * 10 * 0.95
    imported_kwh = sum(rig.baseline_kw(NEXT + index * SLOT) for index in range(16)) / 4
    assert 0.5 * stored_kwh < sum(shares_kw) / 4 <= stored_kwh + imported_kwh < bound_kw * 4


def test_an_offered_bound_is_accepted_and_keeps_a_margin(tmp_path):
    with Rig(tmp_path, flat_scenario(), pool={"confidence": 0.95}) as rig:
        rig.run(MINUTE)
        curve = rig.last(Offer).slots[0].up
        assert curve.probability[-1] == pytest.approx(0.95, abs=0.02)
        assert rig.ask(curve.bound_kw)[0] == pytest.approx(curve.bound_kw, abs=0.002)


@pytest.mark.slow
def test_two_requests_add_up_and_cannot_pass_the_bound(rig):
    bound_kw = rig.last(Offer).slots[0].up.bound_kw
    assert rig.ask(3.0, request_id="a") == (3.0,)
    baseline_kw = rig.baseline_kw(NEXT)
    assert rig.ask(3.0, request_id="b")[0] == pytest.approx(bound_kw - 3, abs=0.01)
    rig.run(2 * SLOT)
    assert rig.mean_grid_kw(NEXT) == pytest.approx(baseline_kw - bound_kw, abs=0.1)


def test_repeats_and_old_revisions_change_nothing_and_zeros_withdraw(rig):
    assert rig.ask(1.0, revision=2) == (1.0,)
    assert rig.ask(1.0, revision=2) == (1.0,)
    assert rig.ask(3.0, revision=1) == (1.0,)
    assert rig.agent.planning.orders.targets_kw == {NEXT: rig.baseline_kw(NEXT) - 1}
    assert rig.ask(0.0, revision=3) == (0.0,)
    assert rig.ask(1.0, revision=2) == (0.0,)
    assert rig.agent.planning.orders.targets_kw == {}


@pytest.mark.parametrize(
    "terms",
    [{"start": NOON}, {"start": NOON + 60 * HOUR}, {"expires_in": timedelta(seconds=-1)}],
    ids=["begun", "beyond the plan", "expired"],
)
def test_what_cannot_be_planned_is_declined(rig, terms):
    assert rig.ask(1.0, **terms) == (0.0,)


def test_a_commitment_outlives_a_restart(rig):
    rig.ask(2.0)
    baseline_kw = rig.baseline_kw(NEXT)
    rig.plant.close()
    rig.start_agent()
    rig.run(2 * SLOT)
    assert rig.mean_grid_kw(NEXT) == pytest.approx(baseline_kw - 2, abs=0.05)


def test_after_a_solver_failure_nothing_is_offered_or_accepted(rig, monkeypatch):
    def fail(*_, **__):
        raise PlanningError("no answer")

    monkeypatch.setattr("edge_agent.agent.planning_cycle.make_plan", fail)
    rig.run(SLOT)
    assert rig.last(Offer).slots == ()
    assert rig.ask(1.0, start=NOON + HOUR) == (0.0,)
