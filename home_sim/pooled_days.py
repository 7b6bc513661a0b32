"""Day files as the homes of one pool: the real dealers and negotiation, joined without sockets."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from edge_agent.planning.planner import make_plan
from edge_agent.planning.problem import Problem
from edge_agent.pool.member import PoolMember
from flex_protocol.aggregator import Answer, Request
from flex_protocol.fields import Policy
from flex_protocol.slots import SLOT
from pool_broker.deciding.negotiation import Negotiation
from pool_broker.offers.book import MAX_HOME_KW, OfferBook
from pool_broker.units import Watts, to_kw

# Days are aligned by slot number, so any midnight will do.
_START = datetime(2030, 1, 1, tzinfo=UTC)
_NOW = _START - timedelta(minutes=1)
_TIMEOUT = timedelta(seconds=30)


@dataclass(frozen=True)
class Deal:
    answer: Answer
    held_w: dict[str, Watts]

    def shares_kw(self, home: str) -> list[float]:
        """Zeros after a refusal."""
        total_kw = self.answer.available_kw
        if self.answer.status != "accepted" or home not in self.held_w:
            return [0.0] * len(total_kw)
        pairs = zip(self.held_w[home], total_kw, strict=True)
        return list(to_kw([w if kw > 0 else -w for w, kw in pairs]))


class PooledDays:
    """Every deal starts from homes that have promised nothing."""

    def __init__(self, problems: Mapping[str, Problem]) -> None:
        self._problems = problems
        self.plans = {home: make_plan(problem) for home, problem in problems.items()}
        book = OfferBook()
        for home, member in self._members().items():
            book.set_online(home, True)
            book.add_offer(home, member.offer(_NOW), _NOW)
            member.close()
        self._offers = book.offers(_NOW)

    def largest(self, first: int, slots: int, sign: int) -> Deal:
        """The largest constant power that the homes commit to."""
        power_kw = sign * MAX_HOME_KW * len(self._problems)
        return self._deal(_request(first, slots, power_kw, "equal", partial=True))

    def sell(self, first: int, slots: int, power_kw: float, policy: Policy, largest: Deal) -> Deal:
        """Like the pool after a refusal, it falls back on shares that the homes have agreed to."""
        request = _request(first, slots, power_kw, policy)
        part = power_kw / (largest.answer.available_kw[0] or float("inf"))
        if largest.answer.status != "accepted" or part > 1:
            return Deal(largest.answer.model_copy(update={"status": "refused"}), {})
        if part < 1 and (deal := self._deal(request)).answer.status == "accepted":
            return deal
        agreed_w = {
            home: tuple(int(part * w) for w in shares_w)
            for home, shares_w in largest.held_w.items()
        }
        return self._deal(request, agreed_w)

    def _deal(self, request: Request, agreed_w: dict[str, Watts] | None = None) -> Deal:
        members = self._members()
        negotiation = Negotiation(request, self._offers, _TIMEOUT, probe_until=request.start)
        while not agreed_w and (probes := negotiation.next_probes(_NOW)):
            for home, probe in probes.items():
                negotiation.take_bid(home, members[home].bid(probe, _NOW))
        shares_w = agreed_w or negotiation.next_shares()
        while shares_w:
            for home, setpoint in negotiation.ask(shares_w, _NOW).items():
                negotiation.take(home, members[home].commit(setpoint, _NOW))
            shares_w = negotiation.next_shares()
        for member in members.values():
            member.close()
        return Deal(negotiation.answer(), negotiation.held_w())

    def _members(self) -> dict[str, PoolMember]:
        return {
            home: PoolMember.for_problem(problem, _START, plan=self.plans[home])
            for home, problem in self._problems.items()
        }


def _request(
    first: int, slots: int, power_kw: float, policy: Policy, partial: bool = False
) -> Request:
    start, profile_kw = _START + first * SLOT, (power_kw,) * slots
    return Request(
        request_id="split", start=start, power_kw=profile_kw, policy=policy, partial=partial
    )
