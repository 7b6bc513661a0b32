"""A pool's promise against the true grid power."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from edge_agent.pool.ledger import Ledger
from flex_protocol.aggregator import Answer, Request
from flex_protocol.slots import SLOT, SLOT_HOURS, slot_start
from home_sim.bench.trace import Trace

DELIVERY_QUANTITIES = ("promised_kw", "delivered_kw", "delivered_pct")


@dataclass(frozen=True)
class Outcome:
    """Of one request, by slot."""

    promised_kw: Mapping[datetime, float]
    """0 where the pool refused or the buyer cancelled."""
    delivered_kw: Mapping[datetime, float]
    """Only where something was promised."""
    baseline_kw: Mapping[datetime, float]
    """Of the homes that have a share."""
    reason: str

    def by_slot(self, quantity: str) -> list[float]:
        if quantity == "promised_kw":
            return list(self.promised_kw.values())
        if quantity == "delivered_kw":
            return list(self.delivered_kw.values())
        return [100 * kw / self.promised_kw[slot] for slot, kw in self.delivered_kw.items()]


class Promises:
    """A baseline is the one figure that is taken from a gateway, as it stood when it promised."""

    def __init__(self) -> None:
        self._requests: dict[str, Request] = {}
        self._promised_kw: dict[str, dict[datetime, float]] = {}
        self._reasons: dict[str, str] = {}
        self._baselines_kw: dict[str, dict[datetime, float]] = {}

    def note_request(self, request: Request) -> None:
        self._requests[request.request_id] = request

    def note_commitment(self, home: str, ledger: Ledger, now: datetime) -> None:
        shared = {slot: ledger.baselines_kw()[slot] for slot in ledger.shares_kw()}
        known = self._baselines_kw.get(home, {})
        kept = {slot: kw for slot, kw in known.items() if slot < now or slot in shared}
        self._baselines_kw[home] = shared | kept

    def note_answer(self, answer: Answer, now: datetime) -> None:
        name, request = answer.request_id, self._requests[answer.request_id]
        slots = [request.start + index * SLOT for index in range(len(request.power_kw))]
        promised_kw = self._promised_kw.setdefault(name, dict.fromkeys(slots, 0.0))
        if answer.status == "accepted":
            promised_kw.update(zip(slots, answer.available_kw, strict=True))
            return
        promised_kw.update({slot: 0.0 for slot in slots if slot > slot_start(now)})
        self._reasons[name] = ": ".join(filter(None, (answer.status, answer.reason)))

    def outcomes(self, traces: Mapping[str, Trace], until: datetime) -> dict[str, Outcome]:
        """Requests that share a slot bear its miss in proportion to their size."""
        outcomes = {}
        for name, promised_kw in self._promised_kw.items():
            delivered_kw, baseline_kw = {}, {}
            for slot, own_kw in promised_kw.items():
                if own_kw and slot + SLOT <= until:
                    all_kw = [each.get(slot, 0.0) for each in self._promised_kw.values()]
                    baseline_kw[slot], grid_kw = self._baseline_and_grid_kw(slot, traces)
                    miss_kw = baseline_kw[slot] - grid_kw - sum(all_kw)
                    delivered_kw[slot] = own_kw + miss_kw * abs(own_kw) / sum(map(abs, all_kw))
            reason = self._reasons.get(name, "")
            outcomes[name] = Outcome(dict(promised_kw), delivered_kw, baseline_kw, reason)
        return outcomes

    def _baseline_and_grid_kw(
        self, slot: datetime, traces: Mapping[str, Trace]
    ) -> tuple[float, float]:
        baseline_kw = grid_kwh = 0.0
        for home, baselines_kw in self._baselines_kw.items():
            if slot in baselines_kw:
                baseline_kw += baselines_kw[slot]
                grid_kwh += traces[home].change("import_kwh", slot, slot + SLOT)
                grid_kwh -= traces[home].change("export_kwh", slot, slot + SLOT)
        return baseline_kw, grid_kwh / SLOT_HOURS
