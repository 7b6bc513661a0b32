"""Why a plan does what it does, and why it misses what it misses."""
