"""What earlier releases had and today's code has not, by the path that it had then."""

# Undocumented names that nothing uses any more.
GONE = [
    "edge_agent.cars.needs.as_goal",
    "edge_agent.cars.needs.as_planned_car",
    "edge_agent.planning.car.stay",
    "edge_agent.planning.car_moves.power_range_kw",
    "edge_agent.pool.car_reach.car_powers_kw",
    "edge_agent.devices.framing.exception_code",
    "edge_agent.devices.survey.serial_registers",
    "edge_agent.memory.page_out_code",
]

# Undocumented names that still do their job, but with another value, kind or set of members, or
# as one object with a former twin.
REWORKED = [
    "edge_agent.cars.stays.Stay",
    "edge_agent.home_assistant.controls.Terms",
    "pool_broker.pool.Pool",  # unchanged, but `WatchedPool` is now the same object
    "pool_broker.web.overview.WatchedPool",
]
