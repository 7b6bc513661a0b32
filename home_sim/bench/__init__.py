"""Scripted tests of the unchanged gateway, on simulated devices and a virtual clock."""

from home_sim.bench.bench import Bench
from home_sim.bench.expectations import Check
from home_sim.bench.result import ExpectationError, Result

__all__ = ["Bench", "Check", "ExpectationError", "Result"]
