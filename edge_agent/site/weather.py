"""The `[weather]` table of the site file."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from flex_support.documents import Section


def _is_a_service_url(url: str) -> str:
    # The URL is never quoted, since someone may have put a key into it.
    form = "write https://HOST/PATH, without a login, spaces or anything from ? on"
    try:
        parts = urlsplit(url)
        has_host = bool((parts.hostname or "").encode("idna")) and parts.port != 0
    except ValueError:
        raise ValueError(form) from None
    if parts.scheme not in ("http", "https") or not has_host or re.search("[^!-~]|[@?#]", url):
        raise ValueError(form)
    return url


ServiceUrl = Annotated[str, AfterValidator(_is_a_service_url)]


class Weather(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    source: Literal["open-meteo", "file", "mqtt", "pool"] | None = None
    """`mqtt` is the home's broker and `pool` the pool's. Without a source, nobody is asked."""
    file: Path | None = None
    """A CSV file with the weather forecast, relative to the site file."""
    url: ServiceUrl | None = None
    """Open-Meteo's forecast API, if on another server than theirs."""
    archive_url: ServiceUrl | None = None
    """Open-Meteo's archive API, if on another server than theirs."""
    api_key: str | None = Field(default=None, repr=False)
    """Of an Open-Meteo subscription, which commercial use needs."""

    @field_validator("api_key", mode="before")
    @classmethod
    def _is_text(cls, key: object) -> object:
        if key is not None and not (isinstance(key, str) and key):
            raise ValueError("should be the key in quotes")
        return key

    @model_validator(mode="after")
    def _keys_fit_the_source(self) -> Self:
        if self.source == "file" and self.file is None:
            raise ValueError("file: missing, add it")
        if self.file and self.source not in (None, "file"):
            raise ValueError(f"file: not read with the source {self.source}, remove one of them")
        for key in ("url", "archive_url", "api_key"):
            if getattr(self, key) and self.source != "open-meteo":
                raise ValueError(f'{key}: needs source = "open-meteo"')
        return self
