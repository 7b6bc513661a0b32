"""Draws a night, a midday or an evening in such a home, with its tariff, limits and faults."""

import math
import random
from datetime import date, datetime, time, timedelta

from home_sim.awkward.equipment import draw_setup, draw_sizes, meter_lateness_s
from home_sim.bench.script import Table
from home_sim.faults.script import Fault
from home_sim.physics import SimulatedHome
from home_sim.physics.car import KW_PER_A
from home_sim.scenario import synthetic_scenarios
from home_sim.scenario.synthetic import TIMEZONE
from home_sim.serving import serve_home
from home_sim.setup import WALLBOX_NAMES, Setup

HOURS = 5
CYCLE_S = 5.0
"""Five times the default, or hundreds of homes would take hours."""
_EFFICIENCY = 0.9
_NIGHT_H, _MIDDAY_H, _EVENING_H = 2, 10, 17
_LONGEST_FAULT_S = 120.0
_FAMILY_KEYS = (
    "inverter", "second_inverter", "meter", "wallboxes", "battery", "operator_contact", "transport"
)  # fmt: skip


def awkward_home(seed: int, cycle_s: float = CYCLE_S) -> Table:
    """The content of a scenario file, which the same seed always gives."""
    return _Draw(seed).scenario(cycle_s)


class _Draw:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._rng = rng = random.Random(f"awkward home {seed}")
        hour = rng.choice((_NIGHT_H, _MIDDAY_H, _EVENING_H))
        self._is_midday = hour == _MIDDAY_H
        # Middays are of the sunny half of the year, and no day changes the clocks.
        days = range(90, 270) if self._is_midday else [d for d in range(365) if d not in (87, 297)]
        day = date(2026, 1, 1) + timedelta(days=rng.choice(days))
        self._start = datetime.combine(day, time(hour), TIMEZONE)
        self._home = draw_sizes(rng)
        self._setup = draw_setup(rng, self._home["pv_peak_kw"])
        self._site: Table = {}
        self._events: list[Table] = []
        self._edges: list[int] = []
        """The minutes at which a load or a limit begins."""

    def scenario(self, cycle_s: float) -> Table:
        self._site["control"] = {"cycle_s": cycle_s}
        self._household()
        self._tariff()
        self._operator()
        if cars := self._setup["cars"]:
            self._site["wallbox"] = [self._stay(index, car) for index, car in enumerate(cars)]
        self._trouble()
        return {
            "title": f"Random awkward home {self._seed} (synthetic)",
            "start": self._start.isoformat(),
            "hours": HOURS,
            "seed": self._seed,
            "step_s": cycle_s,
            "judge": True,
            "setup": self._setup,
            "home": self._home,
            "site": self._site,
            "event": sorted(self._events, key=lambda event: event["at"]),
        }

    def _clock(self, minutes: float) -> str:
        moment = self._start + timedelta(seconds=round(60 * minutes))
        return f"{moment:%H:%M:%S}" if moment.second else f"{moment:%H:%M}"

    def _add(self, minutes: float, kind: str, **keys: object) -> None:
        self._events.append({"at": self._clock(minutes), "kind": kind, **keys})

    def _span(self, shortest: int, longest: int) -> tuple[int, int]:
        """In minutes from the start."""
        length = self._rng.randint(shortest, longest)
        begin = self._rng.randint(5, 60 * HOURS - length - 5)
        self._edges.append(begin)
        return begin, begin + length

    def _bad_moment(self) -> float:
        """Half of the troubles come just before the gateway has to act."""
        if self._edges and self._rng.random() < 0.5:
            return self._rng.choice(self._edges) - self._rng.randint(0, 3) / 12
        return self._rng.randint(5, 60 * HOURS - 7)

    def _household(self) -> None:
        rng = self._rng
        if self._is_midday and rng.random() < 0.5:
            self._home["sun_kw"] = round(self._home["pv_peak_kw"] * rng.uniform(0.7, 0.95), 1)
        elif not self._is_midday and rng.random() < 0.2:
            self._home["load_kw"] = round(rng.uniform(1.5, 3.2), 1)
        for _ in range(rng.randint(0, 2)):
            begin, end = self._span(5, 60)
            if rng.random() < 0.6:
                self._add(
                    begin, "load", kw=round(rng.uniform(1.5, 3.5), 1), phase=rng.randint(1, 3)
                )
            else:
                self._add(begin, "load", kw=round(rng.uniform(3, 9), 1))
            self._add(end, "load", kw=0)
        if self._is_midday and rng.random() < 0.4:
            begin, end = self._span(5, 60)
            self._add(begin, "sun", pct=rng.randint(10, 50))
            self._add(end, "sun", pct=100)
        if self._setup["battery"]:
            self._site["battery"] = {
                "reserve_pct": rng.choice((0, 5, 5, 10, 20, 30)),
                "grid_charging": rng.random() < 0.4,
            }

    def _tariff(self) -> None:
        rng = self._rng
        tariff: Table = {"buy_price": round(rng.uniform(0.26, 0.38), 2), "sell_price": 0.08}
        self._site["tariff"] = tariff
        kind = rng.choice(("flat", "cheap hours", "spot"))
        if kind == "cheap hours":
            begin = 30 * rng.randint(1, 6)
            hours = {"from": self._clock(begin), "to": self._clock(begin + 30 * rng.randint(2, 6))}
            tariff["period"] = [hours | {"buy_price": round(rng.uniform(0.1, 0.2), 2)}]
        elif kind == "spot":
            tariff["spot"] = {"markup": 0.18} | ({"sell_markup": 0} if rng.random() < 0.5 else {})
            dip = rng.uniform(0.05, 0.4) if self._is_midday else 0.04
            hours_of_day = [(self._start.hour + hour) % 24 for hour in range(HOURS + 25)]
            prices = [_spot_price(hour, dip) + rng.gauss(0, 0.015) for hour in hours_of_day]
            self._add(0, "prices", spot=[round(price, 3) for price in prices])

    def _operator(self) -> None:
        rng = self._rng
        operator: Table = self._site.setdefault("operator", {})
        if rng.random() < 0.25:
            operator["feed_in_pct"] = rng.choice((0, 50, 60, 60, 70))
        if rng.random() < 0.15:
            begin = 15 * rng.randint(1, 10)
            hours = {"from": self._clock(begin), "to": self._clock(begin + 15 * rng.randint(2, 8))}
            kept: Table = rng.choice(({"import_kw": rng.randint(6, 11)}, {"dimmed": True}))
            operator["period"] = [hours | ({"export_kw": 3} if self._is_midday else kept)]
            self._edges.append(begin)
        if self._setup.get("operator_contact"):
            begin, end = self._span(20, 120)
            self._add(begin, "contact", closed=True)
            self._add(end, "contact", closed=False)
        elif rng.random() < 0.3:
            begin, end = self._span(20, 120)
            limit: Table = {"export_kw": rng.randint(0, 4)} if self._is_midday else {"dimmed": True}
            self._add(begin, "operator", **limit, until=self._clock(end))

    def _stay(self, index: int, car: Table) -> Table:
        """Its events, and the wallbox's table in the site file."""
        rng, setup, at = self._rng, self._setup, {"wallbox": WALLBOX_NAMES[index]}
        arrival, departure = rng.randint(2, 45), 60 * HOURS - 15 * rng.randint(1, 3)
        most_a = min(car.get("max_current_a", 32), setup.get("wallbox_max_a", 16))
        most_kwh = car.get("phases", 3) * most_a * KW_PER_A * (departure - arrival) / 60
        energy_kwh = round(_EFFICIENCY * most_kwh * rng.uniform(0.15, 0.7), 1)
        needs_kwh = energy_kwh / _EFFICIENCY * rng.choice((1, 1, 1.3, 2))
        self._add(arrival, "plug_in", **at, needs_kwh=round(needs_kwh, 1))
        self._add(departure, "unplug", **at)
        # The manual asks for 0 where the safe current might not fit under a limit.
        is_capped = any("import_kw" in each for each in self._site["operator"].get("period", ()))
        has_room = setup["fuse_a"] >= 35 and not (index or is_capped or "min_current_a" in car)
        table: Table = {"safe_current_a": 6 if has_room else 0}
        mode = rng.choices(("routine", "by", "now", "solar"), (3, 4, 1, 3 * self._is_midday))[0]
        if mode == "routine":
            return table | {"departure": self._clock(departure), "energy_kwh": energy_kwh}
        terms = {"by": self._clock(departure), "energy_kwh": energy_kwh} if mode == "by" else {}
        self._add(arrival + 1, "wish", **at, mode=mode, **terms)
        return table

    def _trouble(self) -> None:
        rng, setup = self._rng, self._setup
        plain = {key: value for key, value in setup.items() if key in _FAMILY_KEYS}
        [scenario] = synthetic_scenarios(1, 0)
        with serve_home(SimulatedHome(scenario, scenario.day), setup=Setup(**plain)) as served:
            faults = [served.faults.draw(rng, _LONGEST_FAULT_S) for _ in range(rng.randint(0, 4))]
            usual_delay_s = served.endpoints["meter"].device.meter_delay_s
        if lateness_s := meter_lateness_s(setup):
            self._site["meter"] = {"delay_s": math.ceil(usual_delay_s + lateness_s)}
        for fault in faults:
            # The contact has events of its own, which such a fault would undo.
            if fault.kind != "operator-contact":
                self._add(self._bad_moment(), "fault", **_keys_of(fault))
        if rng.random() < 0.3:
            kind = rng.choice(("restart", "kill"))
            self._add(self._bad_moment(), kind, down_s=rng.choice((10, 10, 90)))


def _keys_of(fault: Fault) -> Table:
    keys: Table = {"fault": fault.kind, "for_s": round(fault.for_s)}
    if fault.device:
        keys["device"] = fault.device
    own_keys: dict[str, Table] = {
        "late-reply": {"delay_s": round(fault.delay_s)},
        "exception": {"code": fault.code},
        "load-step": {"power_kw": round(fault.power_kw, 1), "phase": fault.phase},
    }
    return keys | own_keys.get(fault.kind, {})


def _spot_price(hour: int, midday_dip: float) -> float:
    def near(centre_h: float, width_h: float) -> float:
        return math.exp(-0.5 * ((hour - centre_h) / width_h) ** 2)

    peaks = 0.05 * near(7.5, 1.2) + 0.1 * near(19, 1.5)
    return 0.1 + peaks - 0.04 * near(4, 1.5) - midday_dip * near(13, 1.8)
