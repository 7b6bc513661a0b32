"""Plans one day from a file."""
