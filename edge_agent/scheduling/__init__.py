"""Ties the planner to real time and real devices."""
