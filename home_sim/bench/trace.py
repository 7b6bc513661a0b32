"""What really flows in a home, step by step. Nothing here comes from the gateway."""

import csv
from array import array
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple, TextIO

import numpy as np

from edge_agent.timeseries.series import Vector
from home_sim.physics import SimulatedHome

DECIMALS = 4


class Sample(NamedTuple):
    """Energies count from the start."""

    grid_kw: float
    pv_kw: float
    battery_kw: float
    load_kw: float
    car_kw: float
    soc_pct: float
    l1_a: float
    l2_a: float
    l3_a: float
    highest_a: float
    sun_kw: float
    controlled_draw_kw: float
    car_a: float
    offer_a: float
    car2_kw: float
    car2_a: float
    offer2_a: float
    car_lacks_kwh: float
    import_kwh: float
    export_kwh: float
    pv_kwh: float
    cut_kwh: float
    charged_kwh: float
    discharged_kwh: float
    car_kwh: float
    car2_kwh: float


QUANTITIES = Sample._fields
ENERGIES = QUANTITIES[QUANTITIES.index("import_kwh") :]


def sample_of(home: SimulatedHome) -> Sample:
    battery, inverters, boxes = home.battery, home.inverters, home.wallboxes
    second = boxes[1] if len(boxes) > 1 else None
    grid_kw, phases_a = home.grid_kw, home.grid_phase_a
    car_kw = sum(box.power_kw for box in boxes)
    return Sample(
        grid_kw=grid_kw,
        pv_kw=sum(each.pv_kw for each in inverters),
        battery_kw=battery.power_kw,
        load_kw=home.load_kw,
        car_kw=car_kw,
        soc_pct=battery.soc_pct if battery.rated_kw else 0.0,
        l1_a=phases_a[0],
        l2_a=phases_a[1],
        l3_a=phases_a[2],
        highest_a=max(map(abs, phases_a)),
        sun_kw=sum(each.available_pv_kw for each in inverters),
        controlled_draw_kw=max(min(grid_kw, car_kw + max(battery.power_kw, 0.0)), 0.0),
        car_a=home.wallbox.current_a,
        offer_a=home.wallbox.offer_a if home.wallbox.car else 0.0,
        car2_kw=second.power_kw if second else 0.0,
        car2_a=second.current_a if second else 0.0,
        offer2_a=second.offer_a if second and second.car else 0.0,
        car_lacks_kwh=sum(box.car.room_kwh for box in boxes if box.car),
        import_kwh=home.meter.import_kwh,
        export_kwh=home.meter.export_kwh,
        pv_kwh=sum(each.pv_kwh for each in inverters),
        cut_kwh=sum(each.cut_kwh for each in inverters),
        charged_kwh=battery.charged_kwh,
        discharged_kwh=battery.discharged_kwh,
        car_kwh=sum(box.delivered_kwh for box in boxes),
        car2_kwh=second.delivered_kwh if second else 0.0,
    )


class Trace:
    """A row shows the end of its step, before the events of that instant."""

    def __init__(self, start: datetime) -> None:
        self.start = start
        self._seconds = array("d")
        self._columns = {name: array("d") for name in QUANTITIES}

    def add(self, seconds: float, sample: Sample) -> None:
        self._seconds.append(seconds)
        for column, value in zip(self._columns.values(), sample, strict=True):
            column.append(value)

    @property
    def seconds(self) -> Vector:
        """Since the start."""
        return np.array(self._seconds)

    def __getitem__(self, quantity: str) -> Vector:
        # Adding 0 turns -0.0 into 0.0.
        values: Vector = np.round(np.array(self._columns[quantity]), DECIMALS) + 0.0
        return values

    def time_at(self, seconds: float) -> datetime:
        return self.start + timedelta(seconds=round(seconds, 3))

    def change(self, quantity: str, start: datetime, end: datetime) -> float:
        edges_s = [(each - self.start).total_seconds() for each in (start, end)]
        first, last = np.interp(edges_s, self._seconds, self._columns[quantity])
        return float(last - first)


def write_csv(file: TextIO, traces: Mapping[str, Trace]) -> None:
    """With several homes, a last column names the home, and each has its rows in turn."""
    writer, is_pool = csv.writer(file, lineterminator="\n"), len(traces) > 1
    writer.writerow(["time", *QUANTITIES, *["home"] * is_pool])
    for name, trace in traces.items():
        rows = np.column_stack([trace[quantity] for quantity in QUANTITIES])
        for seconds, row in zip(trace.seconds.tolist(), rows, strict=True):
            writer.writerow([trace.time_at(seconds).isoformat(), *row.tolist(), *[name] * is_pool])
