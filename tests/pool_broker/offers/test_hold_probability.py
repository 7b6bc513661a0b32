"""The probability that the pool's total holds, and its firm power."""

from dataclasses import dataclass

import pytest

from flex_protocol.aggregator import Quote
from flex_protocol.fields import FIRM_LEVELS, REACH_SLOTS, REACH_UNIT_KW
from flex_protocol.home import Reach, Spread, Sustained
from tests.pool_broker.scripted import START, Home, Street, request


@dataclass
class Doubtful(Home):
    """4 kW for up to an hour, and 4 kWh beyond."""

    shared_kw: float = 0.0
    own_kw: float = 0.0

    def offer(self, now, *rest, **more):
        def spread(slots):
            rows = (min(4, 16 / slots), self.shared_kw, self.own_kw)
            likely, shared, own = ((round(kw / REACH_UNIT_KW),) * (25 - slots) for kw in rows)
            return Spread(likely=likely, shared=shared, own=own)

        reach = tuple(Reach(slots=n, up=spread(n), down=spread(n)) for n in REACH_SLOTS)
        powers = {n: (min(4, 16 / n),) * (25 - n) for n in REACH_SLOTS[1:]}
        sustained = tuple(Sustained(slots=n, up_kw=kw, down_kw=kw) for n, kw in powers.items())
        offer = super().offer(now, *rest, **more)
        return offer.model_copy(update={"reach": reach, "sustained": sustained})


def street(count=4, **spreads):
    return Street(**{f"h{n}": Doubtful(4, 4, risk=0.3, **spreads) for n in range(count)})


def firm_kw(pool, level, slots=1):
    total = pool.pool.total(pool.now)
    [row] = [each for each in total.firm if (each.probability, each.slots) == (level, slots)]
    return row.flex_max_kw[int((START - total.start).total_seconds() // 900)]


def quote(pool, power_kw, **terms):
    replies = pool.pool.inquire(request(power_kw, **terms), pool.now)
    return next(each for each in replies if isinstance(each, Quote))


def test_own_errors_average_out_and_shared_ones_do_not():
    own, shared = (
        [firm_kw(street(count, **{spread: 1.0}), 0.95) / count for count in (4, 64)]
        for spread in ("own_kw", "shared_kw")
    )
    assert own[1] > own[0] + 0.2
    assert shared[1] == pytest.approx(shared[0], abs=0.001)
    assert shared[0] < own[0]


@pytest.mark.parametrize("slots", [1, 4, 8])
@pytest.mark.parametrize("level", FIRM_LEVELS)
def test_the_published_firm_power_is_sold_at_its_level(level, slots):
    pool = street(shared_kw=0.3, own_kw=0.3)
    answer = pool.ask((firm_kw(pool, level, slots),) * slots, min_probability=level)
    assert answer.status == "accepted"
    assert answer.hold_probability == pytest.approx(level, abs=0.002)
    assert answer.probability < answer.hold_probability


def test_more_than_is_firm_is_refused_or_trimmed():
    pool = street(shared_kw=0.6)
    most_kw = firm_kw(pool, 0.95)
    assert quote(pool, (16,), min_probability=0.95).available_kw == (most_kw,)
    refusal = pool.ask((16,), min_probability=0.95)
    assert (refusal.status, refusal.available_kw) == ("refused", (most_kw,))
    assert "below 0.95" in refusal.reason
    part = pool.ask((16,), "part", min_probability=0.95, partial=True)
    assert (part.status, part.available_kw) == ("accepted", (most_kw,))
    assert firm_kw(pool, 0.95) < 0.2 * most_kw


def test_a_request_without_a_level_is_held_to_even_odds():
    # Its bounds allow 6 kW, but 4 kW are likely.
    pool = Street(only=Doubtful(6, 6, shared_kw=0.3))
    answer = pool.ask((6,), partial=True)
    assert answer.hold_probability == pytest.approx(0.5, abs=0.002)
    assert 4 <= answer.available_kw[0] < 4.4


def test_a_long_window_counts_energy_and_a_short_peak_does_not_spoil_it():
    pool = street(own_kw=0.2)
    assert firm_kw(pool, 0.95, 16) < 0.3 * firm_kw(pool, 0.95, 4)
    assert pool.ask((12, *[0.5] * 11), min_probability=0.9).status == "accepted"


def test_offers_without_reach_state_no_probability_of_holding():
    pool = Street(a=Home(4))
    assert pool.pool.total(pool.now).firm == ()
    assert pool.ask((2,)).hold_probability is None
