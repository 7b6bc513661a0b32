"""A device behind a dongle, as a Modbus client sees it."""

import re
import struct

import pytest
from pytest import approx

from flex_support.logs import TRACE
from home_sim.modbus.dongle import Dongle
from tests.home_sim.bench.short import NO_BATTERY, charge, short_bench

POWER_W = 52
ALFEN_MAX_CURRENT = 1210


def seconds_shown(bench, seconds, **settings):
    """The load in kW is the second, so a reading tells when it was taken."""
    dongle = Dongle(device="meter", **settings)
    served, probe = bench(
        "meter", meter="eastron-sdm630", battery=False, meter_lag_s=0.01, dongles=(dongle,)
    )
    shown = []
    for second in range(seconds):
        served.home.extra_load_kw = second
        served.home.step(1)
        (watts,) = struct.unpack(">f", struct.pack(">2H", *probe.read(POWER_W, 2, function=4)))
        shown.append(round(watts / 1000))
    return shown


@pytest.mark.parametrize(
    ("settings", "shown"),
    [
        ({}, [0, 1, 2, 3, 4, 5, 6, 7]),
        ({"cache_s": 3}, [0, 0, 0, 3, 3, 3, 6, 6]),
        ({"late_s": 2}, [0, 0, 0, 1, 2, 3, 4, 5]),
        ({"cache_s": 3, "late_s": 2}, [0, 0, 0, 0, 0, 3, 3, 3]),
    ],
)
def test_how_old_a_reading_is(bench, settings, shown):
    assert seconds_shown(bench, 8, **settings) == shown


def test_what_was_written_reads_back_at_once_and_a_refusal_gets_through(bench):
    served, probe = bench("wallbox", dongles=(Dongle(device="wallbox", cache_s=60, late_s=60),))
    for current_a in (8.0, 10.0):
        words = list(struct.unpack(">2H", struct.pack(">f", current_a)))
        assert probe.write(ALFEN_MAX_CURRENT, *words) == 0
        assert probe.read(ALFEN_MAX_CURRENT, 2) == words
        assert served.home.wallbox.offer_a == current_a
    assert probe.read(60_000) == 2


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_a_slow_dongle_delays_each_reply_of_its_own_device(transport):
    dongles = [{"device": "meter", "reply_s": 0.3}]
    setup = {"meter": "eastron-sdm630", "transport": transport, "dongles": dongles}
    with short_bench(0.2, setup=setup, log_level=TRACE) as bench:
        log = "\n".join(bench.run().log)
    # Only the meter is read with function 4.
    replies = re.findall(r"function (\d+): .*\n.*answer after (\d+) ms", log)
    assert {(function == "4", ms) for function, ms in replies[-10:]} == {
        (True, "300"),
        (False, "0"),
    }


@pytest.mark.parametrize("settings", [{"late_s": 8}, {"reply_s": 0.8}])
def test_the_fuse_guard_learns_of_a_load_later(settings):
    def overload_s(**settings):
        dongles = [{"device": "meter", **settings}]
        setup = NO_BATTERY | {"meter": "eastron-sdm630", "fuse_a": 20, "dongles": dongles}
        with short_bench(1, setup=setup, step_s=0.1) as bench:
            charge(bench)
            bench.event("load", kw=2.3, phase=1)
            return (bench.run().trace["l1_a"] > 20).sum() / 10

    assert overload_s(**settings) - overload_s() == approx(*settings.values(), abs=1)
