"""Short scenarios on a dark evening, in a home whose own load is nothing."""

from home_sim.bench import Bench

START = "2026-11-10T17:00:00+01:00"
DARK = {"sun_kw": 0, "load_kw": 0, "pv_peak_kw": 10, "battery_kwh": 10, "battery_kw": 5}
NO_BATTERY = {"battery": False}


def short_bench(minutes=5, home=None, **keys):
    homes = [DARK | each for each in (home if isinstance(home, list) else [home or {}])]
    return Bench(**{"start": START, "hours": minutes / 60, "home": homes, **keys})


def after(bench, seconds, home=1):
    bench.run_for(seconds)
    return bench.read(home)


def charge(bench, **keys):
    """The car draws 16 A on return."""
    bench.event("plug_in", needs_kwh=50, **keys)
    bench.event("wish", mode="now", **keys)
    bench.run_for(40)
