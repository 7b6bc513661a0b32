"""The wall-clock jobs. Re-planning is not one: the control cycle sees each slot begin."""

import logging
import os
import subprocess
import sys
from datetime import UTC
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler

from edge_agent.agent.agent import Agent
from edge_agent.site.file import Site

log = logging.getLogger(__name__)

_TRAINING_LIMIT_S = 3600


class Jobs:
    def __init__(self, site: Site, site_path: Path, agent: Agent) -> None:
        self._site = site
        self._site_path = site_path
        self._agent = agent
        self._training: subprocess.Popen[bytes] | None = None
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None}
        )

    def start(self) -> None:
        self._agent.on_clock_step = self._schedule
        self._schedule()
        self._scheduler.start()

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)
        if self._training is not None:
            self._training.kill()

    def _schedule(self) -> None:
        """Afresh after a step of the clock: a step back would stall every job for as long."""
        self._scheduler.remove_all_jobs()
        add, zone = self._scheduler.add_job, self._site.home.timezone
        # 03:07 exists exactly once in every European and American night.
        add(self._train, "cron", hour=3, minute=7, timezone=zone)
        add(self._agent.defer, "cron", [self._agent.prune], hour=3, minute=37, timezone=zone)

    def _train(self) -> None:
        """In a child process, which gives its memory back and yields the CPU to control."""
        if not self._site.inverters or self._agent.clock_watch.trouble:
            return
        command = [sys.executable, "-m", "edge_agent", "train", "--config", str(self._site_path)]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen(command, env=one_thread) as self._training:
            try:
                self._training.wait(_TRAINING_LIMIT_S)
            except subprocess.TimeoutExpired:
                log.warning("training took over %d s and was stopped", _TRAINING_LIMIT_S)
                self._training.kill()
