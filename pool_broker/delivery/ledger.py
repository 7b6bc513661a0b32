"""What was promised for one accepted request, against what the homes' meters saw."""

from datetime import datetime, timedelta

from flex_protocol.aggregator import Delivery, Settlement
from flex_protocol.home import Report
from flex_protocol.slots import SLOT
from pool_broker.delivery.settlement import settle
from pool_broker.records.request import RequestRecord
from pool_broker.units import W_PER_KW

REPORT_GRACE = timedelta(minutes=2)
# Late reports come in crowds, and each correction goes through all homes.
_CORRECTION_GAP_PER_HOME = timedelta(milliseconds=5)


class Ledger:
    def __init__(self, record: RequestRecord) -> None:
        self._record = record
        self._unpublished = set(range(len(record.promised_w)))
        self._published: dict[int, Delivery] = {}
        self._awaited: dict[int, set[str]] = {}
        self._is_settled = False
        self._published_at: datetime | None = None

    def add_report(self, home: str, report: Report) -> bool:
        """Whether it is news."""
        record = self._record
        slot, share = record.slot_at(report.start), record.shares.get(home)
        if not 0 <= slot < len(record.promised_w) or not record.promised_w[slot]:
            return False
        if share is None or not share.owes_report(slot):
            return False
        if slot in share.reports_kw and report.delivered_kw in (None, share.reports_kw[slot]):
            return False
        share.reports_kw[slot] = report.delivered_kw
        if slot not in self._awaited:
            self._awaited[slot] = {
                name
                for name, each in record.shares.items()
                if each.owes_report(slot) and slot not in each.reports_kw
            }
        self._awaited[slot].discard(home)
        self._unpublished.add(slot)
        self._is_settled = False
        return True

    def due(self, now: datetime) -> list[Delivery | Settlement]:
        """Slots that are complete or have waited long enough, and after the last the settlement."""
        record = self._record
        gap = len(record.shares) * _CORRECTION_GAP_PER_HOME
        is_early = self._published_at is not None and abs(now - self._published_at) < gap
        if self._is_settled or (is_early and gap >= timedelta(seconds=1)):
            return []
        self._unpublished = {slot for slot in self._unpublished if record.promised_w[slot]}
        slots_over = record.slot_at(now - REPORT_GRACE)
        ready = [s for s in self._unpublished if s < slots_over or self._awaited.get(s) == set()]
        news: list[Delivery | Settlement] = [self._publish(slot) for slot in sorted(ready)]
        if not self._unpublished:
            self._is_settled = True
            news += settle(record) if any(record.promised_w) else ()
        if news:
            self._published_at = now
        return news

    def published(self) -> list[Delivery | Settlement]:
        pages = settle(self._record) if self._is_settled and self._published else []
        return [*(self._published[slot] for slot in sorted(self._published)), *pages]

    def _publish(self, slot: int) -> Delivery:
        record = self._record
        told_kw = [s.reports_kw.get(slot) for s in record.shares.values() if s.owes_report(slot)]
        metered_kw = [power for power in told_kw if power is not None]
        self._unpublished.discard(slot)
        self._published[slot] = Delivery(
            request_id=record.name,
            start=record.request.start + slot * SLOT,
            requested_kw=record.request.power_kw[slot],
            promised_kw=record.sign(slot) * record.promised_w[slot] / W_PER_KW,
            delivered_kw=round(sum(metered_kw), 3),
            homes=len(told_kw),
            homes_missing=len(told_kw) - len(metered_kw),
        )
        return self._published[slot]
