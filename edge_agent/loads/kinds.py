"""The kinds of load. A new one is a folder beside `car/`, and an entry here."""

from collections.abc import Callable

from edge_agent.loads.car.load import Cars
from edge_agent.loads.load import Load
from edge_agent.site.file import Site
from flex_support.clock import Clock

KINDS: list[Callable[[Site, Clock], Load]] = [Cars]
