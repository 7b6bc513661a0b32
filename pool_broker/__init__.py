"""The aggregator's program: sums the homes' offers and splits requests among them."""

from flex_support.moved import serve_moved
from pool_broker._moved import MODULES, NAMES

serve_moved(__name__, MODULES, NAMES)
