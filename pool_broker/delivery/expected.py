"""How much of an accepted request can be counted on, from what the homes say as they deliver."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from flex_protocol.aggregator import Live
from flex_protocol.home import Progress
from flex_protocol.slots import SLOT, slot_start
from pool_broker.records.request import RequestRecord
from pool_broker.units import W_PER_KW, Watts, to_w

SILENCE = timedelta(seconds=15)
"""One message is 5 s late. That leaves a take-over and the devices half of the 30 s."""
_NOISE_W = 100
_NOISE_PART = 0.03
_LEAST_NOISE_W = 20


@dataclass(slots=True)
class _Heard:
    at: datetime | None = None
    is_lost: bool = False
    last: dict[int, Progress] = field(default_factory=dict)
    short_w: dict[int, int] = field(default_factory=dict)
    """By slot. It moves only when a message differs from it by more than noise."""


@dataclass
class Expectation:
    gap_w: list[int]
    """Promised less expected, by slot."""
    counted_w: dict[str, Watts] = field(default_factory=dict)
    """Of the homes that can be reached."""
    lost: set[str] = field(default_factory=set)
    short: set[str] = field(default_factory=set)


class ExpectedDelivery:
    def __init__(self, record: RequestRecord) -> None:
        self._record = record
        self._heard: defaultdict[str, _Heard] = defaultdict(_Heard)

    def note_progress(self, home: str, progress: Progress, now: datetime) -> bool:
        """Whether it is news."""
        record = self._record
        slot, share = record.slot_at(progress.start), record.shares.get(home)
        if share is None or not 0 <= slot < len(share.held_w):
            return False
        heard = self._heard[home]
        if (last := heard.last.get(slot)) and _order(progress) <= _order(last):
            return False
        heard.last[slot] = progress
        if slot == record.slot_at(now):
            heard.at, heard.is_lost = now, False
            heard.last.pop(slot - 1, None)
        if progress.revision == share.held_revision and (held_w := share.held_w[slot]):
            # One home's wild figure must not set the whole pool moving.
            expected_w = record.sign(slot) * to_w(progress.expected_kw)
            short_w = min(max(held_w - expected_w, -_most_w(held_w)), _most_w(held_w))
            noise_w = max(min(_NOISE_W, held_w / 2), _NOISE_PART * held_w, _LEAST_NOISE_W)
            if abs(short_w) <= noise_w / 2:
                heard.short_w.pop(slot, None)
            elif abs(short_w - heard.short_w.get(slot, 0)) > noise_w:
                heard.short_w[slot] = short_w
        return True

    def note_commitment(self, home: str, now: datetime) -> None:
        self._heard[home].at = now

    def note_lowered(self, home: str, slot: int) -> None:
        """Down to what it expects or less, so it is no longer short."""
        if self._heard[home].short_w.get(slot, 0) > 0:
            del self._heard[home].short_w[slot]

    def assess(self, offline: Container[str], now: datetime) -> Expectation:
        record = self._record
        running, began = record.slot_at(now), slot_start(now)
        found, rows = Expectation([]), []
        for home, share in record.shares.items():
            heard, counted_w = self._heard[home], share.firm_w
            if not (0 <= running < len(counted_w) and counted_w[running]):
                heard.at, heard.is_lost = now, False
            else:
                heard.at = heard.at or now
                since = heard.at if running and counted_w[running - 1] else max(heard.at, began)
                heard.is_lost |= home in offline or now - since >= SILENCE
            if heard.is_lost or home in offline:
                found.lost.add(home)
                so_far_w = self._told_w(home, running)[0] if heard.is_lost else 0
                rows.append(tuple(so_far_w * (s == running) for s in range(len(counted_w))))
                continue
            if heard.short_w:
                counted_w = tuple(
                    w and w - heard.short_w.get(s, 0) for s, w in enumerate(counted_w)
                )
                if any(w > 0 and s >= running for s, w in heard.short_w.items()):
                    found.short.add(home)
            found.counted_w[home] = counted_w
            rows.append(counted_w)
        by_slot = zip(record.promised_w, *rows, strict=True)
        found.gap_w = [promised_w - sum(counted) for promised_w, *counted in by_slot]
        return found

    def live(self, expectation: Expectation, now: datetime) -> Live:
        record = self._record
        slot = record.slot_at(now)
        homes = [home for home, share in record.shares.items() if share.firm_w[slot]]
        so_far_w = expected_w = 0
        for home in homes:
            done_w, whole_w = self._told_w(home, slot)
            so_far_w += done_w
            expected_w += done_w if home in expectation.lost else whole_w
        return Live(
            request_id=record.name,
            start=record.request.start + slot * SLOT,
            at=now,
            promised_kw=record.sign(slot) * record.promised_w[slot] / W_PER_KW,
            so_far_kw=record.sign(slot) * so_far_w / W_PER_KW,
            expected_kw=record.sign(slot) * expected_w / W_PER_KW,
            homes=len(homes),
            homes_missing=len(expectation.lost.intersection(homes)),
        )

    def _told_w(self, home: str, slot: int) -> tuple[int, int]:
        """So far, and expected."""
        share, heard, sign = self._record.shares[home], self._heard[home], self._record.sign(slot)
        firm_w, last = share.firm_w[slot], heard.last.get(slot)
        expected_w = firm_w - heard.short_w.get(slot, 0)
        if last is None:
            return 0, expected_w
        if last.revision == share.revision:
            expected_w = sign * to_w(last.expected_kw)
        most_w = firm_w + _most_w(firm_w)
        so_far_w = sign * to_w(last.so_far_kw)
        return min(max(so_far_w, -most_w), most_w), min(max(expected_w, -most_w), most_w)


def _most_w(held_w: int) -> int:
    """The largest miss that is believed: the share, and a car that starts to charge."""
    return held_w + 11_000


def _order(progress: Progress) -> tuple[int, datetime]:
    return progress.revision, progress.at
