"""What earlier releases had and today's code has not, by the path that it had then."""

# Undocumented names that nothing uses any more.
GONE = [
    "pool_broker.web.overview.WatchedPool",
]

# Undocumented names that still do their job, but with another value, kind or set of members, or
# as one object with a former twin.
REWORKED = []
