"""The gateway program: reads a home's devices, plans, offers flexibility and controls."""

from edge_agent._moved import MODULES, NAMES
from flex_support.moved import serve_moved

serve_moved(__name__, MODULES, NAMES)
