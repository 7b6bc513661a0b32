"""What the pool sends."""

from typing import NamedTuple

from flex_protocol.aggregator import Answer, Delivery, Live, Quote, Rejection, Settlement, Total
from flex_protocol.home import Probe, Receipt, Setpoint


class ToHome(NamedTuple):
    home: str
    message: Setpoint | Probe | Receipt


Outgoing = ToHome | Total | Answer | Quote | Rejection | Live | Delivery | Settlement
