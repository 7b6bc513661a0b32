"""Judges a plan by the meaning of its inputs, in plain Python. It imports nothing of the planner.

A home is a dictionary in the form of a day file. `slot_minutes` may also be a list, and
`committed` may map slots to a grid power.
"""

import math

TOLERANCE = 2e-3


def per_slot(home, value):
    return value if isinstance(value, list) else [value] * len(home["pv_kw"])


def hours_of(home):
    return [minutes / 60 for minutes in per_slot(home, home["slot_minutes"])]


def buy_prices(home):
    prices, fees = per_slot(home, home["buy_price"]), per_slot(home, home.get("grid_fee", 0))
    return [price + fee for price, fee in zip(prices, fees, strict=True)]


def cut_kw(home, plan):
    return plan.get("curtailed_kw", [0] * len(home["pv_kw"]))


def surplus_kw(home, plan, slot):
    """The PV that is left after the cut and the load; negative if the load is larger."""
    return home["pv_kw"][slot] - cut_kw(home, plan)[slot] - home["load_kw"][slot]


def cars_kw(plan, slot):
    return sum(powers[slot] for powers in plan["ev_kw"])


def faults(home, plan, lifted=()):
    """Every broken constraint, as (name, slot or car). (20) and (21) rest in `lifted` slots."""
    slots = len(home["pv_kw"])
    series = [plan["grid_kw"], plan["battery_kw"], cut_kw(home, plan), *plan["ev_kw"]]
    if len(plan["ev_kw"]) != len(home.get("evs", [])) or any(len(s) != slots for s in series):
        return {("shape", 0)}
    return {
        *_car_faults(home, plan),
        *_battery_faults(home, plan, lifted),
        *_grid_faults(home, plan),
        *_pv_faults(home, plan),
    }


def stored_kwh(home, plan):
    battery = home["battery"]
    levels = [battery["initial_kwh"]]
    for kw, hours in zip(plan["battery_kw"], hours_of(home), strict=True):
        gain = battery["efficiency"] if kw > 0 else 1 / battery["efficiency"]
        levels.append(levels[-1] + kw * hours * gain)
    return levels[1:]


def charged_kwh(home, plan):
    return [
        car["efficiency"] * sum(kw * h for kw, h in zip(powers, hours_of(home), strict=True))
        for car, powers in zip(home.get("evs", []), plan["ev_kw"], strict=True)
    ]


def bill(home, plan):
    sell_prices = per_slot(home, home.get("sell_price", 0))
    slots = zip(plan["grid_kw"], hours_of(home), buy_prices(home), sell_prices, strict=True)
    return sum(kw * hours * (buy if kw > 0 else sell) for kw, hours, buy, sell in slots)


def missed_kwh(home, plan):
    """How much each need and limit is missed by, if at all, keyed like a fault."""
    missed = {}
    for index, kwh in enumerate(charged_kwh(home, plan)):
        missed["car", index] = home["evs"][index]["required_kwh"] - kwh
    for slot, (kw, hours) in enumerate(zip(plan["grid_kw"], hours_of(home), strict=True)):
        for name, flow_kw in (("import", kw), ("export", -kw)):
            limit_kw = per_slot(home, home["grid"][f"{name}_kw"])[slot]
            missed[f"{name}_limit", slot] = (flow_kw - limit_kw) * hours
        missed["commitment", slot] = abs(kw - home.get("committed", {}).get(slot, kw)) * hours
    return {key: kwh for key, kwh in missed.items() if kwh > 0}


def cost(home, plan):
    """O1: (22), with the feed-in and the battery's wear."""
    total = bill(home, plan) - sum(charged_kwh(home, plan)) * max(_mean(home, buy_prices(home)), 0)
    if battery := home.get("battery"):
        powers = zip(plan["battery_kw"], hours_of(home), strict=True)
        total += sum(max(-kw, 0) * hours for kw, hours in powers) * battery.get("wear_cost", 0)
        total -= (stored_kwh(home, plan)[-1] - battery["initial_kwh"]) * _leftover_value(home)
    return total


def _mean(home, values):
    hours = hours_of(home)
    return sum(v * h for v, h in zip(per_slot(home, values), hours, strict=True)) / sum(hours)


def _leftover_value(home):
    """Per kWh in the battery at the end. A convention of the model, restated here."""
    efficiency, wear = home["battery"]["efficiency"], home["battery"].get("wear_cost", 0)
    used = _mean(home, buy_prices(home)) * efficiency**2 - wear * efficiency
    if "sell_price" not in home:
        return max(used, 0)
    bought = min(buy_prices(home)) / efficiency
    sold = max(_mean(home, home["sell_price"]) - wear, 0) * efficiency
    return max(min(used, bought - 0.002), sold + 0.002)


def _within(low, value, high):
    return low - TOLERANCE <= value <= high + TOLERANCE


def _car_faults(home, plan):
    for index, car in enumerate(home.get("evs", [])):
        for slot, kw in enumerate(plan["ev_kw"][index]):
            if _within(0, kw, 0):
                continue
            if not car["arrival_slot"] <= slot < car["departure_slot"]:
                yield "car_absent", slot
            on_one_phase = _within(
                car.get("one_phase_min_kw", 0), kw, car.get("one_phase_max_kw", 0)
            )
            if not (on_one_phase or _within(car["min_kw"], kw, car["max_kw"])):
                yield "car_power", slot
        kwh = charged_kwh(home, plan)[index]
        if kwh < car["required_kwh"] - TOLERANCE:
            yield "car", index
        if kwh > room_kwh(home, car) + TOLERANCE:
            yield "car_overfull", index


def room_kwh(home, car):
    if "capacity_kwh" in car:
        return car["capacity_kwh"] - car["initial_kwh"]
    last_step_kwh = car.get("one_phase_min_kw", car["min_kw"]) * max(hours_of(home))
    return car["required_kwh"] and car["required_kwh"] + last_step_kwh * car["efficiency"]


def _pv_faults(home, plan):
    cars = list(zip(home.get("evs", []), plan["ev_kw"], strict=True))
    for slot, pv_kw in enumerate(home["pv_kw"]):
        # A hybrid inverter clips what exceeds its limit, whether or not PV may be cut.
        most_kw = pv_kw if home.get("curtailment") else pv_kw - _inverter_kw(home)
        if not _within(0, cut_kw(home, plan)[slot], max(most_kw, 0)):
            yield "curtailment", slot
        spare_kw = max(surplus_kw(home, plan, slot), 0)
        if sum(kw[slot] for car, kw in cars if car.get("solar_only")) > spare_kw + TOLERANCE:
            yield "solar_only", slot
        dimmed_kw = per_slot(home, home["grid"].get("dimmed_kw"))[slot]
        taken_kw = cars_kw(plan, slot) + plan["battery_kw"][slot]
        if dimmed_kw is not None and taken_kw > dimmed_kw + spare_kw + TOLERANCE:
            yield "dimmed", slot


def _inverter_kw(home):
    return (home.get("battery") or {}).get("inverter_kw", math.inf)


def _battery_faults(home, plan, lifted):
    battery = home.get("battery")
    if not battery:
        yield from (("battery_power", t) for t, kw in enumerate(plan["battery_kw"]) if kw != 0)
        return
    charge_kw = battery.get("charge_kw", battery.get("power_kw"))
    discharge_kw = battery.get("discharge_kw", battery.get("power_kw"))
    for slot, (kw, kwh) in enumerate(zip(plan["battery_kw"], stored_kwh(home, plan), strict=True)):
        if not _within(-discharge_kw, kw, charge_kw):
            yield "battery_power", slot
        if kw < -TOLERANCE and kwh < battery.get("reserve_kwh", 0) - TOLERANCE:
            yield "reserve", slot
        pv_kw = max(home["pv_kw"][slot] - cut_kw(home, plan)[slot], 0)
        if not _within(-_inverter_kw(home), pv_kw - kw, _inverter_kw(home)):
            yield "inverter", slot
        if not _within(0, kwh, battery["capacity_kwh"]):
            yield "battery_energy", slot
        if slot in lifted:
            continue
        spare_kw = surplus_kw(home, plan, slot) - cars_kw(plan, slot)
        # PV that cannot pass the inverter is spare, even while the home buys.
        own_kw = max(spare_kw, pv_kw - _inverter_kw(home), 0)
        if not battery["grid_charging"] and kw > own_kw + TOLERANCE:
            yield "grid_charging", slot
        if not battery["grid_discharging"] and kw < min(spare_kw, 0) - TOLERANCE:
            yield "grid_discharging", slot


def _grid_faults(home, plan):
    for slot, kw in enumerate(plan["grid_kw"]):
        drawn_kw = plan["battery_kw"][slot] + cars_kw(plan, slot)
        if not _within(0, drawn_kw - surplus_kw(home, plan, slot) - kw, 0):
            yield "balance", slot
        if kw > per_slot(home, home["grid"]["import_kw"])[slot] + TOLERANCE:
            yield "import_limit", slot
        if -kw > per_slot(home, home["grid"]["export_kw"])[slot] + TOLERANCE:
            yield "export_limit", slot
        if not _within(0, kw - home.get("committed", {}).get(slot, kw), 0):
            yield "commitment", slot
