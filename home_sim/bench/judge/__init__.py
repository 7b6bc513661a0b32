"""Judges any home by rules that hold for all, on its physics and never on the agent's word."""

from home_sim.bench.judge.judge import Judge

__all__ = ["Judge"]
