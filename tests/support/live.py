"""A simulated home behind Modbus sockets, on the wall clock."""

import threading
from contextlib import contextmanager

from home_sim.live import live_home, run_in_real_time
from home_sim.serving import serve_home


@contextmanager
def live_devices():
    stop = threading.Event()
    with serve_home(live_home(1, None)) as served:
        physics = threading.Thread(target=run_in_real_time, args=(served, stop))
        physics.start()
        try:
            yield served
        finally:
            stop.set()
            physics.join()
