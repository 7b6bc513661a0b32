"""Builds a MILP and searches it on HiGHS."""
