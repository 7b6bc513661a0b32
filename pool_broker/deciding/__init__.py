"""Takes a request from its arrival to its answer."""
