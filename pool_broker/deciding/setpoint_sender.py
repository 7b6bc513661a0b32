"""Books each setpoint and its answer, and repeats the setpoint until the answer is there."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from flex_protocol.home import Commitment, Setpoint
from pool_broker.records.outgoing import Outgoing, ToHome
from pool_broker.records.request import HomeShare, RequestRecord
from pool_broker.records.store import Store
from pool_broker.units import Watts, committed_w, to_w

_FIRST_WAIT = timedelta(seconds=4)
_LONGEST_WAIT = timedelta(minutes=2)
# A large round takes its time, and repeating it would only lengthen the queue.
_WAIT_PER_OPEN_HOME = timedelta(milliseconds=2)


class SetpointSender:
    def __init__(self, store: Store, outbox: list[Outgoing]) -> None:
        self._store, self._outbox = store, outbox
        # By home and request: when it was last sent, and how long to wait. None is at once.
        self._open: dict[str, dict[RequestRecord, tuple[datetime, timedelta] | None]] = {}
        self.offline: set[str] = set()

    @property
    def homes_awaited(self) -> int:
        return len(self._open)

    def adopt(self, record: RequestRecord) -> None:
        for home, share in record.shares.items():
            if not share.is_answered:
                self._open.setdefault(home, {})[record] = None

    def send(self, record: RequestRecord, setpoints: Mapping[str, Setpoint], now: datetime) -> None:
        nothing = (0,) * len(record.request.power_kw)
        for home, setpoint in setpoints.items():
            if (share := record.shares.get(home)) is None:
                share = record.shares[home] = HomeShare(0, nothing, 0, False, 0, nothing, nothing)
            # The home may have acted on a setpoint whose answer never came.
            share.held_w = share.firm_w
            share.revision, share.takeover = setpoint.revision, setpoint.takeover
            share.asked_w = tuple(abs(to_w(kw)) for kw in setpoint.share_kw)
            share.expires_s = setpoint.expires_at.timestamp()
            self._store.note(record, home)
            self._open.setdefault(home, {})[record] = now, _FIRST_WAIT
            self._outbox.append(ToHome(home, setpoint))

    def lower(self, record: RequestRecord, home: str, shares_w: Watts, now: datetime) -> None:
        share = record.shares[home]
        changes = {
            "revision": share.revision + 1,
            "share_kw": record.signed_kw(shares_w),
            "expires_at": now + _LONGEST_WAIT,
            "takeover": False,
        }
        self.send(record, {home: record.setpoint(home, now).model_copy(update=changes)}, now)

    def withdraw_all(self, record: RequestRecord, now: datetime) -> None:
        for home, share in record.shares.items():
            if any(share.asked_w):
                self.lower(record, home, (0,) * len(share.asked_w), now)

    def take(self, record: RequestRecord, home: str, commitment: Commitment, now: datetime) -> bool:
        """Whether it was awaited. A ValueError means that it does not fit the setpoint."""
        share = record.shares.get(home)
        if share is None or share.is_answered or commitment.revision != share.revision:
            return False
        held_w = committed_w(commitment.share_kw, record.signed_w(share.asked_w))
        share.cost = _cost(share, held_w, commitment.cost, record.slot_at(now))
        share.held_revision, share.held_w = share.revision, held_w
        self._store.note(record, home)
        self._close(record, home)
        return True

    def set_online(self, home: str, online: bool, now: datetime) -> None:
        if online:
            self.offline.discard(home)
            for record in list(self._open.get(home, ())):
                self._repeat(record, home, _FIRST_WAIT, now)
        else:
            self.offline.add(home)

    def repeat_due(self, now: datetime) -> None:
        patience = len(self._open) * _WAIT_PER_OPEN_HOME
        for home, records in list(self._open.items()):
            for record, sent in list(records.items()):
                if sent is None:
                    self._repeat(record, home, _FIRST_WAIT, now)
                elif abs(now - sent[0]) >= sent[1] + patience:
                    self._repeat(record, home, min(2 * sent[1], _LONGEST_WAIT), now)

    def _repeat(self, record: RequestRecord, home: str, wait: timedelta, now: datetime) -> None:
        if now >= record.binds_until:
            self._close(record, home)
            return
        self._open[home][record] = now, wait
        # A late will can mark a home offline that is not, so it is tried too, though seldom.
        if home not in self.offline or wait == _LONGEST_WAIT:
            self._outbox.append(ToHome(home, record.setpoint(home, now)))

    def _close(self, record: RequestRecord, home: str) -> None:
        records = self._open.get(home, {})
        records.pop(record, None)
        if not records:
            self._open.pop(home, None)


def _cost(share: HomeShare, held_w: Watts, told: float | None, running: int) -> float | None:
    """A home prices only the slots still open to it. The others keep their earlier price."""
    if share.cost is None or not any(share.held_w):
        return told
    price = share.cost / sum(share.held_w)
    if told is None:
        return price * sum(held_w)
    if held_w == share.held_w and running >= 0:
        return share.cost
    return told + price * sum(held_w[: max(0, running + (not share.takeover))])
