"""A scenario file's keys."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from clearing.system.design import Market, Section


class Solver(Section):
    mip_gap: float = Field(default=0.001, ge=0, lt=1)
    time_limit_s: float = Field(default=600, gt=0)
    threads: int = Field(default=2, ge=1, le=256)
    name: str = Field(default="highs", min_length=1)
    method: Literal["auto", "direct"] = "auto"
    log: bool = False
    options: dict[str, Any] = {}

    @field_validator("options")
    @classmethod
    def _options_are_plain(cls, options: dict[str, Any]) -> dict[str, Any]:
        for name, value in options.items():
            if not isinstance(value, bool | int | float | str):
                raise ValueError(f"{name} must be a number, text, true or false; in a name, write _ in place of a dot")
        return options

    @property
    def unread_keys(self) -> set[str]:
        """The log, which changes no result, and the choice of a solver where none is made."""
        fields = type(self).model_fields
        return {"log", *(key for key in ("name", "method", "options") if getattr(self, key) == fields[key].default)}


class NetworkSettings(Section):
    enabled: bool = True
    n_minus_1: bool = False
    base_mva: float = Field(default=100, gt=0)


class DayAhead(Section):
    whole_horizon: bool = False


class RealTime(Section):
    look_ahead: bool = True
    warm_start: bool = False
    intervals: int = Field(default=1, ge=1, le=24)
    # The share that operators add to the load they expect, so that what they commit leaves room for a surprise.
    load_bias: float = Field(default=0, ge=0, le=0.2)


class Random(Section):
    seed: int = Field(default=0, ge=0)
    outages: bool = False
    response_rate: float = Field(default=1, ge=0, le=1)
    load_error: float = Field(default=0, ge=0, le=1)
    wind_error: float = Field(default=0, ge=0, le=1)
    solar_error: float = Field(default=0, ge=0, le=1)
    correlation_hours: float = Field(default=3, gt=0)
    short_term_forecast: bool = False
    # The 95th percentile of that forecast's error, as a share, 10 and 30 minutes ahead. The defaults are PJM's.
    load_p95_10_min: float = Field(default=0.004, ge=0, le=1)
    load_p95_30_min: float = Field(default=0.006, ge=0, le=1)
    wind_p95_10_min: float = Field(default=0.019, ge=0, le=1)
    wind_p95_30_min: float = Field(default=0.027, ge=0, le=1)
    solar_p95_10_min: float = Field(default=0.031, ge=0, le=1)
    solar_p95_30_min: float = Field(default=0.040, ge=0, le=1)

    def forecast_p95(self, kind: str) -> tuple[float, float]:
        return getattr(self, f"{kind}_p95_10_min"), getattr(self, f"{kind}_p95_30_min")

    @model_validator(mode="after")
    def _error_grows_with_lead(self) -> Self:
        for kind in ("load", "wind", "solar"):
            at_10, at_30 = self.forecast_p95(kind)
            if at_30 < at_10:
                raise ValueError(
                    f"{kind}_p95_30_min ({at_30:g}) is below {kind}_p95_10_min ({at_10:g}), and a forecast's error "
                    "cannot shrink with its lead; raise the first or lower the second"
                )
        return self

    @property
    def unread_keys(self) -> set[str]:
        """The drawn forecast's keys, while it is off."""
        if self.short_term_forecast:
            return set()
        return {"short_term_forecast", *(key for key in type(self).model_fields if "_p95_" in key)}


class Reading(Section):
    """What settles a file that could be read in two ways."""

    date_order: Literal["month_first", "day_first"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class PjmSettings(Section):
    """What `source = "pjm"` builds its tables from. docs/pjm.md gives the reason for each value."""

    unbid_demand_share: float = Field(default=0.03, ge=-0.5, le=0.5)
    self_scheduled_coal_share: float = Field(default=0.296, ge=0, le=1)
    outage_scale: float = Field(default=1, ge=0, le=2)
    trips_per_year: float = Field(default=8, ge=0, le=100)
    forecast_error_scale: float = Field(default=1, ge=0, le=5)


class Settings(Section):
    """A scenario file, with `extends`, its source's defaults and any overrides merged in."""

    format: int = 1
    description: str = ""
    design: str
    source: str | None = None
    # The source that stored or exported tables came from. It supplies nothing.
    copied_from: str | None = None
    start: str
    timezone: str = "America/New_York"
    hours: int | None = Field(default=None, ge=1)
    days: int | None = Field(default=None, ge=1)
    # Days that are cleared before `start`, and count in no figure.
    warm_up_days: int = Field(default=0, ge=0, le=366)
    markets: tuple[Market, ...] = Field(default=("da", "rt"), min_length=1)
    # $/short ton of CO2, for every resource.
    carbon_price: float = Field(default=0, ge=0, le=1e6)
    # What-ifs. A scenario's tables already hold their outcome.
    scale: dict[str, Annotated[float, Field(ge=0, le=1000, strict=True)]] = {}
    resources: dict[str, Any] = {}
    parameters: dict[str, Any] = {}
    tables: dict[str, Any] = {}
    solver: Solver = Solver()
    network: NetworkSettings = NetworkSettings()
    day_ahead: DayAhead = DayAhead()
    real_time: RealTime = RealTime()
    random: Random = Random()
    reading: Reading = Reading()
    pjm: PjmSettings | None = None

    @property
    def origin(self) -> str | None:
        """The public system behind the tables, read now or copied earlier."""
        return self.source or self.copied_from
