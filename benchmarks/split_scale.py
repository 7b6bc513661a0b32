"""Time and memory of a large pool, without sockets: python -m benchmarks.split_scale"""

import argparse
import random
import resource
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import get_args

from benchmarks.flat_windows import flat_reach, flat_sustained
from benchmarks.targets import Figure, report
from flex_protocol.aggregator import Request
from flex_protocol.fields import Policy
from flex_protocol.home import Curve, Offer, SlotOffer
from flex_protocol.slots import SLOT, SLOTS_PER_DAY
from pool_broker.deciding.negotiation import Negotiation
from pool_broker.offers.book import OfferBook

_NOW = datetime(2030, 1, 1, tzinfo=UTC)
_FRACTIONS = (0, 1 / 3, 2 / 3, 0.8, 0.9, 1)
_KW_A_HOME = 2.0
_SMALL_POOL = 1000

_Metric = Callable[[Curve, float], float]


def _at(curve: Curve, values: Sequence[float], kw: float) -> float:
    right = min(bisect_left(curve.power_kw, kw), len(values) - 1)
    low, high = curve.power_kw[right - 1], curve.power_kw[right]
    return values[right - 1] + (kw - low) / (high - low) * (values[right] - values[right - 1])


def _algorithm_1(power_kw: float, curves: Sequence[Curve], metric: _Metric) -> list[float]:
    """As printed, with the 1 kW portions of the paper's evaluation."""
    shares_kw, feasible = [0.0] * len(curves), set(range(len(curves)))
    while power_kw > 1e-9:
        best, chosen, chosen_kw = -float("inf"), 0, 0.0
        for e in feasible:
            portion_kw = min(1.0, power_kw, curves[e].power_kw[-1] - shares_kw[e])
            if (value := metric(curves[e], shares_kw[e] + portion_kw)) > best:
                best, chosen, chosen_kw = value, e, portion_kw
        shares_kw[chosen] += chosen_kw
        power_kw -= chosen_kw
        if shares_kw[chosen] >= curves[chosen].power_kw[-1] - 1e-9:
            feasible.remove(chosen)
    return shares_kw


def _curve(rng: random.Random) -> Curve:
    bound_kw, price, risk = rng.uniform(1, 12), rng.uniform(0, 0.1), rng.uniform(0, 0.5)
    return Curve(
        power_kw=tuple(round(bound_kw * part, 3) for part in _FRACTIONS),
        cost=tuple(price * bound_kw * part**2 for part in _FRACTIONS),
        probability=tuple(1 - risk * part**4 for part in _FRACTIONS),
    )


def _fill(book: OfferBook, curves: Sequence[Curve]) -> None:
    """Every home has a curve of its own in the first slot. Each offer is packed in full."""
    rest = (SlotOffer(up=curves[0], down=curves[0]),) * (SLOTS_PER_DAY - 1)
    sustained, reach = flat_sustained(1.0), flat_reach(2 * _KW_A_HOME)
    for number, curve in enumerate(curves):
        offer = Offer(
            issued_at=_NOW,
            expires_at=_NOW + 2 * SLOT,
            start=_NOW + SLOT,
            slots=(SlotOffer(up=curve, down=curve), *rest),
            sustained=sustained,
            reach=reach,
        )
        book.set_online(f"home-{number}", True)
        book.add_offer(f"home-{number}", offer, _NOW)


def _seconds(book: OfferBook, policy: Policy) -> float:
    """CPU time from the book to each home's share."""
    homes = book.total(_NOW).homes
    burdens = {f"home-{number}": number % 97 / 100 for number in range(homes)}
    power_kw = (_KW_A_HOME * homes,)
    request = Request(request_id="r", start=_NOW + SLOT, power_kw=power_kw, policy=policy)
    began = time.process_time()
    negotiation = Negotiation(request, book.offers(_NOW), timedelta(seconds=30), burdens=burdens)
    shares_w = negotiation.next_shares()
    seconds = time.process_time() - began
    if sum(w for (w,) in shares_w.values()) != round(power_kw[0] * 1000):
        raise RuntimeError(f"the shares of {policy} do not add up")
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=100_000)
    rng, book, small = random.Random(1), OfferBook(), OfferBook()
    curves = [_curve(rng) for _ in range(parser.parse_args().homes)]
    _fill(book, curves)
    curves = curves[:_SMALL_POOL]
    _fill(small, curves)
    figures = [
        Figure(f"{policy}: CPU seconds", _seconds(book, policy), at_most=1)
        for policy in get_args(Policy)
    ]
    metrics: dict[Policy, _Metric] = {
        "equal": lambda _, kw: -kw,
        "proportional": lambda curve, kw: -kw / curve.power_kw[-1],
        "paper-cost": lambda curve, kw: -_at(curve, curve.cost, kw),
        "paper-probability": lambda curve, kw: _at(curve, curve.probability, kw),
    }
    for policy, metric in metrics.items():
        began = time.process_time()
        _algorithm_1(_KW_A_HOME * len(curves), curves, metric)
        gain = (time.process_time() - began) / _seconds(small, policy)
        figures.append(Figure(f"{policy}: times faster, {len(curves)} homes", gain, 50))
    peak_gib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return report([*figures, Figure("peak memory, GiB", peak_gib, at_most=2)])


if __name__ == "__main__":
    raise SystemExit(main())
