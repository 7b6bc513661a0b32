"""What each home promised and delivered. Energy counts in the direction that was asked for."""

import csv
from collections.abc import Iterable
from typing import TextIO

from flex_protocol.aggregator import SettledShare, Settlement
from flex_protocol.slots import SLOT_HOURS
from pool_broker.records.request import RequestRecord
from pool_broker.units import W_PER_KW

# With the longest ids and numbers, a page stays under half of the payload limit.
HOMES_PER_PAGE = 1000
_COLUMNS = ("request_id", "home", "promised_kwh", "delivered_kwh", "cost", "slots_missing")


def settle(record: RequestRecord) -> list[Settlement]:
    shares = [share for home in sorted(record.shares) if (share := _share(record, home))]
    firsts = range(0, max(1, len(shares)), HOMES_PER_PAGE)
    delivered_kwh = round(sum(share.delivered_kwh for share in shares), 6)
    return [
        Settlement(
            request_id=record.name,
            promised_kwh=_kwh(sum(record.promised_w) / W_PER_KW),
            delivered_kwh=delivered_kwh,
            page=page,
            pages=len(firsts),
            homes=tuple(shares[first : first + HOMES_PER_PAGE]),
        )
        for page, first in enumerate(firsts, 1)
    ]


def write_csv(pages: Iterable[Settlement], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for page in pages:
        for share in page.homes:
            figures = share.promised_kwh, share.delivered_kwh, share.cost, share.slots_missing
            writer.writerow([_as_text(page.request_id), _as_text(share.home), *figures])


def _share(record: RequestRecord, home: str) -> SettledShare | None:
    held = record.shares[home]
    slots = [s for s, size_w in enumerate(record.promised_w) if size_w and held.owes_report(s)]
    if not slots:
        return None
    told_kw = [record.sign(s) * kw for s in slots if (kw := held.reports_kw.get(s)) is not None]
    firm_w = held.firm_w
    return SettledShare(
        home=home,
        promised_kwh=_kwh(sum(firm_w[slot] for slot in slots) / W_PER_KW),
        delivered_kwh=_kwh(sum(told_kw)),
        cost=None if held.cost is None else round(held.cost, 6),
        slots_missing=len(slots) - len(told_kw),
    )


def _kwh(summed_kw: float) -> float:
    return round(summed_kw * SLOT_HOURS, 6)


def _as_text(name: str) -> str:
    """A spreadsheet would make a formula, number, date or truth value of some ids."""
    months = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
    is_date = name.lower().startswith(months) and any(map(str.isdigit, name))
    is_safe = name[:1].isalpha() and not is_date and name.lower() not in ("true", "false")
    return name if is_safe else f"'{name}"
