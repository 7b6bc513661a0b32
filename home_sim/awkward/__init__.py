"""Random awkward homes for the bench. All their data is synthetic."""

from home_sim.awkward.generator import awkward_home

__all__ = ["awkward_home"]
