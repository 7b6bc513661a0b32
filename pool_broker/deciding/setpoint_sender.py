"""Books each setpoint and its answer, and repeats the setpoint until the answer is there."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from flex_protocol.home import Commitment, Setpoint
from pool_broker.records.outgoing import Outgoing, ToHome
from pool_broker.records.request import RequestRecord, Stake, Watts
from pool_broker.records.store import Store
from pool_broker.units import floor_w, to_w

_FIRST_WAIT = timedelta(seconds=4)
_LONGEST_WAIT = timedelta(minutes=2)
# A large round takes its time, and repeating it would only lengthen the queue.
_WAIT_PER_OPEN_HOME = timedelta(milliseconds=2)


class SetpointSender:
    def __init__(self, store: Store, outbox: list[Outgoing]) -> None:
        self._store, self._outbox = store, outbox
        # By home and case: when it was last sent, and how long to wait. None is at once.
        self._open: dict[str, dict[RequestRecord, tuple[datetime, timedelta] | None]] = {}
        self.offline: set[str] = set()

    @property
    def homes_awaited(self) -> int:
        return len(self._open)

    def adopt(self, case: RequestRecord) -> None:
        for home, stake in case.stakes.items():
            if not stake.is_answered:
                self._open.setdefault(home, {})[case] = None

    def send(self, case: RequestRecord, setpoints: Mapping[str, Setpoint], now: datetime) -> None:
        nothing = (0,) * len(case.request.power_kw)
        for home, setpoint in setpoints.items():
            if (stake := case.stakes.get(home)) is None:
                stake = case.stakes[home] = Stake(0, nothing, 0, False, 0, nothing, nothing)
            # The home may have acted on a setpoint whose answer never came.
            stake.held_w = stake.firm_w
            stake.revision, stake.takeover = setpoint.revision, setpoint.takeover
            stake.asked_w = tuple(abs(to_w(kw)) for kw in setpoint.share_kw)
            stake.expires_s = setpoint.expires_at.timestamp()
            self._store.note(case, home)
            self._open.setdefault(home, {})[case] = now, _FIRST_WAIT
            self._outbox.append(ToHome(home, setpoint))

    def lower(self, case: RequestRecord, home: str, shares_w: Watts, now: datetime) -> None:
        stake = case.stakes[home]
        changes = {
            "revision": stake.revision + 1,
            "share_kw": case.signed_kw(shares_w),
            "expires_at": now + _LONGEST_WAIT,
            "takeover": False,
        }
        self.send(case, {home: case.setpoint(home, now).model_copy(update=changes)}, now)

    def withdraw_all(self, case: RequestRecord, now: datetime) -> None:
        for home, stake in case.stakes.items():
            if any(stake.asked_w):
                self.lower(case, home, (0,) * len(stake.asked_w), now)

    def take(self, case: RequestRecord, home: str, commitment: Commitment, now: datetime) -> bool:
        """Whether it was awaited. A ValueError means that it does not fit the setpoint."""
        stake = case.stakes.get(home)
        if stake is None or stake.is_answered or commitment.revision != stake.revision:
            return False
        if len(commitment.share_kw) != len(stake.asked_w):
            raise ValueError("it has another number of slots than the setpoint")
        held_w = []
        for slot, asked_w in enumerate(stake.asked_w):
            size_kw = case.sign(slot) * commitment.share_kw[slot]
            if not 0 <= to_w(size_kw) <= asked_w:
                raise ValueError("it is not between zero and the setpoint")
            held_w.append(asked_w if to_w(size_kw) == asked_w else floor_w(abs(size_kw)))
        stake.cost = _cost(stake, tuple(held_w), commitment.cost, case.slot_at(now))
        stake.held_revision, stake.held_w = stake.revision, tuple(held_w)
        self._store.note(case, home)
        self._close(case, home)
        return True

    def set_online(self, home: str, online: bool, now: datetime) -> None:
        if online:
            self.offline.discard(home)
            for case in list(self._open.get(home, ())):
                self._repeat(case, home, _FIRST_WAIT, now)
        else:
            self.offline.add(home)

    def repeat_due(self, now: datetime) -> None:
        patience = len(self._open) * _WAIT_PER_OPEN_HOME
        for home, cases in list(self._open.items()):
            for case, sent in list(cases.items()):
                if sent is None:
                    self._repeat(case, home, _FIRST_WAIT, now)
                elif abs(now - sent[0]) >= sent[1] + patience:
                    self._repeat(case, home, min(2 * sent[1], _LONGEST_WAIT), now)

    def _repeat(self, case: RequestRecord, home: str, wait: timedelta, now: datetime) -> None:
        if now >= case.binds_until:
            self._close(case, home)
            return
        self._open[home][case] = now, wait
        # A late will can mark a home offline that is not, so it is tried too, though seldom.
        if home not in self.offline or wait == _LONGEST_WAIT:
            self._outbox.append(ToHome(home, case.setpoint(home, now)))

    def _close(self, case: RequestRecord, home: str) -> None:
        cases = self._open.get(home, {})
        cases.pop(case, None)
        if not cases:
            self._open.pop(home, None)


def _cost(stake: Stake, held_w: Watts, told: float | None, running: int) -> float | None:
    """A home prices only the slots still open to it. The others keep their earlier price."""
    if stake.cost is None or not any(stake.held_w):
        return told
    price = stake.cost / sum(stake.held_w)
    if told is None:
        return price * sum(held_w)
    if held_w == stake.held_w and running >= 0:
        return stake.cost
    return told + price * sum(held_w[: max(0, running + (not stake.takeover))])
