from datetime import timedelta

import pytest

from flex_protocol.aggregator import Total
from flex_protocol.home import Presence
from flex_protocol.slots import SLOT
from tests.pool_broker.scripted import NOW, START, Home, Street

SECOND = timedelta(seconds=1)


def bounds_kw(street):
    total = street.pool.total(street.now)
    slot = (START - total.start) // SLOT
    return total.flex_max_kw[slot], total.flex_min_kw[slot]


def test_the_total_sums_unexpired_offers_of_online_homes():
    street = Street(a=Home(1, 2), b=Home(10, 20), c=Home(30, 40))
    assert bounds_kw(street) == (41, -62)
    street.tell("c", Presence(online=False))
    street.tell("unannounced", Home(5).offer(NOW))
    street.tell("b", Home(10, 20).offer(NOW, lifetime=60 * SECOND))
    assert bounds_kw(street) == (11, -22)
    street.wait(60)
    assert bounds_kw(street) == (1, -2)


def test_the_total_is_published_only_when_it_changes():
    street = Street(a=Home(1))
    assert [len(street.wait(seconds, Total)) for seconds in (1, 1, 900)] == [1, 0, 1]


@pytest.mark.parametrize(
    ("offer", "up_kw"),
    [
        (Home(4).offer(NOW), 1),
        (Home(5).offer(NOW + SECOND), 2),
        (Home(9).offer(NOW - SECOND), 1),
        (Home(1.5).offer(NOW + 10 * SECOND), 1.5),
    ],
    ids=["redelivered", "issued before the sale", "outdated", "issued after the sale"],
)
def test_a_sale_is_deducted_until_an_offer_allows_for_it(offer, up_kw):
    street = Street(a=Home(4))
    street.wait(10)
    street.ask([3])
    street.tell("a", offer)
    assert bounds_kw(street)[0] == up_kw
