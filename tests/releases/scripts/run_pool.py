"""A pool on MQTT. Each line of input gives the time to go to, and gets a line of facts."""

import json
import sys
from datetime import datetime
from pathlib import Path

from flex_support.clock import VirtualClock
from flex_support.mqtt import BrokerSettings
from pool_broker.service import PoolService

clock = VirtualClock(datetime.fromisoformat(sys.argv[2]))
pool = PoolService(BrokerSettings(url=sys.argv[1]), "pool", clock, state_file=Path(sys.argv[3]))
pool.start()
for line in sys.stdin:
    clock.advance((datetime.fromisoformat(json.loads(line)["now"]) - clock.now()).total_seconds())
    pool.tick()
    print(json.dumps({"connected": pool.connected, **pool.traffic._asdict()}), flush=True)
