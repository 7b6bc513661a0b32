"""The MQTT bytes of a home's day, from the offers and answers that its planner really makes."""

import argparse
import statistics
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.days import day_files
from edge_agent.days.file import load_day
from edge_agent.pool.forecast_risk import ForecastRisk
from edge_agent.pool.member import PoolMember
from flex_protocol.codec import encode
from flex_protocol.fields import Message
from flex_protocol.home import Probe, Progress, Receipt, Report, Setpoint
from flex_protocol.slots import SLOT, SLOTS_PER_DAY
from flex_protocol.topics import Topics

_MIDNIGHT = datetime(2026, 6, 1, tzinfo=UTC)
_WINDOW_SLOTS = 8
_ROUNDS = 3
_ERRORS = (-0.5, 0.0, 0.5)
_PROGRESS_PER_SLOT = SLOT // timedelta(seconds=10)
_PING_BYTES = 4 * (timedelta(days=1) // timedelta(seconds=30))
# At most 4 of header, 2 each for the topic's length and the id, and the acknowledgement.
_FRAMING_BYTES = 12


def _bytes(message: Message) -> int:
    topic = getattr(Topics("pool"), type(message).__name__.lower())("home-000001")
    return len(topic) + len(encode(message)) + _FRAMING_BYTES


def day_bytes(path: Path) -> dict[str, int]:
    problem = load_day(path).problem
    member = PoolMember.for_problem(problem, _MIDNIGHT)
    if inputs := member.inputs:
        # A day file has no past errors, and without them an offer would lack its reach.
        risk = ForecastRisk(np.outer(_ERRORS, problem.pv_kw), np.outer(_ERRORS, problem.load_kw))
        member.rest_on(replace(inputs, risk=risk))
    now, start, share_kw = _MIDNIGHT, _MIDNIGHT + 40 * SLOT, (-1.234,) * _WINDOW_SLOTS
    offer = _bytes(member.offer(now))
    probe = Probe(probe_id="request-1", expires_at=start, start=start, up_to_kw=share_kw)
    setpoint = Setpoint(
        request_id="request-1", revision=1, expires_at=start, start=start, share_kw=share_kw
    )
    talk = (probe, member.bid(probe, now), setpoint, member.commit(setpoint, now))
    progress = Progress(
        request_id="request-1", revision=1, start=start, at=now, so_far_kw=-0.617, expected_kw=-1.23
    )
    report = Report(request_id="request-1", start=start, share_kw=-1.234, delivered_kw=-1.229)
    receipt = Receipt(request_id="request-1", start=start)
    slot = _PROGRESS_PER_SLOT * _bytes(progress) + _bytes(report) + _bytes(receipt)
    return {
        "one offer": offer,
        "a day without requests": SLOTS_PER_DAY * offer + _PING_BYTES,
        "a two-hour request adds": _ROUNDS * (sum(map(_bytes, talk)) + offer)
        + _WINDOW_SLOTS * slot,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=day_files, help="a folder of day files")
    days = [day_bytes(path) for path in parser.parse_args().days]
    print(f"{len(days)} days, both directions, without TLS and TCP")
    for name in days[0]:
        kb = [day[name] / 1000 for day in days]
        print(f"{name:<26} mean {statistics.mean(kb):8.1f} kB, at most {max(kb):8.1f} kB")
    return 0


if __name__ == "__main__":
    sys.exit(main())
