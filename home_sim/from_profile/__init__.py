"""Devices that are simulated from a profile alone, and so are no independent check of it."""
