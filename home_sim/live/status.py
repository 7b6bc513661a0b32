"""What really flows in a home at this moment. The quantities are named as in a scenario's trace."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from home_sim.serving import ServedHome
from home_sim.setup import WALLBOX_NAMES

_DECIMALS = 4


def status_of(served: ServedHome, played: datetime) -> dict[str, Any]:
    home = served.home
    with home.lock:
        quantities = {
            "grid_kw": home.grid_kw,
            "pv_kw": sum(each.pv_kw for each in home.inverters),
            "sun_kw": sum(each.available_pv_kw for each in home.inverters),
            "battery_kw": home.battery.power_kw,
            "load_kw": home.load_kw,
            "car_kw": sum(each.power_kw for each in home.wallboxes),
            "soc_pct": home.battery.soc_pct if served.setup.battery else 0.0,
            **dict(zip(("l1_a", "l2_a", "l3_a"), home.grid_phase_a, strict=True)),
            "import_kwh": home.meter.import_kwh,
            "export_kwh": home.meter.export_kwh,
        }
        return {
            "time": home.now.isoformat(timespec="seconds"),
            "played": played.isoformat(timespec="seconds"),
            **{name: _rounded(value) for name, value in quantities.items()},
            "battery_commanded": home.inverter.battery_window_kw.value is not None,
            "contact_closed": home.operator_contact_closed,
            "wallboxes": {
                name: {
                    "state": box.state,
                    "offer_a": _rounded(box.offer_a),
                    "current_a": _rounded(box.current_a),
                    "needs_kwh": _rounded(box.car.room_kwh) if box.car else None,
                }
                for name, box in zip(WALLBOX_NAMES, home.wallboxes, strict=False)
            },
            "faults": [
                {"fault": fault.kind, "device": fault.device, "left_s": round(left_s, 1)}
                for fault, left_s in served.faults.seconds_left()
            ],
        }


def status_line(status: Mapping[str, Any]) -> str:
    states = "/".join(f"{box['state']:2}" for box in status["wallboxes"].values()) or "A "
    owner = "commanded" if status["battery_commanded"] else "own logic"
    parts = [
        f"{datetime.fromisoformat(status['played']):%H:%M:%S}",
        f"grid {status['grid_kw']:+6.2f} kW",
        f"PV {status['pv_kw']:5.2f} kW",
        f"load {status['load_kw']:5.2f} kW",
        f"car {status['car_kw']:5.2f} kW {states}",
        f"battery {status['battery_kw']:+5.2f} kW {status['soc_pct']:3.0f} % ({owner})",
        " ".join(f"L{phase} {status[f'l{phase}_a']:+5.1f}" for phase in (1, 2, 3)) + " A",
        *["contact closed"] * status["contact_closed"],
        *(
            f"{each['device'] or 'home'}: {each['fault']} for {each['left_s']:.0f} s"
            for each in status["faults"]
        ),
    ]
    return "  ".join(parts)


def _rounded(value: float) -> float:
    # Adding 0 turns -0.0 into 0.0.
    return round(value, _DECIMALS) + 0.0
