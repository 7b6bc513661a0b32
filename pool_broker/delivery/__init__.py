"""Watches an accepted request, mends it and settles it."""
