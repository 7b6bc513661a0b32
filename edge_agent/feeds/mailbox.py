"""Weather and prices that arrive by MQTT."""

from collections import deque
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np

from edge_agent.feeds.feed import Delivery
from edge_agent.feeds.weather_check import checked_weather
from edge_agent.tariff.spot import SPOT
from edge_agent.texts.text import Text, text_of
from edge_agent.timeseries.series import Series
from flex_protocol.codec import DecodeError, decode
from flex_protocol.feeds import SpotPrices, WeatherForecast
from flex_support.errors import InputError

_MAX_WAITING = 8


class Mailbox:
    """Holds messages from the link's thread until the feed's thread takes them."""

    def __init__(self, read: Callable[[bytes], Delivery]) -> None:
        self._read = read
        self._waiting: deque[Delivery | InputError] = deque(maxlen=_MAX_WAITING)
        self.on_mail: Callable[[], object] = lambda: None

    def receive(self, payload: bytes) -> None:
        """Raises for a bad message, so that the link can answer it."""
        try:
            self._waiting.append(self._read(payload))
        except (DecodeError, InputError) as error:
            self._waiting.append(InputError(Text("feed.bad_message", why=text_of(error))))
            raise
        finally:
            self.on_mail()

    def fetch(self, _now: datetime) -> Delivery | None:
        if not self._waiting:
            return None
        mail = self._waiting.popleft()
        if self._waiting:
            self.on_mail()
        if isinstance(mail, InputError):
            raise mail
        return mail


def read_weather(payload: bytes) -> Delivery:
    message = decode(payload, WeatherForecast)
    columns = {name: _series(message, values) for name, values in message.columns.items()}
    return Delivery(checked_weather(columns, "weather"), message.issued_at)


def read_prices(payload: bytes) -> Delivery:
    message = decode(payload, SpotPrices)
    return Delivery({SPOT: _series(message, message.price_per_kwh)}, message.issued_at)


def _series(message: WeatherForecast | SpotPrices, values: Sequence[float | None]) -> Series:
    step = timedelta(minutes=message.step_min)
    return Series(message.start, np.array(values, dtype=np.float64), step)
