"""Several homes and the real pool: promises against the true grid power."""

import pytest
from pytest import approx

from flex_support.errors import InputError
from tests.home_sim.bench.short import short_bench

POOLED = {
    "start": "2026-11-10T17:14:00+01:00",
    "setup": {"wallboxes": []},
    "site": {"pool": {}, "control": {"cycle_s": 5}},
}
HOMES = {"count": 2, "soc_pct": 90}
WINDOW = {"at": "17:14:20", "from_": "17:15", "to": "17:30"}


def verdicts(result):
    return [check.passed for check in result.checks[:-1]]


def window_kw(result):
    """By home, from the trace's power and not from its energy counters."""
    return [trace["grid_kw"][61:961].mean() for trace in result.traces.values()]


@pytest.mark.slow
def test_a_promise_is_delivered_and_drawn(tmp_path):
    with short_bench(16, HOMES, **POOLED) as bench:
        bench.event("request", power_kw=3, **WINDOW)
        bench.expect("promised_kw", min=3, max=3)
        bench.expect("delivered_pct", min=95, max=105)
        bench.expect("delivered_kw", min=2.85)
        bench.expect("delivered_kw", max=2.8)
        bench.expect("grid_kw", home=2, max=1)
        result = bench.run()
    assert verdicts(result) == [True, True, True, False, True]
    assert window_kw(result) == approx([-1.5, -1.5], abs=0.08)

    result.write_plot(tmp_path / "pool.svg")
    picture = (tmp_path / "pool.svg").read_text()
    assert "baseline minus promise" in picture
    assert "grid_kw of home-2" in picture
    result.write_trace(tmp_path / "pool.csv")
    last_cells = [row.split(",")[-1] for row in (tmp_path / "pool.csv").read_text().splitlines()]
    assert last_cells == ["home", *["home-1"] * 961, *["home-2"] * 961]


@pytest.mark.slow
def test_a_promise_that_the_batteries_break_fails_by_what_really_flowed():
    with short_bench(16, HOMES, **POOLED) as bench:
        bench.event("request", power_kw=3, **WINDOW)
        bench.event("battery", at="17:20", model={"on_command": "idles"})
        bench.expect("delivered_pct", min=95)
        bench.expect("delivered_pct", min=30, max=36)
        result = bench.run()
    assert verdicts(result) == [False, True]
    (delivered_kw,) = result.requests["request"].delivered_kw.values()
    assert delivered_kw == approx(-sum(window_kw(result)), abs=0.02)


@pytest.mark.slow
def test_two_requests_in_one_slot_are_judged_apart():
    with short_bench(16, HOMES, **POOLED) as bench:
        for name, power_kw in (("a", 1), ("b", 2)):
            bench.event("request", id=name, power_kw=power_kw, **WINDOW)
            bench.expect("delivered_kw", request=name, min=0.95 * power_kw, max=1.05 * power_kw)
        result = bench.run()
    result.assert_passed()
    assert sum(window_kw(result)) == approx(-3, abs=0.15)


def test_too_much_is_refused_or_taken_in_part():
    with short_bench(1, HOMES, **POOLED) as bench:
        bench.event("request", id="all", power_kw=50, **WINDOW)
        bench.event("request", id="part", power_kw=50, partial=True, **WINDOW)
        bench.expect("promised_kw", request="all", min=0.1)
        bench.expect("promised_kw", request="part", min=5, max=10)
        result = bench.run()
    assert verdicts(result) == [False, True]
    assert "refused" in result.checks[0].detail


def test_after_a_cancel_nothing_flows_and_nothing_counts_as_delivered():
    with short_bench(16, {"soc_pct": 90}, **POOLED) as bench:
        bench.event("request", power_kw=1, **WINDOW)
        bench.event("cancel", at="17:14:40")
        bench.expect("grid_kw", min=-0.1, max=0.1)
        bench.expect("promised_kw", max=0)
        bench.expect("delivered_pct", max=105)
        result = bench.run()
    assert any("request: accepted" in line for line in result.log)
    assert verdicts(result) == [True, True, False]
    assert result.checks[2].detail == "nothing was promised: cancelled"


def test_a_cancel_that_comes_too_late_is_logged():
    with short_bench(2, {"soc_pct": 90}, **POOLED) as bench:
        bench.event("request", power_kw=1, **WINDOW)
        bench.event("cancel", at="17:15:30")
        bench.expect("promised_kw", min=1)
        bench.run().assert_passed()
        assert any("too late" in line for line in bench.log)


def test_a_cancel_cannot_come_before_its_request():
    with short_bench(1, **POOLED) as bench:
        bench.event("request", power_kw=1, **WINDOW)
        with pytest.raises(InputError, match="id: no earlier request"):
            bench.event("cancel")
