"""The `[mqtt]` table of the site file."""

from urllib.parse import urlsplit

from pydantic import Field

from edge_agent.texts.text import ENGLISH
from flex_support.broker_settings import BrokerSettings
from flex_support.web.settings import is_loopback


class HomeBroker(BrokerSettings):
    home_assistant: bool = True
    """Announce the gateway to Home Assistant, and publish the home's state."""
    discovery_prefix: str = Field(default="homeassistant", pattern=r"^[\w-]+(/[\w-]+)*$")
    """As set in Home Assistant's MQTT integration."""
    language: str = ENGLISH
    """Of the names and texts in Home Assistant. English stands in for one that is not shipped."""

    def is_also(self, other: BrokerSettings) -> bool:
        """Whether both name one broker on another machine. A trial on this one may share it."""
        host = self.endpoint[0].rstrip(".")
        if host != other.endpoint[0].rstrip(".") or is_loopback(host):
            return False
        user = urlsplit(self.url).username
        same_login = bool(user) and user == urlsplit(other.url).username
        return same_login or self.endpoint[1] == other.endpoint[1]
