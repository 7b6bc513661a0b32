"""A home's electrical behaviour, without sockets or a wall clock."""

from home_sim.physics.battery import BatteryModel
from home_sim.physics.car import CarModel
from home_sim.physics.home import SimulatedHome

__all__ = ["BatteryModel", "CarModel", "SimulatedHome"]
