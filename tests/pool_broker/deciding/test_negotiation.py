import random
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pytest

from flex_protocol.aggregator import Request
from flex_protocol.home import Bid, Commitment, Offer, Option, SlotOffer, Sustained
from flex_protocol.slots import SLOT
from pool_broker.deciding.negotiation import Negotiation, Takeover
from pool_broker.offers.book import OfferBook
from tests.pool_broker.scripted import NOW, START, line

TIMEOUT = timedelta(seconds=30)


@dataclass
class Store:
    """A home with a power limit and an energy budget, in kW times slots."""

    kw: float
    budget: float = 1e3
    price: float = 0.0
    risk: float = 0.0
    least_kw: float = 0.0
    slots: range = range(8)
    lies: bool = False
    silent: bool = False

    def offer(self):
        curves = [line(self.kw * (t in self.slots), self.price, self.risk) for t in range(8)]
        held = {n: (min(self.kw, self.budget / n),) * (9 - n) for n in (2, 4, 8)}
        return Offer(
            issued_at=NOW,
            expires_at=START + 8 * SLOT,
            start=START,
            slots=[SlotOffer(up=curve, down=curve) for curve in curves],
            sustained=[Sustained(slots=n, up_kw=kw, down_kw=kw) for n, kw in held.items()],
        )

    def bid(self, probe):
        most, signs = np.abs(probe.up_to_kw), np.sign(probe.up_to_kw)
        sizes = [] if probe.prices else [most * self._factor(most)]
        for prices in probe.prices:
            sizes.append(size := np.zeros(len(most)))
            for t in np.argsort(prices)[::-1]:
                size[t] = min(most[t], self.budget - size.sum()) * (prices[t] / 4 > self.price)
        options = [Option(share_kw=list(signs * s), cost=self.price * abs(s).sum()) for s in sizes]
        return Bid(probe_id=probe.probe_id, options=options)

    def commit(self, setpoint):
        kw = np.array(setpoint.share_kw) * self._factor(np.abs(setpoint.share_kw))
        kw = kw * (abs(kw) >= self.least_kw) * (not self.lies)
        return Commitment(request_id="r", revision=setpoint.revision, share_kw=list(kw))

    def _factor(self, sizes):
        limits = [self.kw * (t in self.slots) / kw for t, kw in enumerate(sizes) if kw]
        return min(1, (self.budget + 1e-9) / max(sizes.sum(), 1e-9), *limits)


class Talks:
    def __init__(self, homes, power_kw, book=None, probes=True, more=None, **terms):
        self.homes, self.book, self.rounds = homes, book or book_of(homes), 0
        request = Request(request_id="r", start=START, power_kw=power_kw, **terms)
        until = START if probes else None
        self.deal = Negotiation(
            request, self.book.offers(NOW), TIMEOUT, probe_until=until, **more or {}
        )
        while asked := self.deal.next_probes(NOW):
            for home, probe in asked.items():
                if not homes[home].silent:
                    self.deal.take_bid(home, homes[home].bid(probe))
            self._drop_the_silent()

    def close(self):
        while shares_w := self.deal.next_shares():
            self.rounds += 1
            for home, setpoint in self.deal.ask(shares_w, NOW).items():
                if not self.homes[home].silent:
                    self.book.add_sale(
                        home, self.deal.take(home, self.homes[home].commit(setpoint))
                    )
            self._drop_the_silent()
        return self.deal.answer()

    def _drop_the_silent(self):
        for home in self.deal.overdue(NOW + 2 * TIMEOUT):
            self.deal.drop(home)


def book_of(homes):
    book = OfferBook()
    for name, home in homes.items():
        book.set_online(name, True)
        book.add_offer(name, home.offer(), NOW)
    return book


@pytest.mark.parametrize("probes", [True, False])
def test_a_quote_counts_energy_and_reserves_nothing(probes):
    talks = Talks({"a": Store(9, 8), "b": Store(9, 4)}, [10] * 4, probes=probes)
    quote = talks.deal.quote()
    assert quote.available_kw == pytest.approx((3,) * 4, abs=0.002)
    assert "short" in quote.reason
    assert talks.deal.held_w() == {}


def test_probes_join_homes_that_each_cover_a_part_of_the_window():
    homes = {"a": Store(4, slots=range(2)), "b": Store(4, slots=range(2, 4))}
    assert Talks(homes, [9] * 4, probes=False).deal.quote().available_kw == (0,) * 4
    answer = Talks(homes, [9] * 4, partial=True).close()
    assert (answer.status, answer.available_kw) == ("accepted", (4,) * 4)


@pytest.mark.parametrize("probes", [True, False])
@pytest.mark.parametrize("policy", ["equal", "cost", "probability", "paper-cost"])
def test_partial_takes_the_largest_multiple_of_any_profile(policy, probes):
    rng = random.Random(1)
    for _ in range(10):
        homes = {f"h{n}": Store(9, rng.uniform(1, 8), rng.random(), rng.random()) for n in range(4)}
        power_kw = np.array([rng.choice([-1, 1]) * rng.randint(20, 60) for _ in range(4)])
        answer = Talks(homes, power_kw.tolist(), probes=probes, policy=policy, partial=True).close()
        factor = answer.available_kw[0] / power_kw[0]
        best = sum(home.budget for home in homes.values()) / abs(power_kw).sum()
        assert answer.status == "accepted"
        assert answer.available_kw == pytest.approx(factor * power_kw, abs=0.003)
        assert 0.98 * best <= factor <= best + 1e-4


def test_cost_spends_the_cheap_energy_where_only_a_dear_home_could_help():
    homes = {
        "cheap": Store(4, 4, 0.01),
        "early": Store(4, 9, 0.02, slots=range(1)),
        "dear": Store(4, 9, 0.5),
    }
    talks = Talks(homes, [4, 4], policy="cost")
    assert talks.close().cost == pytest.approx(0.12)
    assert talks.deal.held_w() == {"cheap": (0, 4000), "early": (4000, 0)}


@pytest.mark.parametrize("power_kw", [[4], [4, 4]])
def test_a_least_probability_is_reached_at_little_cost_or_refused(power_kw):
    homes = {"risky": Store(4, price=0.1, risk=0.4), "safe": Store(3, price=0.5)}
    least = 0.8 ** len(power_kw)
    answer = Talks(homes, power_kw, policy="cost", min_probability=least).close()
    assert answer.status == "accepted"
    assert answer.probability >= least
    assert answer.cost <= 1.2 * len(power_kw) * 1.1
    assert Talks(homes, power_kw, policy="cost", min_probability=0.95).close().status == "refused"


def test_fair_evens_out_the_burden():
    talks = Talks({"a": Store(9), "b": Store(9)}, [4, 4], policy="fair", more={"burdens": {"a": 1}})
    talks.close()
    assert talks.deal.held_w() == {"a": (1000, 1000), "b": (3000, 3000)}


def test_shares_below_every_minimum_power_are_gathered_at_one_home():
    talks = Talks({name: Store(11, least_kw=4.3) for name in "abc"}, [-6])
    assert talks.close().status == "accepted"
    assert list(talks.deal.held_w().values()) == [(6000,)]


@pytest.mark.parametrize("probes", [True, False])
@pytest.mark.parametrize("fault", ["lies", "silent"])
def test_an_absurd_offer_is_capped_and_costs_one_round(fault, probes):
    homes = {"a": Store(5, price=0.1), "b": Store(5, price=0.2), "z": Store(1000, **{fault: True})}
    talks = Talks(homes, [8, 8], probes=probes, policy="cost")
    assert talks.book.total(NOW).flex_max_kw[-1] == 60
    assert talks.close().status == "accepted"
    assert talks.deal.held_w() == {"a": (5000, 5000), "b": (3000, 3000)}
    assert talks.rounds <= 2


def test_energy_that_is_sold_leaves_the_adjacent_windows():
    talks = Talks({"a": Store(9, 8)}, [3, 3])
    assert talks.book.total(START).sustained[0].flex_max_kw[2] == 4
    talks.close()
    assert talks.book.total(START).sustained[0].flex_max_kw[2] == 1
    talks.book.set_online("a", False)
    assert talks.book.total(START).homes == 0


def test_a_take_over_adds_to_what_is_held_from_the_running_slot_on():
    takeover = Takeover(START + 1.5 * SLOT, {"a": (2000,) * 3}, {"a": 4})
    deal = Talks({"a": Store(9)}, [3.5, 3.5, 3.5], more={"takeover": takeover}).deal
    ((home, setpoint),) = deal.ask(deal.next_shares(), takeover.now).items()
    assert (home, setpoint.revision, setpoint.share_kw) == ("a", 5, (2, 3.5, 3.5))
    assert setpoint.takeover
    assert deal.drop("a").share_kw == (2, 2, 2)
