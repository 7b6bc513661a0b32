"""Supervises an accepted request, has shortfalls taken over, and settles it."""
