"""What the pool remembers of a request, and which requests it will not put to the homes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from flex_protocol.aggregator import Answer, Delivery, Live, Request
from flex_protocol.fields import MAX_SLOTS
from flex_protocol.home import Setpoint
from flex_protocol.slots import SLOT, slot_start
from pool_broker.units import Watts, to_kw, to_w

HORIZON = MAX_SLOTS * SLOT
# So long a record stays in memory. Even the latest window leaves a day for late reports.
RETENTION = HORIZON + timedelta(days=1)


@dataclass(slots=True)
class HomeShare:
    """One home's part in one request."""

    revision: int
    asked_w: Watts
    expires_s: float
    takeover: bool
    held_revision: int
    held_w: Watts
    own_w: Watts
    """Held when the request was accepted. Anything above it was taken over."""
    cost: float | None = None
    reports_kw: dict[int, float | None] = field(default_factory=dict)

    @property
    def is_answered(self) -> bool:
        return self.held_revision == self.revision

    @property
    def firm_w(self) -> Watts:
        """What stands whether or not the last setpoint has arrived."""
        return self.held_w if self.is_answered else tuple(map(min, self.held_w, self.asked_w))

    def owes_report(self, slot: int) -> bool:
        return bool(self.own_w[slot] or self.held_w[slot]) or slot in self.reports_kw


@dataclass(eq=False)
class RequestRecord:
    request: Request
    received_at: datetime
    answer: Answer | None = None
    promised_w: Watts = ()
    """Empty unless the request was accepted."""
    cancelled_at: datetime | None = None
    shares: dict[str, HomeShare] = field(default_factory=dict)
    is_confirmed: bool = False
    """Its acceptance is on the disk."""
    deliveries: dict[datetime, Delivery] = field(default_factory=dict)
    live: Live | None = None
    """Both as last sent, so that an overview has the very figures that the aggregator has."""

    @property
    def name(self) -> str:
        return self.request.request_id

    @property
    def end(self) -> datetime:
        return self.request.start + len(self.request.power_kw) * SLOT

    @property
    def binds_until(self) -> datetime:
        return max([self.end, *(slot + SLOT for slot in self.request.no_rebound)])

    @property
    def no_rebound(self) -> tuple[datetime, ...]:
        slots, cancelled_at = self.request.no_rebound, self.cancelled_at
        return tuple(slot for slot in slots if cancelled_at is None or slot <= cancelled_at)

    def is_binding(self, now: datetime) -> bool:
        return any(self.promised_w) and now < self.end

    def slot_at(self, time: datetime) -> int:
        return (time - self.request.start) // SLOT

    def sign(self, slot: int) -> int:
        return -1 if self.request.power_kw[slot] < 0 else 1

    def signed_w(self, sizes_w: Sequence[int]) -> list[int]:
        return [self.sign(slot) * size_w for slot, size_w in enumerate(sizes_w)]

    def signed_kw(self, sizes_w: Watts) -> tuple[float, ...]:
        return to_kw(self.signed_w(sizes_w))

    def setpoint(self, home: str, now: datetime) -> Setpoint:
        """The last one that the home was sent."""
        share = self.shares[home]
        return Setpoint(
            request_id=self.name,
            revision=share.revision,
            expires_at=datetime.fromtimestamp(share.expires_s, now.tzinfo),
            start=self.request.start,
            share_kw=self.signed_kw(share.asked_w),
            no_rebound=self.no_rebound,
            takeover=share.takeover,
        )

    def objection(self, now: datetime) -> str | None:
        told = f"the pool's time is {now:%Y-%m-%dT%H:%M:%SZ}"
        if self.request.start < now:
            return f"start is in the past: {told}"
        if self.request.expires_at and self.request.expires_at < now:
            return f"expired: {told}"
        if self.binds_until > slot_start(now) + HORIZON:
            return f"too far ahead: a request must end within {HORIZON // timedelta(hours=1)} hours"
        if not any(map(to_w, self.request.power_kw)):
            return "power_kw is zero in every slot"
        return None


def refusal(request_id: str, reason: str) -> Answer:
    return Answer(request_id=request_id, status="refused", reason=reason)
