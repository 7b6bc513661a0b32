"""The last resort against too much export: a cap on the inverters."""

import math
from collections.abc import Mapping

from edge_agent.control.goal import clamp
from edge_agent.site.file import Site

_BINDS_WITHIN_KW = 0.3
_LINGER_S = 60.0
_STEP_KW = 0.05


class Curtailer:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._bound_at_s = -math.inf

    def is_active(self, now_s: float) -> bool:
        # A capped inverter hides what it could give, so the cap is raised before it is lifted.
        return now_s - self._bound_at_s <= _LINGER_S

    def blind_caps(self, export_kw: float) -> dict[str, float]:
        """Caps that keep the export limit even if the home uses nothing."""
        peak_kw = sum(inverter.peak_kw for inverter in self._site.inverters)
        if peak_kw <= export_kw:
            return {}
        return {each.name: export_kw * each.peak_kw / peak_kw for each in self._site.inverters}

    def caps(
        self, now_s: float, pv_kw: Mapping[str, float | None], allowed_kw: float, battery_kw: float
    ) -> dict[str, float]:
        """AC caps that hold the total PV power at `allowed_kw`; none while it stays below."""
        known = {name: power for name, power in pv_kw.items() if power is not None}
        total_kw = sum(known.values())
        if total_kw > max(allowed_kw - _BINDS_WITHIN_KW, _STEP_KW):
            self._bound_at_s = now_s
        if not self.is_active(now_s):
            return {}
        inverters = [inverter for inverter in self._site.inverters if inverter.name in known]
        peak_kw = sum(inverter.peak_kw for inverter in inverters)
        caps = {}
        for inverter in inverters:
            if allowed_kw < total_kw:
                cap_kw = known[inverter.name] * max(allowed_kw, 0.0) / max(total_kw, _STEP_KW)
            else:
                cap_kw = known[inverter.name] + (allowed_kw - total_kw) * inverter.peak_kw / peak_kw
            if inverter == self._site.hybrid:
                cap_kw -= battery_kw
            caps[inverter.name] = round(clamp(cap_kw, 0.0, 1e6) // _STEP_KW * _STEP_KW, 2)
        return caps
