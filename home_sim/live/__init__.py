"""Simulated homes on the wall clock."""

from home_sim.live.loop import run_in_real_time
from home_sim.live.start import live_home

__all__ = ["live_home", "run_in_real_time"]
