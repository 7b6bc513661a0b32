"""The status, for a person."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

from edge_agent.control.command_words import commands_in_words, explained_commands, label

_Row = tuple[str, str]
_Json = Mapping[str, Any]


def describe_status(status: _Json) -> str:
    mode = ", read-only" if status["read_only"] else ""
    rows = [
        ("Home", f"{status['home']}: running{mode}, {status['time']}"),
        *_flows(status["flows"]),
        *_other_loads(status.get("loads", {})),
        *_commands(status),
        *_limits(status["limits"]),
        *_cars_and_plan(status),
        *_dealings(status),
        *_feeds(status["feeds"]),
        *_devices(status["devices"]),
        *(("Trouble", text) for text in status["trouble"].values()),
        *(("Set aside", path) for path in status["set_aside"]),
    ]
    return _table(rows)


def describe_cars(status: _Json) -> str:
    return _table(_cars_and_plan(status))


def _table(rows: Iterable[_Row]) -> str:
    return "\n".join(f"{head:<11}{text}" for head, text in rows)


def _kw(power_kw: float | None, positive: str = "", negative: str = "") -> str:
    if power_kw is None:
        return "unknown"
    if not positive or round(power_kw, 2) == 0:
        return f"{power_kw:z.2f} kW"
    return f"{abs(power_kw):.2f} kW {positive if power_kw > 0 else negative}"


def _flows(flows: _Json | None) -> Iterator[_Row]:
    if flows is None:
        yield "Grid", "not read yet"
        return
    currents = " / ".join(f"{each:z.1f}" for each in flows["grid_current_a"] or ())
    detail = (
        ", the meter is frozen" if flows.get("meter_frozen") else currents and f" ({currents} A)"
    )
    yield "Grid", _kw(flows["grid_kw"], "import", "export") + detail
    for name, power_kw in flows["pv_kw"].items():
        yield "PV", f"{name}: {_kw(power_kw)}"
    if flows["battery_kw"] is not None:
        power = _kw(flows["battery_kw"], "charging", "discharging")
        yield "Battery", f"{power}, {flows['battery_soc_pct']:.0f} %"
    for name, power_kw in flows["wallbox_kw"].items():
        state = flows["wallbox_state"][name]
        yield (
            "Wallbox",
            f"{name}: {_kw(power_kw)}" + (f", {state.replace('_', ' ')}" if state else ""),
        )


def _other_loads(loads: _Json) -> Iterator[_Row]:
    for name, load in loads.items():
        if load["kind"] != "car":
            known = (fact for fact in load["facts"] if fact["value"] is not None)
            facts = ("{label} {value} {unit}".format_map(fact).strip() for fact in known)
            yield "Load", ", ".join([f"{name}: {_kw(load['power_kw'])}", *facts])


def _commands(status: _Json) -> Iterator[_Row]:
    commands = status["commands"]
    parts = [f"{label(key)} {words}" for key, words in commands_in_words(commands).items()]
    yield "Would send" if status["read_only"] else "Commands", ", ".join(parts) or "none"
    if codes := {key: each["code"] for key, each in status.get("reasons", {}).items()}:
        yield from (("", f"  {line}") for line in explained_commands(commands, codes).values())


def _limits(limits: _Json | None) -> Iterator[_Row]:
    if limits is None:
        return
    text = f"import {_kw(limits['import_kw'])}, export {_kw(limits['export_kw'])}"
    if limits["dimmed_kw"] is not None:
        text += f", dimmed to {_kw(limits['dimmed_kw'])}"
    if limits["sources"]:
        text += f" (grid operator: {', '.join(limits['sources'])})"
    yield "Limits", text


def _cars_and_plan(status: _Json) -> Iterator[_Row]:
    for name, car in status["cars"].items():
        goal = "until full" if car["energy_kwh"] is None else f"{car['energy_kwh']:g} kWh"
        modes = {"now": "at full power", "solar": "from surplus PV"}
        when = modes.get(car["mode"], f"by {_local(car['departure'])}")
        full = ", and it is full" if car["is_full"] else ""
        yield "Car", f"{name}: {goal} {when}; {car['charged_kwh']:.1f} kWh so far{full}"
    plan = status["plan"]
    yield "Plan", f"made {plan['age_s']} s ago" if plan else "none"
    for step in plan.get("steps", ()):
        yield "", f"  {_local(step['start'])}  {step['reason']}"
    if note := plan.get("price_note"):
        yield "", f"  ({note})"
    for warning in plan.get("warnings", ()):
        yield "Warning", warning


def _local(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp):%a %H:%M}"


def _dealings(status: _Json) -> Iterator[_Row]:
    if pool := status["pool"]:
        offer = "offering" if pool["offering"] else "offering nothing"
        state = f"connected, {offer}" if pool["connected"] else "not connected"
        if pool.get("opt_out"):
            state += "; opted out"
        if pool.get("reserve_pct"):
            state += f"; {pool['reserve_pct']:g} % of the battery is kept back"
        yield "Pool", f"{pool['broker']}: {state}"
    for each in status["commitments"]:
        span = f"from {each['start']} to {each['end']}"
        yield (
            "Promised",
            f"{each['request_id']}: up to {max(each['share_kw'], key=abs):+} kW {span}",
        )


def _feeds(feeds: _Json) -> Iterator[_Row]:
    if "weather" not in feeds:
        yield "Weather", "no source in the site file"
    for name, feed in feeds.items():
        state = "nothing received yet"
        if feed["age_s"] is not None:
            until = f"{datetime.fromisoformat(feed['known_until']):%a %d %b %H:%M}"
            reach = "ran out" if feed["has_run_out"] else "reaches to"
            state = f"{_age(feed['age_s'])} old, {reach} {until}"
        yield name.capitalize(), f"{feed['source']}: {state}"
        yield from (("", f"  {feed[key]}") for key in ("trouble", "licence") if feed[key])


def _age(age_s: float) -> str:
    if age_s < 2 * 3600:
        return f"{age_s / 60:.0f} min"
    return f"{age_s / 3600:.0f} h" if age_s < 48 * 3600 else f"{age_s / 86400:.0f} days"


def _devices(devices: _Json) -> Iterator[_Row]:
    for name, health in devices.items():
        read = "never read" if health["age_s"] is None else f"read {health['age_s']:.0f} s ago"
        yield "Device", f"{name} ({health['profile']}): {health['problem'] or 'ok'}, {read}"
        if health["advice"]:
            yield "", f"  {health['advice']}"
