"""Joins the PV methods to the history and the model file."""

import logging
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from edge_agent.forecast.pv.cleaning import clean_pv
from edge_agent.forecast.pv.methods import LOOK_BACK, PvPrediction, blind_kw, predict_pv
from edge_agent.forecast.pv.model import DamagedModelError, ModelError, PvModel
from edge_agent.forecast.pv.roofs import pv_system_of
from edge_agent.forecast.weather import (
    DAY,
    WEATHER_RANGES,
    SolarDays,
    Weather,
    forecast_or_observed,
    solar_days,
)
from edge_agent.site.file import Site
from edge_agent.storage.damage import set_aside
from edge_agent.storage.history import History
from edge_agent.storage.store import StorageError
from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT
from flex_support.files import replace_file

log = logging.getLogger(__name__)

MODEL_FILE = "pv.tflite"
_TRAINING_SPAN = 365 * DAY
_HINDCAST = "hindcast_pv_kw"


@dataclass(frozen=True)
class PvHindcast:
    """What would have been forecast for past slots by methods that had not seen them, or NaN."""

    informed_kw: Vector
    blind_kw: Vector
    """Without weather."""


class PvForecaster:
    def __init__(self, site: Site, history: History) -> None:
        self._plant = pv_system_of(site)
        self._method = site.forecast.pv_model
        self.peak_kw = sum(inverter.peak_kw for inverter in site.inverters)
        self._history = history
        self._path = site.home.state_dir / MODEL_FILE
        self._model: PvModel | None = None
        self._stamp: tuple[int, ...] = ()

    def predict(self, start: datetime, slots: int) -> PvPrediction:
        """From the slot edge `start`. Live readings do not correct it."""
        if not self.peak_kw:
            return PvPrediction(
                np.zeros(slots), ("none",) * slots, np.zeros(slots, bool), np.zeros(slots)
            )
        since = start - LOOK_BACK
        return predict_pv(
            self._plant,
            self._method,
            self._model_for(start),
            self._weather(since, start + slots * SLOT + DAY),
            self._history.read("pv_kw", since, start),
            self._history.read("pv_cut_share", since, start),
            slots,
        )

    def hindcast(self, start: datetime, end: datetime) -> PvHindcast:
        informed = self._history.read(_HINDCAST, start, end)
        since = start - LOOK_BACK
        _, clean_kw = self._cleaned(self._weather(since, end), since, end)
        blind = blind_kw(self._method, self._history.read("pv_kw", since, end), clean_kw, informed)
        informed_kw = informed.values if self._model_for(end) else np.full(len(blind), np.nan)
        return PvHindcast(*np.clip([informed_kw, blind], 0, self._plant.limit_kw))

    def train(self, now: datetime) -> bool:
        """Fit the year before the slot edge `now`. False, with a log line, if nothing changed."""
        if not self.peak_kw or self._method == "same-as-yesterday":
            why = f"{self._method} needs none" if self.peak_kw else "the site has no inverter"
            log.info("No PV model was trained: %s", why)
            return False
        try:
            return self._train(now)
        except ModelError as error:
            log.warning("No PV model was trained: %s", error)
            return False

    def _train(self, now: datetime) -> bool:
        # Only the training process pays for this code's memory.
        from edge_agent.forecast.pv.training import contest, train_pv_model

        start = now - _TRAINING_SPAN
        read = self._history.read
        observed = {name: read(name.removesuffix("_fc"), start, now) for name in WEATHER_RANGES}
        weather = forecast_or_observed(self._weather(start, now), observed)
        days, pv_kw = self._cleaned(weather, start, now)
        training = train_pv_model(days, pv_kw, self.peak_kw, now, self._method)
        if old := self._model_for(now):
            new_kw, old_kw = contest(training.model, old, days, pv_kw)
            log.info("Daily RMSE on unseen days: new PV model %.3f kW, old %.3f kW", new_kw, old_kw)
            if not new_kw < old_kw:
                log.info("The old PV model stays")
                return False
        hindcast_kw = training.model.predict_kw(days, pv_kw)
        self._history.record(_HINDCAST, hindcast_kw.window(training.model.card.seen_until, now))
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self._path, training.file_content)
        except OSError as error:
            raise StorageError(
                f"{self._path}: {error.strerror}; check the disk and its free room"
            ) from error
        log.info("Trained the PV model on %d days", training.days)
        return True

    def _cleaned(
        self, weather: Weather, start: datetime, end: datetime
    ) -> tuple[SolarDays, Series]:
        days = solar_days(weather, start, end, self._plant.home)
        pv_kw, cut = (self._history.read(name, start, end) for name in ("pv_kw", "pv_cut_share"))
        return days, clean_pv(pv_kw, cut, days, self.peak_kw)

    def _weather(self, start: datetime, end: datetime) -> Weather:
        return {name: self._history.read(name, start, end) for name in WEATHER_RANGES}

    def _model_for(self, start: datetime) -> PvModel | None:
        stamp = _stamp(self._path)
        if stamp != self._stamp:
            self._stamp = stamp
            try:
                self._model = PvModel(self._path.read_bytes()) if stamp else None
            except DamagedModelError as error:
                self._model = None
                set_aside(self._path, error)
            except (ModelError, OSError) as error:
                log.warning("%s is not used: %s", self._path, error)
        wanted = "ensemble" if self._method == "default" else self._method
        if self._model is None or self._model.card.method != wanted:
            return None
        # A model from a later time has seen the days that it is to forecast.
        return self._model if self._model.card.trained_until <= start else None


def _stamp(path: Path) -> tuple[int, ...]:
    """Changes when the file does. Empty if there is none."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
