"""The site file: all that an installer says about one home."""

from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from edge_agent.site.address import DeviceAddress
from edge_agent.site.equipment import BatterySettings, Grid, Inverter, Meter, Positive, Wallbox
from edge_agent.site.mqtt import HomeBroker
from edge_agent.site.tariff import Tariff
from edge_agent.site.weather import Weather
from edge_agent.timeseries.weekly import Period
from flex_protocol.fields import Name
from flex_support.documents import Section, load_toml
from flex_support.mqtt import BrokerSettings
from flex_support.web.settings import WebSettings


class Home(Section):
    id: Name
    """The name under which the pool knows this home."""
    timezone: ZoneInfo
    """Such as Europe/Berlin. All times of day in this file are in it."""
    latitude: float = Field(ge=-90, le=90)
    """North is positive."""
    longitude: float = Field(ge=-180, le=180)
    """East is positive."""
    state_dir: Path = Path("state")
    """Where history and models are kept, relative to the site file."""
    profiles_dir: Path | None = None
    """A folder with device profiles of your own, relative to the site file."""


class Control(Section):
    cycle_s: float = Field(default=1, ge=0.1, le=10)
    """The time between two decisions."""
    read_only: bool = False
    """Read, record and plan, but write to no device and offer nothing. For the first days."""


class Forecasting(Section):
    yearly_load_kwh: float = Field(default=3500, gt=0, le=1e6)
    """The household's use without the car, for the days before there is a history."""
    pv_model: Literal["default", "lstm", "same-as-yesterday"] = "default"
    """How PV is forecast. The others are for comparison."""
    error_model: Literal["default", "kernel-density"] = "default"
    """The distribution of past errors: their own quantiles, or the paper's kernel density."""
    load_model: Literal["default", "similar-day", "same-as-yesterday"] = "default"
    """How the household's load is forecast. The others are for comparison."""


class Planning(Section):
    horizon_h: float = Field(default=24, ge=1, le=48)
    """A later departure or commitment stretches it, up to 48 hours."""
    time_limit_s: float = Field(default=20, ge=0.1, le=60)
    """After this the best plan so far is used."""


class LimitInput(Section):
    """The Modbus input to which the grid operator's contact is wired."""

    address: DeviceAddress
    """Of the input module, such as tcp://192.0.2.20:502."""
    unit: int = Field(default=1, ge=0, le=255)
    """The Modbus unit id."""
    table: Literal["discrete", "coil", "input", "holding"] = "discrete"
    """The Modbus table that holds the contact."""
    register_address: int = Field(default=0, ge=0, le=65535, alias="register")
    """Zero-based. Any value but 0 is a closed contact."""
    inverted: bool = False
    """Set this if an open contact asks for the limit."""


class LimitPeriod(Period):
    """Limits that come back by the clock."""

    import_kw: Positive | None = None
    """The most that the connection may draw."""
    export_kw: float | None = Field(default=None, ge=0, le=1000)
    """The most that the connection may feed in."""
    dimmed: bool = False
    """Whether wallboxes and battery are held to `dimmed_kw`."""


class Operator(Section):
    """The grid operator's limits, which outrank the car, the pool and the plan."""

    feed_in_pct: float | None = Field(default=None, ge=0, le=100)
    """A lasting cap on export, as a share of all inverters' `peak_kw`."""
    dimmed_kw: float | None = Field(default=None, ge=0, le=1000)
    """What wallboxes and battery may draw from the grid while dimmed; by default as in §14a."""
    always_dimmed: bool = False
    """Holds wallboxes and battery to `dimmed_kw` at all times."""
    input: LimitInput | None = None
    periods: tuple[LimitPeriod, ...] = Field(default=(), alias="period")


class Web(WebSettings):
    """The gateway's page, with /health and /metrics."""

    enabled: bool = True
    """False serves nothing."""
    port: int = Field(default=8470, ge=0, le=65535)
    """0 takes a free port."""


class Pool(BrokerSettings):
    id: Name = "pool"
    """The pool's name, as its operator gives it."""
    confidence: float = Field(default=0.5, ge=0.5, le=0.999)
    """The share of its forecast errors that the home covers alone. At 0.5 the pool covers all."""
    reserve_pct: float = Field(default=0, ge=0, le=100)
    """The state of charge below which nothing is sold. The household itself may use it."""


class Site(Section):
    version: Literal[1] = 1
    """Of this file's format."""
    home: Home
    """Where the home is, and where its files are kept."""
    grid: Grid
    """The grid connection."""
    tariff: Tariff = Tariff()
    """What energy costs and earns. Prices are per kWh."""
    meter: Meter
    """The meter at the grid connection."""
    inverters: tuple[Inverter, ...] = Field(default=(), alias="inverter")
    """One for each PV inverter, a hybrid included."""
    battery: BatterySettings | None = None
    """The home battery. On a hybrid inverter, it has that inverter's address."""
    wallboxes: tuple[Wallbox, ...] = Field(default=(), alias="wallbox")
    """One for each wallbox, with the routine of its car."""
    weather: Weather = Weather()
    """Where the weather forecast comes from."""
    control: Control = Control()
    """The control cycle."""
    forecast: Forecasting = Forecasting()
    """The forecasts of PV and load."""
    planning: Planning = Planning()
    """The planner."""
    operator: Operator = Operator()
    mqtt: HomeBroker | None = None
    """The home's own broker, never the pool's."""
    pool: Pool | None = None
    """The pool that buys this home's flexibility, and its MQTT broker."""
    web: Web = Web()
    _source: str = "site file"

    @property
    def source(self) -> str:
        """The file's name, for messages."""
        return self._source

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = ["meter", "battery", "operator"]
        names += [inverter.name for inverter in self.inverters]
        names += [load.name for load in self.loads]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"name: '{name}' is taken, give each device a name of its own")
        for index, wallbox in enumerate(self.wallboxes):
            if wallbox.phases > self.grid.phases:
                raise ValueError(f"wallbox[{index}].phases: the grid has one phase, so set 1")
        return self

    @model_validator(mode="after")
    def _feeds_have_their_broker(self) -> Self:
        spot = self.tariff.spot
        sources = {"weather": self.weather.source, "tariff.spot": spot and spot.source}
        for table, source in sources.items():
            if source in ("mqtt", "pool") and getattr(self, str(source)) is None:
                raise ValueError(f"{table}.source: needs a broker, so add [{source}] with its url")
        return self

    @model_validator(mode="after")
    def _brokers_differ(self) -> Self:
        if self.mqtt and self.pool and self.mqtt.is_also(self.pool):
            raise ValueError(
                "mqtt.url: this is the pool's broker, whose operator would see and steer the "
                "household; name the home's own broker, or remove [mqtt]"
            )
        return self

    def feeds_from(self, source: str) -> list[str]:
        spot = self.tariff.spot
        sources = {"weather": self.weather.source, "prices": spot and spot.source}
        return [feed for feed, named in sources.items() if named == source]

    @property
    def loads(self) -> tuple[Wallbox, ...]:
        """The tables of all controlled loads."""
        return self.wallboxes

    @property
    def hybrid(self) -> Inverter | None:
        """The inverter behind whose AC stage the battery sits."""
        if (battery := self.battery) is None:
            return None
        beside = [each for each in self.inverters if each.address.bus == battery.address.bus]
        same_unit = [each for each in beside if each.unit == battery.unit]
        # Over TCP one box may answer as several units, whereas a serial bus joins many boxes.
        return next(iter(same_unit if battery.address.is_rtu else same_unit + beside), None)


def load_site(path: Path) -> Site:
    """The site, with its paths made independent of the working directory."""
    site = load_toml(path, Site)
    site._source = str(path)
    folder = path.absolute().parent
    home = site.home.model_copy(update={"state_dir": folder / site.home.state_dir})
    if home.profiles_dir is not None:
        home = home.model_copy(update={"profiles_dir": folder / home.profiles_dir})
    weather = site.weather
    if weather.file is not None:
        weather = weather.model_copy(update={"file": folder / weather.file})
    brokers = {key: each.beside(folder) for key in ("pool", "mqtt") if (each := getattr(site, key))}
    return site.model_copy(update={"home": home, "weather": weather, **brokers})
