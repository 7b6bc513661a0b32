"""Divides a request among the homes. Everything here is a function of values."""
