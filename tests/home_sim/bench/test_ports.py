"""What the end of a process does to its threads and its connections."""

from datetime import datetime

from edge_agent.site.address import DeviceAddress
from home_sim.bench.ports import BenchClock
from home_sim.serving import serve_home
from home_sim.setup import Setup
from tests.home_sim.bench.short import START


def test_a_process_that_ends_itself_takes_its_threads_and_lines_along(make_home):
    clock, ticks = BenchClock(datetime.fromisoformat(START), lambda until_s: until_s), []
    with serve_home(make_home(), setup=Setup(transport="rtu"), servers=clock.servers) as served:
        address = DeviceAddress(served.endpoints["pv"].address)

        def poll():
            held = clock.connect(address, 1)
            while held:
                ticks.append(round(clock.monotonic()))
                clock.sleep(1)

        def end():
            clock.sleep(2.5)
            clock.kill("agent")
            ticks.append("ended")

        with clock.acting_as("agent"):
            clock.start(poll, "poll")
            clock.start(end, "end")
        clock.sleep(10)
        assert ticks == [0, 1, 2, "ended"]
        clock.connect(address, 1).close()
